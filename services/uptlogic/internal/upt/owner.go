package upt

import (
	"slices"

	"github.com/chappe/chappe/logic"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// lineOwner lets whoever holds a line end the registrations on it, and refuse all further ones.
// Any visitor can dial the code too, so only the operator lifts an exemption.
func (s *session) lineOwner() error {
	s.Label("procedure", "line_owner")
	s.watchCaller()
	terminal := s.callingLine()
	if terminal == "" {
		return s.release("line_unknown", logic.CauseRejected, lineUnknown)
	}
	line, err := s.line(terminal)
	if err != nil {
		return err
	}
	if line.GetExempt() {
		return s.release("line_exempt", logic.CauseNormal, ownerExempt)
	}
	users := slices.Concat(line.GetIncomingUserIds(), line.GetPendingUserIds())
	if line.GetOutgoingUserId() != "" {
		users = append(users, line.GetOutgoingUserId())
	}
	slices.Sort(users)
	key, err := s.choose(2, ownerMenu, spokenInteger(uint32(len(slices.Compact(users)))))
	if err != nil {
		return err
	}
	exempt := key == 2
	if _, err := s.commit(&sdfv1.ModifyEntryRequest{
		Name: lineName(terminal), Change: &sdfv1.ModifyEntryRequest_ClearLine{ClearLine: &sdfv1.ClearLine{Exempt: exempt}},
	}); err != nil {
		return err
	}
	if exempt {
		return s.release("line_exempt", logic.CauseNormal, ownerExempt)
	}
	return s.release("line_cleared", logic.CauseNormal, lineCleared)
}
