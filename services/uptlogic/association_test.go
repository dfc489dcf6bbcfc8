package uptlogic

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/ss7/q932"
	"github.com/chappe/chappe/internal/ss7/tcap"
	"github.com/chappe/chappe/internal/ss7/uptrose"
	"github.com/chappe/chappe/logic"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

const invoke = inapv1.ComponentType_COMPONENT_TYPE_INVOKE

func (s *stage) component(kind tcap.ComponentKind, code int32, value any) *inapv1.Component {
	s.t.Helper()
	parameter, err := uptrose.Marshal(value)
	if err != nil {
		s.t.Fatal(err)
	}
	c, err := q932.Wrap(&tcap.Component{Kind: kind, Operation: tcap.Code{Local: code}, Error: tcap.Code{Local: code}, Parameter: parameter}, false)
	if err != nil {
		s.t.Fatal(err)
	}
	return c
}

func (s *stage) associate(line string, code int32, argument any) {
	s.t.Helper()
	arg := &inapv1.InitialAssociationDPArg{CallingPartyNumber: logic.Number(line), ComponentType: invoke, Component: s.component(tcap.Invoke, code, argument)}
	s.last = nil
	s.step(&logicv1.Event{Kind: &logicv1.Event_Query{Query: &logicv1.Query{
		Association: arg, Caller: line, Original: &inapv1.Operation{Argument: &inapv1.Operation_InitialAssociationDp{InitialAssociationDp: arg}},
	}}})
}

func (s *stage) facility(kind tcap.ComponentKind, code int32, value any) {
	s.t.Helper()
	s.step(&logicv1.Event{Kind: &logicv1.Event_Operation{Operation: &inapv1.Operation{Argument: &inapv1.Operation_EventReportBcusm{
		EventReportBcusm: &inapv1.EventReportBCUSMArg{
			EventTypeBcusm: inapv1.EventTypeBCUSM_EVENT_TYPE_BCUSM_COMPONENT_RECEIVED,
			ComponentType:  q932.TypeOf(&tcap.Component{Kind: kind}), Component: s.component(kind, code, value),
		},
	}}}})
}

// shown checks what the terminal gets from the last step.
func (s *stage) shown(want string) {
	s.t.Helper()
	var words []string
	for _, in := range s.last.Instructions {
		if cause := in.Operation.GetReleaseAssociation(); cause != nil {
			words = append(words, fmt.Sprint("release ", cause.Value))
		}
		if arg := in.Operation.GetSendComponent(); arg != nil {
			var reason uptrose.Reason
			switch c, _ := q932.Unwrap(arg.ComponentType, arg.Component); {
			case c.Kind == tcap.Invoke:
				words = append(words, uptrose.Name(c.Operation.Local))
			case c.Kind == tcap.Reject:
				words = append(words, fmt.Sprint("reject ", c.Problem.Code()))
			case c.Kind == tcap.ReturnError && uptrose.Unmarshal(c.Parameter, &reason) == nil:
				words = append(words, reason.String())
			default:
				words = append(words, "result")
			}
		}
	}
	if got := strings.Join(words, ", "); got != want {
		s.t.Fatalf("the terminal gets %q, want %q", got, want)
	}
}

func as(pin string, followOn bool) uptrose.Request {
	return uptrose.Request{Credentials: &uptrose.Credentials{Identity: bob, PIN: pin}, FollowOn: followOn}
}

// The stage fails a step that stores a PIN.
func TestATerminalsPINsAreNeverStored(t *testing.T) {
	s := newStage(t)
	s.associate(hotel, uptrose.OpRegister, &uptrose.RegisterArg{Request: as(rightPIN, true), Kind: uptrose.Incoming})
	s.shown("result")
	s.facility(tcap.Invoke, uptrose.OpChangeProfile, &uptrose.ChangeProfileArg{Request: as(rightPIN, true), PIN: freshPIN})
	s.shown("result")
	s.facility(tcap.Invoke, uptrose.OpDeregister, &uptrose.DeregisterArg{Request: uptrose.Request{FollowOn: true}, Kind: uptrose.Outgoing})
	s.shown("notRegistered")
	// Credentials that fail end the association, whoever has been authenticated before.
	s.facility(tcap.Invoke, uptrose.OpRegister, &uptrose.RegisterArg{Request: as(wrongPIN, true), Kind: uptrose.Incoming})
	s.shown("notRecognised, release 16")
	s.mu.Lock()
	defer s.mu.Unlock()
	if c := s.changes; len(c) != 4 || !slices.Equal(c[0].GetRegister().GetTerminals(), []string{hotel}) || c[2].GetConfirmPin().GetPin() != freshPIN {
		t.Errorf("changes: %v", c)
	}
}

