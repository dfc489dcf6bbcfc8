package exchange

import (
	"fmt"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/exchange/journal"
	"github.com/chappe/chappe/internal/ss7/isup/apm"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// What passes between the switch and a line, as the Label of an Event.
const (
	Dials       = "dials"
	Answers     = "answers"
	HangsUp     = "hangs up"
	Keys        = "keys"
	SendsUSI    = "sends USI"
	Rings       = "rings"
	Ringback    = "ringing tone"
	Hears       = "hears"
	Sees        = "sees"
	ReceivesUSI = "receives USI"
	Connected   = "connected"
	Released    = "released"
)

// noAnswerTime is how long a phone rings before the switch gives up.
const noAnswerTime = 90 * time.Second

// Line describes a phone.
type Line struct {
	// Number comes after a plus, unless it is a short code.
	Number string
	// Anonymous calls carry no calling line identity, and Restricted ones ask that it is not shown.
	Anonymous, Restricted bool
	// Unavailable, unless 0, is the cause that calls to the line get.
	Unavailable Cause
	// These are as in cusf.Line.
	Group, Location string
	Barred          bool
}

type line struct {
	Line
	leg     *leg // nil while the line is idle
	ringing bool
}

// identity returns the line's calling party number, or nil.
func (l *line) identity() *inapv1.Number {
	if l.Anonymous {
		return nil
	}
	n := toNumber(l.Number)
	if l.Restricted {
		n.Presentation = inapv1.Presentation_PRESENTATION_RESTRICTED
	}
	return n
}

// State is what a line is doing.
type State uint8

// The states of a line.
const (
	Idle State = iota
	Ringing
	InCall
	// Prompted is InCall while a resource waits for keys.
	Prompted
)

// State returns the state of a line.
func (x *Exchange) State(number string) State {
	l := x.line(number)
	switch {
	case l == nil || l.leg == nil:
		return Idle
	case l.ringing:
		return Ringing
	}
	if _, r := x.resourceOf(l); r.collecting() {
		return Prompted
	}
	return InCall
}

// Dial starts a call from an idle line. The set-up may carry user-to-service information, and application data for the IAM.
func (x *Exchange) Dial(now time.Time, number, digits string, usi *USI, data ...apm.Data) error {
	return x.onLine(now, number, func(l *line) error {
		if l.leg != nil {
			return fmt.Errorf("%s cannot dial: it is in a call", number)
		}
		details := append([]string{digits}, usi.details()...)
		for _, d := range data {
			details = append(details, DataDetails(d, true)...)
		}
		x.hear(l, Dials, details...)
		call := setup{called: digits, calling: l.identity(), usi: usi, data: data}
		m := x.newHalfCall(call, l, false)
		l.leg, m.caller.line = m.caller, l
		x.enter(m, originate)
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
		x.stimulate(l.leg, answered, 0)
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
		own, cause := l.leg, NormalClearing
		if l.ringing {
			cause = CallRejected
		}
		l.leg, l.ringing, own.line = nil, false, nil
		x.cleared(own, cause)
		return nil
	})
}

// Key presses keys during a call. Keys that nothing listens to are lost.
func (x *Exchange) Key(now time.Time, number, keys string) error {
	return x.onLine(now, number, func(l *line) error {
		if l.leg == nil || l.ringing {
			return fmt.Errorf("%s cannot key digits: it is not in a call", number)
		}
		x.hear(l, Keys, keys)
		if owner, r := x.resourceOf(l); r != nil {
			owner.press(r, keys)
		} else if m := l.leg.dialling; m != nil {
			l.leg.dialling, m.called = nil, m.called+keys
			x.stimulate(m, done, 0)
		} else {
			for _, each := range x.all() {
				each.midCall(l, keys)
			}
		}
		return nil
	})
}

// SetUnavailable changes Line.Unavailable.
func (x *Exchange) SetUnavailable(now time.Time, number string, cause Cause) error {
	return x.onLine(now, number, func(l *line) error {
		l.Unavailable = cause
		return nil
	})
}

func (x *Exchange) onLine(now time.Time, number string, act func(*line) error) error {
	l := x.line(number)
	if l == nil {
		return fmt.Errorf("the switch has no line %s", number)
	}
	x.Tick(now)
	defer x.finish()
	return act(l)
}

func (x *Exchange) line(number string) *line {
	number = x.international(number)
	for _, l := range x.lines {
		if l.Number == number {
			return l
		}
	}
	return nil
}

// international replaces the prefixes 00 and 0.
func (x *Exchange) international(number string) string {
	if rest, ok := strings.CutPrefix(number, "00"); ok {
		return "+" + rest
	}
	if rest, ok := strings.CutPrefix(number, "0"); ok && rest != "" {
		return "+" + x.config.CountryCode + rest
	}
	return number
}

// address is the text of a number that a control point gives.
func (x *Exchange) address(n *inapv1.Number) string {
	if n.GetNature() == inapv1.Nature_NATURE_NATIONAL {
		return "+" + x.config.CountryCode + n.GetDigits()
	}
	return journal.Number(n)
}

func toNumber(text string) *inapv1.Number {
	if digits, ok := strings.CutPrefix(text, "+"); ok {
		return &inapv1.Number{Digits: digits, Nature: inapv1.Nature_NATURE_INTERNATIONAL}
	}
	return &inapv1.Number{Digits: text, Nature: inapv1.Nature_NATURE_UNKNOWN}
}

// ring shows the phone what the call presents.
func (x *Exchange) ring(l *line, call *setup) {
	shown := func(n *inapv1.Number) bool {
		return n.GetDigits() != "" && n.GetPresentation() <= inapv1.Presentation_PRESENTATION_ALLOWED
	}
	details := []string{"from unknown"}
	if shown(call.calling) {
		details[0] = "from " + journal.Number(call.calling)
	}
	if shown(call.original) {
		details = append(details, "for "+journal.Number(call.original))
	}
	for _, n := range call.generic {
		if shown(n) {
			details = append(details, "also "+journal.Number(n))
		}
	}
	if p := call.pattern; len(p) == 3 {
		details = append(details, fmt.Sprint("pattern ", int(p[0])<<16|int(p[1])<<8|int(p[2])))
	}
	l.ringing = true
	x.tell(l, Rings, details...)
	if call.display != "" {
		x.emit(Event{Kind: ToLine, Line: l.Number, Label: Sees, Text: call.display})
	}
}

func (x *Exchange) hear(l *line, label string, details ...string) {
	x.emit(Event{Kind: FromLine, Line: l.Number, Label: label, Details: details})
}

func (x *Exchange) tell(l *line, label string, details ...string) {
	x.emit(Event{Kind: ToLine, Line: l.Number, Label: label, Details: details})
}
