package uptlogic

import (
	"bytes"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/anypb"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/subject"
	"github.com/chappe/chappe/logic"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/uptlogic/internal/upt"
)

// These tests see what a scenario cannot: the stored state, the requests to the SDF, and a switch that misbehaves.

const (
	bob, hotel = "878105550100", "442079460789"

	rightPIN, wrongPIN, lockingPIN, unblockingPIN, freshPIN = "31415926", "27182818", "16180339", "14142135", "17320508"
)

// stage stands on both sides of the service: it sends the steps of one dialogue, and answers for the SDF.
type stage struct {
	t    *testing.T
	conn *nats.Conn
	last *logicv1.StepResult
	at   *logicv1.Switch
	// opens are those of all steps.
	opens []*logicv1.Open

	mu       sync.Mutex
	subjects []string
	changes  []*sdfv1.ModifyEntryRequest
	// profile, if set, replaces the plain one.
	profile *sdfv1.Profile
	// troubles are the answers to the next changes.
	troubles []sdfv1.Problem
	// triggers are what every change asks for.
	triggers []*sdfv1.TriggerChange
	// first, if set, answers in the SDF's place unless it returns nil.
	first func(*nats.Msg) proto.Message
}

func newStage(t *testing.T) *stage {
	network := nodetest.New(t)
	network.Config.UPT.Roaming.RoutingAddress = routingAddress
	network.Start("upt-logic", Run)
	s := &stage{t: t, conn: network.Join("test").Bus.Conn()}
	if _, err := s.conn.Subscribe("chappe.sdf.*", func(m *nats.Msg) {
		data, _ := proto.Marshal(s.sdf(m))
		_ = m.Respond(data)
	}); err != nil {
		t.Fatal(err)
	}
	return s
}

func (s *stage) sdf(m *nats.Msg) proto.Message {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.subjects = append(s.subjects, m.Subject)
	if s.first != nil {
		if answer := s.first(m); answer != nil {
			return answer
		}
	}
	denied := func(p sdfv1.Problem) proto.Message {
		return &sdfv1.AuthenticateResponse{Error: &sdfv1.Error{Kind: sdfv1.ErrorKind_ERROR_KIND_SECURITY, Problem: p}}
	}
	switch m.Subject {
	case "chappe.sdf.authenticate":
		switch {
		case bytes.Contains(m.Data, []byte(wrongPIN)):
			return denied(sdfv1.Problem_PROBLEM_INVALID_CREDENTIALS)
		case bytes.Contains(m.Data, []byte(lockingPIN)):
			return denied(sdfv1.Problem_PROBLEM_LOCKED)
		}
		return &sdfv1.AuthenticateResponse{UserId: bob}
	case "chappe.sdf.challenge":
		return &sdfv1.ChallengeResponse{Challenge: &sdfv1.Challenge{Value: []byte("12345678")}}
	case "chappe.sdf.modify":
		request := new(sdfv1.ModifyEntryRequest)
		_ = proto.Unmarshal(m.Data, request)
		s.changes = append(s.changes, request)
		response := &sdfv1.EntryResponse{Triggers: s.triggers}
		if len(s.troubles) > 0 {
			response.Error, s.troubles = &sdfv1.Error{Kind: sdfv1.ErrorKind_ERROR_KIND_SERVICE, Problem: s.troubles[0]}, s.troubles[1:]
		}
		return response
	}
	if bytes.Contains(m.Data, []byte(hotel)) {
		return &sdfv1.SearchResponse{Result: &sdfv1.SearchResponse_Line{Line: &sdfv1.Line{Terminal: hotel, OutgoingUserId: bob, TriggerArmed: true}}}
	}
	if s.profile != nil {
		return &sdfv1.SearchResponse{Result: &sdfv1.SearchResponse_Profile{Profile: s.profile}}
	}
	return &sdfv1.SearchResponse{Result: &sdfv1.SearchResponse_Profile{
		Profile: &sdfv1.Profile{UserId: bob, Numbers: []string{bob}, DefaultTerminal: "442079460123"},
	}}
}

// step fails the test if a PIN is anywhere in the result.
func (s *stage) step(event *logicv1.Event) {
	s.t.Helper()
	data, _ := proto.Marshal(&logicv1.Step{Switch: s.at, State: s.last.GetState(), Events: []*logicv1.Event{event}})
	answer, err := s.conn.Request(subject.Logic("chappe", "upt-logic"), data, 10*time.Second)
	if err != nil {
		s.t.Fatal(err)
	}
	if s.last = new(logicv1.StepResult); proto.Unmarshal(answer.Data, s.last) != nil || s.last.Failure != "" {
		s.t.Fatal(s.last)
	}
	s.opens = append(s.opens, s.last.Opens...)
	for _, pin := range []string{rightPIN, wrongPIN, lockingPIN, unblockingPIN, freshPIN} {
		if bytes.Contains(answer.Data, []byte(pin)) {
			s.t.Fatalf("%s is in %v", pin, s.last)
		}
	}
}

