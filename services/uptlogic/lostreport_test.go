package uptlogic

import (
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func TestADisconnectShowsThatTheReportOfAnAnswerWasLost(t *testing.T) {
	for event, records := range map[string]int{"O_DISCONNECT": 1, "O_ABANDON": 0} {
		s := newStage(t)
		s.profile = parse(t, new(sdfv1.Profile), `user_id: "`+bob+`" numbers: "`+bob+`" registrations {kind: REGISTRATION_KIND_INCOMING terminal: "`+hotel+`"}`)
		s.profile.Registrations[0].ExpireTime = timestamppb.New(time.Now().Add(time.Hour))
		s.first = func(m *nats.Msg) proto.Message {
			if m.Subject == "chappe.sdf.add" {
				return new(sdfv1.EntryResponse)
			}
			return nil
		}
		s.dial(bob, nil)
		s.step(&logicv1.Event{Kind: &logicv1.Event_Operation{Operation: parse(t, new(inapv1.Operation),
			`event_report_bcsm {event_type_bcsm: EVENT_TYPE_BCSM_`+event+` leg_id: 1 misc_call_info {message_type: MESSAGE_TYPE_NOTIFICATION}}`)}})
		if s.last.Wait {
			s.step(&logicv1.Event{Kind: &logicv1.Event_Ended{Ended: new(logicv1.Ended)}})
		}
		s.mu.Lock()
		if written := strings.Count(strings.Join(s.subjects, " "), "sdf.add"); written != records {
			t.Errorf("%s: %d records, after %v", event, written, s.subjects)
		}
		s.mu.Unlock()
	}
}
