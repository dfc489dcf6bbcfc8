package sdf

import (
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/anypb"

	"github.com/chappe/chappe/internal/node/nodetest"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
)

func TestLogicIsToldOfEachEndOfARegistrationThatAsked(t *testing.T) {
	n, _, c := setUp(t)
	opens := nodetest.Listen[logicv1.Open](c.Replica, "chappe.scf.open")
	// Each registration has its own route, so a notice that should not come, or comes again, is seen.
	told := func(kind, route string, outcome tcapv1.Outcome) {
		t.Helper()
		for {
			open, packed, ended := nodetest.Next(t, opens), new(anypb.Any), new(sdfv1.RegistrationEnded)
			c.Bus.Reply(t.Context(), open.Envelope, &tcapv1.OpenResponse{Outcome: outcome})
			if proto.Unmarshal(open.Message.Payload, packed) == nil && packed.UnmarshalTo(ended) == nil { // else it is about a trigger
				same(t, ended, `number:@ANN terminal:@DESK kind:REGISTRATION_KIND_`+kind+` notify:"`+route+`"`)
				return
			}
		}
	}
	const accepted = tcapv1.Outcome_OUTCOME_ACCEPTED
	register := func(kind, route string) {
		t.Helper()
		c.register(ann, kind, `terminals:@DESK duration{seconds:60} notify_terminal:@DESK notify:"`+route+`"`, "")
	}
	c.twoUsers()

	register("INCOMING", "renewed")
	register("INCOMING", "own wish")
	c.modify(`name{number:@ANN} deregister{asking_terminal:@DESK}`, "")
	register("INCOMING", "expiry")
	n.Clock.Skip(61 * time.Second)
	told("INCOMING", "expiry", tcapv1.Outcome_OUTCOME_FULL)
	n.Clock.Skip(11 * time.Second)
	told("INCOMING", "expiry", accepted)

	register("ALL_CALLS", "both")
	c.register(bob, "OUTGOING", `terminals:@DESK`, "")
	told("OUTGOING", "both", accepted)
	c.register(ann, "INCOMING", `terminals:@HALL`, "")
	told("INCOMING", "both", accepted)

	register("LINKED", "operator")
	c.modify(`actor:"ops" name{line:@DESK} clear_line{}`, "")
	told("LINKED", "operator", accepted)
	register("INCOMING", "removal")
	c.remove(`actor:"ops" name{number:@ANN}`, "")
	told("INCOMING", "removal", accepted)
}
