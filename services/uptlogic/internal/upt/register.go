package upt

import (
	"slices"
	"time"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// register is registration of any kind, local or remote (§7.2.2, §7.2.3, §7.2.6, §7.2.7). It follows Figure 7-10.
func (s *session) register(kind sdfv1.RegistrationKind) error {
	return s.retrying(func() (err error) {
		w := wish{kind: kind, from: s.callingLine()}
		if w.terminals, err = s.askTerminals(w); err != nil {
			return err
		}
		if w.keep, err = s.askKeep(w); err != nil {
			return err
		}
		if w.limits, err = s.askLimits(); err != nil {
			return err
		}
		request, err := s.registration(w)
		if err != nil {
			return err
		}
		response, err := s.commit(request)
		if err != nil {
			return err
		}
		s.Label("outcome", "registered")
		s.awaitTriggers(response.Triggers)
		s.awaitVisitorsLines(w)
		return s.announceRegistered(w)
	})
}

// askTerminals offers the calling line, asks for a number otherwise, and then for more if the user may have several.
func (s *session) askTerminals(w wish) (terminals []string, err error) {
	here := false
	if w.from != "" {
		if here, err = s.confirm(registerHere, spokenDigits(w.from)); err != nil {
			return nil, err
		}
	}
	elsewhere := w.mayGoElsewhere(s.user)
	if !here && !elsewhere {
		return nil, refusal(sdfv1.Problem_PROBLEM_NOT_SUBSCRIBED)
	}
	for i := range maxTerminals {
		terminal := w.from
		if i > 0 || !here {
			if terminal, err = s.askTerminal(); err != nil {
				return nil, err
			}
		}
		if !slices.Contains(terminals, terminal) {
			terminals = append(terminals, terminal)
		}
		if !w.mayAddTerminals(s.user) || i == maxTerminals-1 {
			break
		}
		if more, err := s.confirm(anotherTerminal); err != nil || !more {
			return terminals, err
		}
	}
	return terminals, nil
}

func (s *session) askTerminal() (string, error) {
	return askConfirmed(s, func() (string, error) {
		terminal, err := s.askNumber(enterTerminal)
		if err != nil {
			return "", err
		}
		return terminal, s.confirmed(registerThere, spokenDigits(terminal))
	})
}

// askKeep asks a user who may have several terminals whether the new ones replace the old.
func (s *session) askKeep(w wish) (bool, error) {
	other := func(r *sdfv1.Registration) bool {
		// One in another network ends when the user registers in this (table 1, note 2).
		return overlap(r.Kind, w.kind) && !slices.Contains(w.terminals, r.Terminal) && (r.Provider == "" || !slices.Contains(w.terminals, w.from))
	}
	if !hasFeature(s.user, sdfv1.Feature_FEATURE_MULTIPLE_TERMINALS) || !slices.ContainsFunc(s.user.GetRegistrations(), other) {
		return false, nil
	}
	return s.confirm(keepOthers)
}

func (s *session) askLimits() (limits, error) {
	zone := userZone(s.user)
	return askConfirmed(s, func() (limits, error) {
		l, err := ask(s, question{prompt: enterLimits}, func(keyed string) (limits, error) {
			l, ok := parseLimits(keyed, s.Now().In(zone))
			if !ok {
				return limits{}, errWrong
			}
			return l, nil
		})
		if err != nil || l == (limits{}) {
			return l, err
		}
		var said speech
		said.addIf(l.Delay > 0, limitDelay, spokenInteger(uint32(l.Delay/time.Minute)))
		said.addIf(l.Duration > 0, limitMinutes, spokenInteger(uint32(l.Duration/time.Minute)))
		said.addIf(!l.Until.IsZero(), limitUntil, s.spokenMoment(l.Until.In(zone))...)
		said.addIf(l.Calls > 0, limitCalls, spokenInteger(l.Calls))
		if err := s.say(said); err != nil {
			return l, err
		}
		return l, s.confirmed(confirmLimits)
	})
}

// announceRegistered names each terminal, and warns where dialling a number is not enough to call as oneself.
func (s *session) announceRegistered(w wish) error {
	var said speech
	unarmed := s.unarmed(w)
	for _, terminal := range w.terminals {
		said.add(registeredAt, spokenDigits(terminal))
		said.addIf(slices.Contains(unarmed, terminal), useAccessCode, spokenDigits(terminal))
	}
	return s.say(said)
}
