package upt

import (
	"errors"

	"github.com/chappe/chappe/logic"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// choice is one entry of the menu.
type choice struct {
	code, name string
	run        func(*session) error
	// calls says that it connects the caller, which uses up the events that are armed.
	calls bool
}

func (m *Menu) choices() []choice {
	register := func(kind sdfv1.RegistrationKind) func(*session) error {
		return func(s *session) error { return s.register(kind) }
	}
	deregister := func(kind sdfv1.RegistrationKind) func(*session) error {
		return func(s *session) error { return s.deregister(kind) }
	}
	return []choice{
		{code: m.RegisterIncoming, name: "register_incoming", run: register(forIncoming)},
		{code: m.RegisterOutgoing, name: "register_outgoing", run: register(forOutgoing)},
		{code: m.RegisterAll, name: "register_all", run: register(forAllCalls)},
		{code: m.RegisterLinked, name: "register_linked", run: register(forLinked)},
		{code: m.DeregisterIncoming, name: "deregister_incoming", run: deregister(forIncoming)},
		{code: m.DeregisterOutgoing, name: "deregister_outgoing", run: deregister(forOutgoing)},
		{code: m.DeregisterAll, name: "deregister_all", run: deregister(forAllCalls)},
		{code: m.DeregisterLinked, name: "deregister_linked", run: deregister(forLinked)},
		{code: m.Call, name: "call", run: (*session).outgoingCall, calls: true},
		{code: m.Pickup, name: "pickup", run: (*session).pickup, calls: true},
		{code: m.ReadProfile, name: "read_profile", run: (*session).readOwnProfile},
		{code: m.ChangeProfile, name: "change_profile", run: (*session).changeOwnProfile},
		{code: m.ChangePIN, name: "change_pin", run: (*session).changePIN},
		{code: m.Group, name: "group", run: (*session).group},
		{code: m.Assistance, name: "assistance", run: (*session).assistance},
		{code: m.End, name: "end", run: (*session).leaveMenu},
	}
}

// menu offers one feature after another, without a new authentication: global follow-on (§7.1.4).
func (s *session) menu(userID string) error {
	for round := 1; ; round++ {
		err := s.forget(func() error {
			// Each round reads the profile again, since the last may have changed it, and so may the operator.
			user, err := s.profileOfUser(userID)
			s := s.as(user)
			switch {
			case err != nil:
			case user.GetSuspended():
				err = refusal(sdfv1.Problem_PROBLEM_SUSPENDED)
			case round > s.settings.MaxProcedures:
				err = s.leaveMenu()
			default:
				if err = s.offer(); err == nil {
					return nil
				}
			}
			s.finish(err)
			return errFinished
		})
		if err != nil {
			return err
		}
	}
}

// offer plays the menu once, and carries out the choice. After nil the caller waits for the next.
func (s *session) offer() error {
	if numbers := s.user.GetNumbers(); len(numbers) > 0 {
		s.PersonalLabel("number", numbers[0])
	}
	choices := s.settings.Menu.choices()
	name, err := ask(s, question{prompt: mainMenu}, func(keyed string) (string, error) {
		for _, c := range choices {
			if c.code == keyed && keyed != "" {
				return c.name, nil
			}
		}
		return "", errWrong
	})
	for _, c := range choices {
		if err != nil || c.name != name {
			continue
		}
		s.Label("procedure", name)
		if err = c.run(s); c.calls && (err == nil || errors.Is(err, errCancelled)) {
			s.watchCaller()
		}
		if errors.Is(err, errCancelled) {
			return s.play(cancelled)
		}
		return s.explain(err)
	}
	return err
}

func (s *session) leaveMenu() error { return s.release("completed", logic.CauseNormal, goodbye) }

// explain tells the user of a refusal, and returns nil. It passes on an error that ends the call.
func (s *session) explain(err error) error {
	switch problem(err) {
	case sdfv1.Problem_PROBLEM_UNSPECIFIED, sdfv1.Problem_PROBLEM_SUSPENDED:
		return err
	case sdfv1.Problem_PROBLEM_NOT_SUBSCRIBED:
		return s.play(notSubscribed)
	case sdfv1.Problem_PROBLEM_BARRED:
		return s.play(numberBarred)
	case sdfv1.Problem_PROBLEM_LINE_EXEMPT:
		return s.play(lineIsExempt)
	case sdfv1.Problem_PROBLEM_OVER_LIMIT:
		return s.play(overLimit)
	case sdfv1.Problem_PROBLEM_NO_AGREEMENT:
		return s.play(notAgreed)
	case sdfv1.Problem_PROBLEM_LINKED:
		return s.play(linkedInTheWay)
	case sdfv1.Problem_PROBLEM_PIN_MISMATCH:
		return s.play(pinsDiffer)
	default:
		return s.play(notDone)
	}
}

// errRetry is for a request that the user has not confirmed, or has been told is wrong.
var errRetry = halt{Outcome: "retry"}

// retrying runs a request again after errRetry, and after a refusal that other details can mend (Figure 7-11).
func (s *session) retrying(request func() error) error {
	for range s.settings.Attempts {
		err := s.forget(request)
		switch problem(err) {
		case sdfv1.Problem_PROBLEM_BARRED, sdfv1.Problem_PROBLEM_LINE_EXEMPT, sdfv1.Problem_PROBLEM_OVER_LIMIT, sdfv1.Problem_PROBLEM_PIN_MISMATCH:
			if err := s.explain(err); err != nil {
				return err
			}
		default:
			if !errors.Is(err, errRetry) {
				return err
			}
		}
	}
	return errAttempts
}

// confirmed is confirm for a request inside retrying.
func (s *session) confirmed(a *announcement, parts ...part) error {
	yes, err := s.confirm(a, parts...)
	if err == nil && !yes {
		return errRetry
	}
	return err
}
