package uptlogic

import (
	"fmt"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func TestACallWhoseReportsWereLostLeavesARecord(t *testing.T) {
	report := func(event, leg string) string {
		return `operation {event_report_bcsm {event_type_bcsm: EVENT_TYPE_BCSM_` + event + ` leg_id: ` + leg + ` misc_call_info {message_type: MESSAGE_TYPE_NOTIFICATION}}}`
	}
	for event, want := range map[string]string{
		report("O_DISCONNECT", "1"):          "answered",
		report("O_DISCONNECT", "2"):          "cause 41, charge 0",
		`ended {reason: END_REASON_LOST}`:    "cause 41, charge 0",
		report("O_ABANDON", "1"):             "",
		`ended {reason: END_REASON_ABORTED}`: "",
	} {
		s, got := newStage(t), ""
		s.profile = parse(t, new(sdfv1.Profile), `user_id: "`+bob+`" numbers: "`+bob+`" registrations {kind: REGISTRATION_KIND_INCOMING terminal: "`+hotel+`"}`)
		s.profile.Registrations[0].ExpireTime = timestamppb.New(time.Now().Add(time.Hour))
		s.first = func(m *nats.Msg) proto.Message {
			add := new(sdfv1.AddEntryRequest)
			if m.Subject != "chappe.sdf.add" || proto.Unmarshal(m.Data, add) != nil {
				return nil
			}
			if r := add.GetEntry().GetCallRecord(); r.GetAnswerTime() != nil {
				got += "answered"
			} else {
				got += fmt.Sprintf("cause %d, charge %d", r.GetCause(), r.GetCharge())
			}
			return new(sdfv1.EntryResponse)
		}
		s.dial(bob, nil)
		s.step(parse(t, new(logicv1.Event), event))
		if s.last.Wait {
			s.step(&logicv1.Event{Kind: &logicv1.Event_Ended{Ended: new(logicv1.Ended)}})
		}
		s.mu.Lock()
		if got != want {
			t.Errorf("%s: the records are %q, want %q", event, got, want)
		}
		s.mu.Unlock()
	}
}