func (s *stage) dial(dialled string, change func(*inapv1.InitialDPArg)) {
	s.t.Helper()
	arg := &inapv1.InitialDPArg{CalledPartyNumber: &inapv1.Number{Digits: dialled}, CallingPartyNumber: logic.Number(hotel)}
	if change != nil {
		change(arg)
	}
	s.last = nil
	s.step(&logicv1.Event{Kind: &logicv1.Event_Query{Query: &logicv1.Query{InitialDp: arg, Dialled: dialled, Called: dialled, Caller: hotel}}})
}

func (s *stage) instruction() *logicv1.Instruction {
	if len(s.last.Instructions) == 0 {
		return nil
	}
	return s.last.Instructions[len(s.last.Instructions)-1]
}

func (s *stage) outcome(o *logicv1.Outcome) {
	s.t.Helper()
	o.Ref = s.instruction().GetRef()
	s.step(&logicv1.Event{Kind: &logicv1.Event_Outcome{Outcome: o}})
}

// talk keys each reply at the next prompt, and returns the names of all that was heard.
func (s *stage) talk(replies ...string) string {
	s.t.Helper()
	var heard []string
	all := Announcements(config.Default())
	for {
		op := s.instruction().GetOperation()
		info, o := op.GetPlayAnnouncement().GetInformationToSend(), new(logicv1.Outcome)
		prompt := op.GetPromptAndCollectUserInformation()
		if prompt != nil {
			info = prompt.InformationToSend
		}
		if info == nil {
			break
		}
		m := info.GetInbandInfo().GetMessageId()
		id := m.GetElementaryMessageId() + m.GetVariableMessage().GetElementaryMessageId()
		heard = append(heard, all[slices.IndexFunc(all, func(a upt.Recording) bool { return a.ID == id })].Name)
		if prompt != nil {
			if len(replies) == 0 {
				break
			}
			o.Result = &inapv1.Result{Value: &inapv1.Result_PromptAndCollectUserInformation{PromptAndCollectUserInformation: &inapv1.ReceivedInformation{
				Response: &inapv1.ReceivedInformation_DigitsResponse{DigitsResponse: &inapv1.Digits{Digits: replies[0]}},
			}}}
			replies = replies[1:]
		}
		s.outcome(o)
	}
	return strings.Join(heard, " ")
}

func TestNoPINIsStoredOrLabelled(t *testing.T) {
	s := newStage(t)
	for _, c := range []struct{ dialled, keyed, heard string }{
		{"*878*" + bob + "*" + rightPIN + "#", "", "menu"},
		{"*878*" + bob + "*" + wrongPIN, bob + "*" + rightPIN, "not-recognised enter-identity menu"},
		{"*878**" + bob + "*" + rightPIN, "", "not-recognised enter-identity"},
		{"*877*" + bob + "*" + rightPIN, "", ""},
		{"*879*" + bob + "*" + rightPIN, "", ""},
		{"*878", bob + " " + wrongPIN + " " + rightPIN + "*", "welcome enter-identity enter-pin not-recognised enter-pin not-understood enter-pin"},
		{
			"*878*" + bob, strings.Join([]string{lockingPIN, wrongPIN, unblockingPIN, freshPIN, freshPIN}, " "),
			"enter-pin enter-unblocking-pin not-recognised enter-unblocking-pin unblocked enter-new-pin repeat-new-pin pin-changed menu",
		},
	} {
		s.dial(c.dialled, nil)
		if heard := s.talk(strings.Fields(c.keyed)...); heard != c.heard {
			t.Errorf("%s, %s: heard %q", c.dialled, c.keyed, heard)
		}
	}
}

func TestAPlainIncomingCallAsksTheSDFOnce(t *testing.T) {
	s := newStage(t)
	s.dial(bob, nil)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.last.Wait || s.instruction().GetOperation().GetConnect() == nil || len(s.subjects) != 1 {
		t.Error(s.subjects, s.last)
	}
}

