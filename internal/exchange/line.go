package exchange

import (
	"fmt"
	"time"
)

// What passes between the switch and a line, as the Label of an Event.
const (
	Dials     = "dials"
	Answers   = "answers"
	HangsUp   = "hangs up"
	Rings     = "rings"
	Ringback  = "ringing tone"
	Connected = "connected"
	Released  = "released"
)

// noAnswerTime is how long a phone rings before the switch gives up.
const noAnswerTime = 90 * time.Second

type line struct {
	number  string
	leg     *leg // nil while the line is idle
	ringing bool
}

// Dial starts a call from an idle line.
func (x *Exchange) Dial(now time.Time, number, digits string) error {
	return x.onLine(now, number, func(l *line) error {
		if l.leg != nil {
			return fmt.Errorf("%s cannot dial: it is in a call", number)
		}
		x.hear(l, Dials, digits)
		m := newHalfCall(l, l.number, digits)
		l.leg = m.leg.segment.controlling
		x.enter(m, authorizeOrigination)
		return nil
	})
}

// Answer picks up a ringing line.
func (x *Exchange) Answer(now time.Time, number string) error {
	return x.onLine(now, number, func(l *line) error {
		if !l.ringing {
			return fmt.Errorf("%s cannot answer: it is not ringing", number)
		}
		x.hear(l, Answers)
		l.ringing = false
		x.stimulate(l.leg.segment.passive[0].model, answered)
		return nil
	})
}

// HangUp ends a line's call, or rejects it if the line is ringing.
func (x *Exchange) HangUp(now time.Time, number string) error {
	return x.onLine(now, number, func(l *line) error {
		if l.leg == nil {
			return fmt.Errorf("%s cannot hang up: it is not in a call", number)
		}
		x.hear(l, HangsUp)
		s, cause := l.leg.segment, NormalClearing
		if l.ringing {
			cause = CallRejected
		}
		l.leg, l.ringing = nil, false
		for _, p := range s.passive {
			p.model.cause = cause
			x.stimulate(p.model, lineCleared)
		}
		return nil
	})
}

func (x *Exchange) onLine(now time.Time, number string, act func(*line) error) error {
	l := x.lines[number]
	if l == nil {
		return fmt.Errorf("the switch has no line %s", number)
	}
	x.Tick(now)
	defer x.deliverIndications()
	return act(l)
}

func (x *Exchange) hear(l *line, label string, details ...string) {
	x.emit(Event{Kind: FromLine, Line: l.number, Label: label, Details: details})
}

func (x *Exchange) tell(l *line, label string, details ...string) {
	x.emit(Event{Kind: ToLine, Line: l.number, Label: label, Details: details})
}
