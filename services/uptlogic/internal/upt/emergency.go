package upt

import (
	"github.com/chappe/chappe/logic"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// emergencyCall lets a call through to an emergency number, which is empty if it was dialled rather
// than keyed at a prompt (§7.3.7). It asks nothing of the SDF, charges nobody, and leaves the
// line's own identity in place, by which the emergency service finds the caller.
func (s *session) emergencyCall(number string) {
	s.Label("outcome", "emergency")
	if number == "" {
		s.Continue()
		return
	}
	s.Send(&inapv1.Operation{Argument: &inapv1.Operation_Connect{Connect: &inapv1.ConnectArg{
		DestinationRoutingAddress: []*inapv1.Number{{Digits: number, Nature: inapv1.Nature_NATURE_UNKNOWN}},
	}}})
}

// emergencyLeg leads from a terminal that was rung to the emergency service.
const emergencyLeg = pickupLeg + 1

// answererEmergency is emergencyCall for the party who has answered in a segment of their own.
// The service then leaves, which releases the waiting caller and puts the emergency call out of its reach.
func (c *call) answererEmergency(r reply) reply {
	c.Send(&inapv1.Operation{Argument: &inapv1.Operation_Connect{Connect: &inapv1.ConnectArg{
		DestinationRoutingAddress: []*inapv1.Number{{Digits: c.emergency, Nature: inapv1.Nature_NATURE_UNKNOWN}},
		CallingPartyNumber:        logic.Number(r.terminal), CallSegmentId: r.leg, LegToBeCreated: emergencyLeg,
	}}})
	c.say(calledAbsent)
	return reply{emergency: true}
}