func TestALineIsKnownOnlyIfTheNetworkVouchesForIt(t *testing.T) {
	s := newStage(t)
	for name, change := range map[string]func(*inapv1.InitialDPArg){
		"unverified": func(a *inapv1.InitialDPArg) {
			a.CallingPartyNumber.Screening = inapv1.Screening_SCREENING_USER_NOT_VERIFIED
		},
		"incomplete": func(a *inapv1.InitialDPArg) { a.CallingPartyNumber.Incomplete = true },
		"redirected": func(a *inapv1.InitialDPArg) { a.RedirectingPartyId = logic.Number("442079460456") },
	} {
		s.dial("*870", change)
		if heard := s.talk(); heard != "line-unknown" {
			t.Errorf("%s: heard %q", name, heard)
		}
	}
	if s.dial("*870", nil); s.talk() != "owner-menu" {
		t.Error(s.last)
	}
}

func TestATriggerBeforeTheDigitsPromptsForThem(t *testing.T) {
	s := newStage(t)
	s.dial("", func(a *inapv1.InitialDPArg) { a.ServiceKey = config.Default().UPT.LineTrigger.ServiceKey })
	heard := s.talk("112#")
	if to := s.instruction().GetOperation().GetConnect().GetDestinationRoutingAddress(); heard != "enter-line-call" || len(to) != 1 || to[0].Digits != "112" {
		t.Error(heard, s.last)
	}
}

func TestTheLongestSessionEndsPolitelyAndStaysSmall(t *testing.T) {
	s := newStage(t)
	s.dial("*878*"+bob+"*"+rightPIN, nil)
	s.talk(slices.Repeat([]string{"0"}, config.Default().UPT.MaxProcedures-1)...)
	if size := len(s.last.State); size > 1024 {
		t.Errorf("the state has %d octets", size)
	}
	if heard := s.talk("0"); heard != "menu help goodbye" || s.instruction().GetOperation().GetReleaseCall() == nil {
		t.Error(heard, s.last)
	}
}

func TestAResourceThatKeepsFailingBringsARelease(t *testing.T) {
	s := newStage(t)
	s.dial("*878*"+bob, nil)
	for range config.Default().UPT.Attempts + 1 { // the prompts, and the last announcement
		s.outcome(&logicv1.Outcome{Failure: logicv1.Failure_FAILURE_ERROR})
	}
	if s.last.Wait || s.instruction().GetOperation().GetReleaseCall().GetInitialCallSegment().GetValue() != logic.CauseTemporaryFailure {
		t.Error(s.last)
	}
}

func TestOnlyWhatIsKnownOfATriggerIsNoted(t *testing.T) {
	performed := func(a inapv1.ActionPerformed) *logicv1.Outcome {
		return &logicv1.Outcome{Result: &inapv1.Result{Value: &inapv1.Result_ManageTriggerData{ManageTriggerData: &inapv1.ManageTriggerDataResult{
			Result: &inapv1.ManageTriggerDataResult_OneTriggerResult{OneTriggerResult: &inapv1.OneTriggerResult{ActionPerformed: a}},
		}}}}
	}
	congested := &inapv1.Error{Kind: &inapv1.Error_TaskRefused{TaskRefused: inapv1.TaskRefusedReason_TASK_REFUSED_REASON_CONGESTION}}
	s := newStage(t)
	for _, c := range []struct {
		outcome *logicv1.Outcome
		want    *sdfv1.NoteTrigger
	}{
		{performed(inapv1.ActionPerformed_ACTION_PERFORMED_ALREADY_ACTIVE), &sdfv1.NoteTrigger{Armed: true}},
		{performed(inapv1.ActionPerformed_ACTION_PERFORMED_TDP_UNKNOWN), &sdfv1.NoteTrigger{Unsupported: true}},
		{&logicv1.Outcome{Failure: logicv1.Failure_FAILURE_UNSUPPORTED}, &sdfv1.NoteTrigger{Unsupported: true}},
		{&logicv1.Outcome{Failure: logicv1.Failure_FAILURE_TIMEOUT}, nil},
		{&logicv1.Outcome{Failure: logicv1.Failure_FAILURE_ERROR, Error: congested}, nil},
	} {
		packed, _ := anypb.New(&sdfv1.TriggerChange{Line: hotel, Arm: true})
		payload, _ := proto.Marshal(packed)
		s.last = nil
		s.step(&logicv1.Event{Kind: &logicv1.Event_Opened{Opened: &logicv1.Posted{Payload: payload}}})
		s.outcome(c.outcome)
		var got *sdfv1.NoteTrigger
		s.mu.Lock()
		for _, change := range s.changes {
			got = change.GetNoteTrigger()
		}
		s.changes = nil
		s.mu.Unlock()
		if !proto.Equal(got, c.want) || s.last.Wait {
			t.Errorf("%v: noted %v", c.outcome, got)
		}
	}
}
