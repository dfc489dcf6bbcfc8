package upt

import (
	"cmp"
	"errors"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// triggeredLine serves a call from a line whose trigger is armed (§7.1.1.2; §7.2.3 a).
func (s *session) triggeredLine() error {
	// The trigger is the line's own, so there is no doubt about the caller's number.
	query := s.Query()
	line, err := s.line(query.Caller)
	switch {
	case err != nil && query.Dialled == "":
		// The trigger came before the digits, which may be an emergency number.
		s.Label("outcome", errSDF.Outcome)
		s.Continue()
		return errFinished
	case err != nil:
		return err
	case line.GetOutgoingUserId() == "":
		// The registration has ended, and the switch has yet to hear of it.
		if query.Caller != "" {
			s.mendTriggers([]*sdfv1.TriggerChange{{Line: query.Caller, Switch: s.thisSwitch()}})
		}
		s.Label("outcome", "not_upt")
		s.Continue()
		return errFinished
	case query.Dialled != "" && !isInternational(query.Called):
		// A short code has a meaning only in the switch, and no price here.
		s.Label("outcome", "not_upt")
		s.Continue()
		return errFinished
	}
	return s.lineCall(line, query.Called)
}

// outgoingCode serves the code that asks for a call as the line's registered user (§7.2.3 b).
func (s *session) outgoingCode(keyed string) error {
	if s.settings.Plan.isEmergency(keyed) {
		return halt{Outcome: "emergency", Emergency: keyed}
	}
	s.watchCaller()
	line, err := s.line(s.callingLine())
	if err != nil && keyed == "" {
		_, stop := s.askNumber(enterDestination) // which may be an emergency number
		return cmp.Or(stop, err)
	} else if err != nil {
		return err
	}
	if line.GetOutgoingUserId() == "" {
		if err := s.play(lineNotRegistered); err != nil {
			return err
		}
		return s.admit(claim{}, nil)
	}
	number, ok := s.settings.Plan.international(keyed)
	if !ok {
		number = ""
	}
	return s.lineCall(line, number)
}

// lineCall makes a call for the user who is registered on a line, and asks for the number if there is none.
func (s *session) lineCall(line *sdfv1.Line, number string) error {
	user, err := s.profileOfUser(line.GetOutgoingUserId())
	if number == "" {
		var stop error
		if number, stop = s.as(user).askNumber(enterLineCall); errors.Is(stop, errCancelled) {
			return s.admit(claim{}, nil)
		} else if stop != nil {
			err = stop
		}
	}
	s = s.as(user)
	if err == nil {
		err = s.registeredCall(number)
	}
	s.finish(err)
	return errFinished
}
