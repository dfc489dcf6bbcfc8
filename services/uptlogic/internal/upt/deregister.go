package upt

import (
	"slices"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// deregister ends registrations of a kind, at one terminal or at all (§7.2.4, §7.2.5). It follows Figure 7-13.
func (s *session) deregister(kind sdfv1.RegistrationKind) error {
	registered := registeredTerminals(s.user, kind)
	if len(registered) == 0 {
		return s.play(notRegistered)
	}
	return s.retrying(func() error {
		terminals, err := s.askWhere(registered)
		if err != nil {
			return err
		}
		return s.endRegistrations(deregistration(s.user, kind, terminals...))
	})
}

// askWhere returns one terminal, or none for all.
func (s *session) askWhere(registered []string) ([]string, error) {
	if from := s.callingLine(); slices.Contains(registered, from) {
		if here, err := s.confirm(deregisterHere, spokenDigits(from)); err != nil || here {
			return []string{from}, err
		}
	}
	terminal, err := s.askNumberOrZero(enterTerminalOrAll)
	switch {
	case err != nil:
		return nil, err
	case terminal == "":
		return nil, s.confirmed(deregisterAll)
	case slices.Contains(registered, terminal):
		return []string{terminal}, s.confirmed(deregisterThere, spokenDigits(terminal))
	}
	if err := s.play(notRegistered); err != nil {
		return nil, err
	}
	return nil, errRetry
}

func (s *session) endRegistrations(request *sdfv1.ModifyEntryRequest) error {
	response, err := s.commit(request)
	switch {
	case err != nil:
		return err
	case response.Ended == 0:
		return s.play(notRegistered)
	}
	s.Label("outcome", "deregistered")
	return s.play(deregistered)
}

// askNumberOrZero is askNumber that also takes 0, for which it returns nothing.
func (s *session) askNumberOrZero(a *announcement) (string, error) {
	return ask(s, question{prompt: a}, func(keyed string) (string, error) {
		if keyed == "0" {
			return "", nil
		}
		return s.readNumber(keyed)
	})
}
