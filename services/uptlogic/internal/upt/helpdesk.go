package upt

import (
	"github.com/chappe/chappe/logic"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// assistance puts the user through, free of charge, to people who see their personal number.
// Without the feature, or without such people, they hear a recording.
func (s *session) assistance() error {
	if s.settings.Assistance == "" || !hasFeature(s.user, sdfv1.Feature_FEATURE_SERVICE_ASSISTANCE) {
		return s.play(help)
	}
	if err := s.play(toAssistance); err != nil {
		return err
	}
	arg := &inapv1.ConnectArg{DestinationRoutingAddress: []*inapv1.Number{logic.Number(s.settings.Assistance)}}
	if personal := logic.Number(presented(s.user)); s.Switch().GetDialect() == inapv1.Dialect_DIALECT_CAP_V2 {
		personal.Qualifier = additionalCallingParty // CAP cannot replace the calling party's number
		arg.GenericNumbers = []*inapv1.Number{personal}
	} else {
		arg.CallingPartyNumber = personal
	}
	s.Label("outcome", "assistance")
	s.Send(&inapv1.Operation{Argument: &inapv1.Operation_Connect{Connect: arg}})
	return errFinished
}
