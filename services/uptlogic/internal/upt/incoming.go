package upt

import (
	"errors"

	"github.com/chappe/chappe/logic"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// incomingCall routes a call for a personal number to its user's terminal (§7.3.1).
func (s *session) incomingCall() error {
	c, query := s.Call, s.Query()
	c.PersonalLabel("number", query.Called)

	var found sdfv1.SearchResponse
	err := c.Ask("sdf.search", &sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_Number{Number: query.Called}, AllowStale: true}, &found)
	switch terminal := found.GetProfile().GetDefaultTerminal(); {
	case err != nil:
		c.Fail(err)
	case found.GetError().GetKind() == sdfv1.ErrorKind_ERROR_KIND_NAME:
		c.Label("outcome", "unknown_number")
		c.Release(logic.CauseUnallocatedNumber)
	case found.GetError() != nil:
		c.Fail(errors.New(found.GetError().GetMessage()))
	case terminal == "":
		c.Label("outcome", "absent")
		c.Release(logic.CauseSubscriberAbsent)
	default:
		c.Label("outcome", "connected")
		c.Connect(terminal)
	}
	return nil
}
