package scenario

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/ss7/isup/apm"
)

func init() {
	verbs = append(verbs,
		verb{aPhone, "dials", readDials},
		verb{aPhone, "answers", plain(func(s *sentence) { s.onLine((*exchange.Exchange).Answer) })},
		verb{aPhone, "hangs up", plain(func(s *sentence) { s.onLine((*exchange.Exchange).HangUp) })},
		verb{aPhone, "keys", readKeys},
		verb{aPhone, "sends USI", readSendsUSI},
		verb{aPhone, "stays silent", plain(func(s *sentence) { s.outlast(exchange.Prompted, "nothing prompts for keys") })},
		verb{aPhone, "does not answer", plain(func(s *sentence) { s.outlast(exchange.Ringing, "the phone is not ringing") })},
		verb{aPhone, "becomes", readBecomes},
		verb{"SRF", "fails with", readFails},
		verb{"SRF", "refuses the connection", plain(func(s *sentence) {
			s.act = func(_ context.Context, r *run) error {
				r.x.Switch("").RefuseNextConnection()
				return nil
			}
		})},
		verb{"wait", "", readWait},
	)
}

const (
	maxWait = 400 * 24 * time.Hour
	// moment passes before each call and each answer, so that no two have the same time.
	moment = 10 * time.Millisecond
)

func (s *sentence) onLine(act func(*exchange.Exchange, time.Time, string) error) {
	s.act = func(ctx context.Context, r *run) error {
		if r.x.State(string(s.number)) <= exchange.Ringing {
			if err := r.pass(ctx, moment); err != nil {
				return err
			}
			r.latest = len(r.journal)
		}
		return r.on(s.number, act)
	}
}

func readDials(s *sentence) error {
	dialled, transported, withData := strings.Cut(s.rest, " with data ")
	dialled, data, withUSI := strings.Cut(dialled, " with USI ")
	called, err := s.scenario.number(dialled)
	if err != nil {
		return err
	}
	var carried []apm.Data
	if withData {
		d, err := s.scenario.readData(transported)
		if err != nil {
			return err
		}
		carried = append(carried, d)
	}
	var usi *exchange.USI
	if withUSI {
		build, err := s.readUSI(data)
		if err != nil {
			return err
		}
		if usi, err = build(nil); err != nil {
			return err
		}
	}
	s.onLine(func(x *exchange.Exchange, now time.Time, line string) error {
		return x.Dial(now, line, string(called), usi, carried...)
	})
	return nil
}

var keysPattern = regexp.MustCompile(`^([0-9*#]|\{card\}){1,256}$`)

func readKeys(s *sentence) error {
	keys := squeeze(s.rest)
	if !keysPattern.MatchString(keys) {
		return errors.New(`write up to 256 of the keys 0 to 9, * and #, and quote the step if a # follows a space`)
	}
	key, err := s.card(strings.Contains(keys, cardMark))
	s.act = func(_ context.Context, r *run) error {
		pressed := keys
		if key != nil {
			heard := r.last(s.number, func(e *exchange.Event) bool { return e.Digits != "" })
			if heard == nil {
				return errors.New("the phone has heard no digits for its card to answer")
			}
			pressed = strings.ReplaceAll(keys, cardMark, keyedAnswer(key, heard.Digits))
		}
		return r.on(s.number, func(x *exchange.Exchange, now time.Time, line string) error { return x.Key(now, line, pressed) })
	}
	return err
}

func readSendsUSI(s *sentence) error {
	build, err := s.readUSI(s.rest)
	s.act = func(_ context.Context, r *run) error {
		usi, err := build(r.last(s.number, func(e *exchange.Event) bool { return e.Label == exchange.ReceivesUSI }))
		if err != nil {
			return err
		}
		return r.on(s.number, func(x *exchange.Exchange, now time.Time, line string) error { return x.SendUSI(now, line, usi) })
	}
	return err
}

// outlast lets time pass for as long as the phone is in a state, and the switch tells it nothing new.
func (s *sentence) outlast(state exchange.State, otherwise string) {
	s.act = func(ctx context.Context, r *run) error {
		line := string(s.number)
		if r.x.State(line) != state {
			return errors.New(otherwise)
		}
		r.latest = len(r.journal) - 1
		r.note(s.text + ".")
		news := func(e *exchange.Event) bool { return e.Label == exchange.Hears || e.Label == exchange.Released }
		before := r.last(s.number, news)
		return r.passUntil(ctx, time.Hour, func() bool { return r.x.State(line) != state || r.last(s.number, news) != before })
	}
}

func readBecomes(s *sentence) error {
	cause, ok := lineStates[s.rest]
	if !ok {
		return errors.New("a phone becomes idle, busy or unreachable")
	}
	s.act = func(_ context.Context, r *run) error {
		return r.on(s.number, func(x *exchange.Exchange, now time.Time, line string) error {
			return x.SetUnavailable(now, line, cause)
		})
	}
	return nil
}

func readFails(s *sentence) error {
	s.act = func(_ context.Context, r *run) error { return r.x.Switch("").FailNext(s.rest) }
	_, err := exchange.SRFError(s.rest)
	return err
}

func readWait(s *sentence) error {
	d, err := time.ParseDuration(squeeze(s.rest))
	if err != nil || d <= 0 || d > maxWait {
		return fmt.Errorf("write a time of up to %.0fh, as in wait 30s or wait 2h", maxWait.Hours())
	}
	s.waits = true
	s.act = func(ctx context.Context, r *run) error {
		r.latest = len(r.journal) - 1
		r.note(s.rest + " later:")
		if !r.bench.SharedClock {
			return r.passOutside(ctx, d)
		}
		return r.pass(ctx, d)
	}
	return nil
}