func TestARequestThatComesEarlyIsStoredWithoutItsPIN(t *testing.T) {
	s := newStage(t)
	service := &inapv1.USIServiceIndicator{Indicator: &inapv1.USIServiceIndicator_Local{Local: []byte{1}}}
	request := func(id int8, code int32, argument any) []byte {
		parameter, _ := uptrose.Marshal(argument)
		whole, _ := (&tcap.Component{Kind: tcap.Invoke, InvokeID: id, Operation: tcap.Code{Local: code}, Parameter: parameter}).Append(nil)
		return whole
	}
	operation := func(op *inapv1.Operation) { s.step(&logicv1.Event{Kind: &logicv1.Event_Operation{Operation: op}}) }
	s.mu.Lock()
	s.triggers = []*sdfv1.TriggerChange{{Line: hotel, Arm: true}}
	s.mu.Unlock()
	s.step(&logicv1.Event{Kind: &logicv1.Event_Query{Query: &logicv1.Query{Caller: hotel, Association: &inapv1.InitialAssociationDPArg{
		CallingPartyNumber: logic.Number(hotel), UsiServiceIndicator: service,
		UsiInformation: request(1, uptrose.OpRegister, &uptrose.RegisterArg{Request: as(rightPIN, true), Kind: uptrose.Outgoing}),
	}}}})
	// The service now waits for the line's trigger.
	change := &uptrose.ChangeProfileArg{Request: as(rightPIN, true), PIN: freshPIN}
	for _, data := range [][]byte{
		[]byte(wrongPIN),
		request(2, uptrose.OpDeregister, &uptrose.DeregisterArg{Request: uptrose.Request{FollowOn: true}, Kind: uptrose.Incoming}),
		request(3, uptrose.OpChangeProfile, change),
		request(4, 9999, change),
	} {
		operation(&inapv1.Operation{Argument: &inapv1.Operation_ReportUtsi{ReportUtsi: &inapv1.ReportUTSIArg{UsiServiceIndicator: service, UsiInformation: data}}})
	}
	operation(&inapv1.Operation{Argument: &inapv1.Operation_EventReportBcusm{EventReportBcusm: &inapv1.EventReportBCUSMArg{
		ComponentType: invoke, Component: s.component(tcap.Invoke, uptrose.OpChangeProfile, change),
	}}})
	s.step(&logicv1.Event{Kind: &logicv1.Event_Timer{Timer: "trigger"}})
	var answers []tcap.Component
	for _, in := range s.last.Instructions {
		if c, err := q932.ParseComponent(in.Operation.GetSendStui().GetUsiInformation()); err == nil {
			answers = append(answers, c)
		}
	}
	if a := answers; len(a) != 3 || a[0].Kind != tcap.ReturnResultLast || a[1].InvokeID != 2 || a[1].Kind != tcap.ReturnError ||
		a[2].InvokeID != 3 || a[2].Problem != tcap.InvokeResourceLimitation || s.last.Wait {
		t.Errorf("the terminal gets %+v", answers)
	}
}

