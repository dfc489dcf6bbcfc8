package upt

import (
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/ss7/uptrose"
	"github.com/chappe/chappe/logic"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// register is registration from an ISDN terminal (§7.2.2.2).
func (t terminal) register(arg *uptrose.RegisterArg) (any, error) {
	w := wish{
		kind: sdfv1.RegistrationKind(arg.Kind), from: t.callingLine(), keep: arg.Keep,
		limits: limits{Delay: time.Duration(arg.Delay) * time.Second, Duration: time.Duration(arg.Duration) * time.Second, Calls: uint32(arg.Calls)},
	}
	var err error
	if w.terminals, err = t.readTerminals(arg.Terminals); err != nil {
		return nil, err
	}
	if len(arg.Terminals) == 0 && w.mayAddTerminals(t.user) {
		if w.terminals, err = remember(t.session, func() ([]string, error) { return t.askFurther(w.terminals) }); err != nil {
			return nil, err
		}
	}
	if w.keep || len(w.terminals) > 1 {
		if err := needFeature(t.user, sdfv1.Feature_FEATURE_MULTIPLE_TERMINALS); err != nil {
			return nil, err
		}
	}
	request, err := t.registration(w)
	if err != nil {
		return nil, err
	}
	if r := request.GetRegister(); arg.Notify {
		r.NotifyTerminal, r.Notify = w.from, append([]byte{byte(t.carrier)}, t.thisSwitch()...)
	}
	response, err := t.commit(request)
	if err != nil {
		return nil, err
	}
	t.Label("outcome", "registered")
	t.awaitTriggers(response.Triggers)
	t.awaitVisitorsLines(w)

	result := &uptrose.RegisterResult{Terminals: int64(len(w.terminals)), AccessCodeNeeded: len(t.unarmed(w)) > 0}
	// The new registrations come last.
	if all := response.GetEntry().GetProfile().GetRegistrations(); len(all) > 0 {
		result.EndsIn = describeRegistration(all[len(all)-1], t.Now()).EndsIn
	}
	return result, nil
}

// readTerminals returns each number once, and for none the terminal's own line.
func (t terminal) readTerminals(numbers []string) (terminals []string, err error) {
	for _, number := range numbers {
		if !isInternational(number) {
			return nil, errInvalid
		}
		if !slices.Contains(terminals, number) {
			terminals = append(terminals, number)
		}
	}
	switch own := t.callingLine(); {
	case len(terminals) > 0:
		return terminals, nil
	case own != "":
		return []string{own}, nil
	}
	return nil, errLineUnknown
}

func (t terminal) askFurther(terminals []string) ([]string, error) {
	for range maxTerminals - 1 {
		further, err := remember(t.session, func() (string, error) {
			var result uptrose.FurtherTerminalResult
			_, err := t.invoke(uptrose.OpFurtherTerminal, nil, &result, t.patience())
			return result.Terminal, err
		})
		if err != nil || further == "" {
			return terminals, err
		}
		if terminals, err = t.readTerminals(append(terminals, further)); err != nil {
			return nil, err
		}
	}
	return terminals, nil
}

// deregister is deregistration from an ISDN terminal (§7.2.4, §7.2.5).
func (t terminal) deregister(arg *uptrose.DeregisterArg) (_ any, err error) {
	var terminals []string
	if !arg.Everywhere {
		terminals, err = t.readTerminals(arg.Terminals)
	} else if len(arg.Terminals) > 0 {
		err = errInvalid
	}
	if err != nil {
		return nil, err
	}
	request := deregistration(t.user, sdfv1.RegistrationKind(arg.Kind), terminals...)
	request.GetDeregister().AskingTerminal = t.callingLine()
	switch response, err := t.commit(request); {
	case err != nil:
		return nil, err
	case response.Ended == 0:
		return nil, errNotRegistered
	default:
		t.Label("outcome", "deregistered")
		return &uptrose.DeregisterResult{Ended: int64(response.Ended)}, nil
	}
}

// tellEnded opens an association to tell a terminal that a registration has ended, in the way that it was made.
// It tries once: a terminal that is off has no use for the news.
func (s *session) tellEnded(ended *sdfv1.RegistrationEnded) {
	s.Label("procedure", "registration_ended")
	s.PersonalLabel("number", ended.Number)
	known := new(logicv1.Switch)
	if len(ended.Notify) == 0 || proto.Unmarshal(ended.Notify[1:], known) != nil {
		s.Label("outcome", "invalid")
		return
	}
	s.Begin(ended.Terminal, known)
	s.Send(&inapv1.Operation{Argument: &inapv1.Operation_InitiateAssociation{
		InitiateAssociation: &inapv1.InitiateAssociationArg{CalledPartyNumber: logic.Number(ended.Terminal)},
	}})
	t, outcome := terminal{s, carrier(ended.Notify[0])}, "told"
	arg := &uptrose.RegistrationEndedArg{Number: ended.Number, Kind: uptrose.Kind(ended.Kind)}
	if done, err := t.invoke(uptrose.OpRegistrationEnded, arg, nil, s.settings.Card.Timeout); err != nil {
		outcome = halted(err).Outcome
	} else if !done {
		outcome = "declined"
	}
	s.Label("outcome", outcome) // scf releases the association
}
