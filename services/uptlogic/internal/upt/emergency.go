package upt

import (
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