func TestAWrongRequestChangesNothing(t *testing.T) {
	s := newStage(t)
	right := as(rightPIN, false)
	for _, c := range []struct {
		line     string
		code     int32
		argument any
		want     string
	}{
		{hotel, uptrose.OpRegister, &uptrose.RegisterArg{Kind: uptrose.Incoming}, "notRecognised"},
		{hotel, uptrose.OpRegister, &uptrose.RegisterArg{Request: as(lockingPIN, true), Kind: uptrose.Incoming}, "lockedOut"},
		{"", uptrose.OpRegister, &uptrose.RegisterArg{Request: right, Kind: uptrose.Incoming}, "lineUnknown"},
		{hotel, uptrose.OpRegister, &uptrose.RegisterArg{Request: right, Kind: uptrose.Incoming, Terminals: []string{"999"}}, "invalid"},
		{hotel, uptrose.OpRegister, &uptrose.RegisterArg{Request: right, Kind: uptrose.Incoming, Keep: true}, "notSubscribed"},
		{hotel, uptrose.OpDeregister, &uptrose.DeregisterArg{Request: right, Kind: uptrose.Incoming, Terminals: []string{hotel}, Everywhere: true}, "invalid"},
		{hotel, uptrose.OpReadProfile, &uptrose.ReadProfileArg{Request: right, Topic: uptrose.Features}, "notSubscribed"},
		{hotel, uptrose.OpChangeProfile, &uptrose.ChangeProfileArg{Request: right, Language: "fr"}, "notSubscribed"},
		{hotel, uptrose.OpChangeProfile, &uptrose.ChangeProfileArg{Request: as("", true), PIN: freshPIN}, "invalid"},
		{hotel, uptrose.OpChallenge, nil, "reject 1"},
		{hotel, uptrose.OpRegister, &uptrose.DeregisterResult{Ended: 1}, "reject 2"},
	} {
		s.associate(c.line, c.code, c.argument)
		s.shown(c.want + ", release 16")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.changes) > 0 {
		t.Errorf("changes: %v", s.changes)
	}
}

func TestOnlyTheCardsRightAnswerAuthenticates(t *testing.T) {
	s := newStage(t)
	response := func(text string) any { return &uptrose.ChallengeResult{Response: bytes.Repeat([]byte(text), 4)} }
	for want, answer := range map[string]func(){
		"result, release 16":        func() { s.facility(tcap.ReturnResultLast, uptrose.OpChallenge, response("good")) },
		"notRecognised, release 16": func() { s.facility(tcap.ReturnResultLast, uptrose.OpChallenge, response(wrongPIN)) },
		"cardNeeded, release 16":    func() { s.facility(tcap.ReturnError, uptrose.ErrorRefused, uptrose.CardNeeded) },
		"invalid, release 16":       func() { s.facility(tcap.Invoke, uptrose.OpChallenge, response("good")) },
		"":                          func() { s.step(&logicv1.Event{Kind: &logicv1.Event_Timer{Timer: "terminal"}}) },
	} {
		s.associate(hotel, uptrose.OpRegister, &uptrose.RegisterArg{Request: as("", false), Kind: uptrose.Incoming})
		s.shown("challenge")
		answer()
		if s.shown(want); s.last.Wait {
			t.Errorf("after %q the service still waits", want)
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.changes) != 1 {
		t.Errorf("changes: %v", s.changes)
	}
}

func TestManyRegistrationsAreReadInPagesThatFitAComponent(t *testing.T) {
	s := newStage(t)
	profile := &sdfv1.Profile{UserId: bob, DefaultTerminal: hotel, Features: []sdfv1.Feature{sdfv1.Feature_FEATURE_PROFILE_INTERROGATION}}
	var want, got []string
	for i := range 48 {
		want = append(want, fmt.Sprint(442079460100+i))
		profile.Registrations = append(profile.Registrations, &sdfv1.Registration{Kind: sdfv1.RegistrationKind_REGISTRATION_KIND_INCOMING, Terminal: want[i]})
	}
	s.mu.Lock()
	s.profile = profile
	s.mu.Unlock()
	for len(got) < len(want) {
		s.associate(hotel, uptrose.OpReadProfile, &uptrose.ReadProfileArg{Request: as(rightPIN, false), Topic: uptrose.Registrations, Skip: int64(len(got))})
		arg, page := s.last.Instructions[0].Operation.GetSendComponent(), new(uptrose.ReadProfileResult)
		c, _ := q932.Unwrap(arg.ComponentType, arg.Component)
		if err := uptrose.Unmarshal(c.Parameter, page); err != nil || arg.Component.GetComponentInfo() == nil || len(page.Registrations) == 0 {
			t.Fatalf("%v: %v", arg, err)
		}
		for _, r := range page.Registrations {
			got = append(got, r.Terminal)
		}
		if int(page.More) != len(want)-len(got) {
			t.Fatalf("after %d registrations there are said to be %d more", len(got), page.More)
		}
	}
	if !slices.Equal(got, want) {
		t.Errorf("read %v", got)
	}
}
