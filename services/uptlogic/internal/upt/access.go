package upt

import (
	"cmp"
	"errors"
	"strconv"
	"strings"

	"github.com/chappe/chappe/logic"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// access serves a caller who has dialled an access code (§7.1.1), and perhaps data after it.
func (s *session) access(code, data string) error {
	s.Label("procedure", "access")
	// §7.1.1.1: the data may hold a PIN, which must be used and gone before the first wait.
	who, err := remember(s, func() (claim, error) {
		s.Redact(code)
		if data == "" {
			data = s.cardAccess()
		}
		switch data = strings.TrimPrefix(data, "*"); {
		case data == "":
			return claim{}, nil
		case s.settings.Plan.isEmergency(data):
			return claim{}, halt{Outcome: "emergency", Emergency: data}
		}
		return s.readClaim(data)
	})
	if halted(err).Emergency != "" {
		return err
	}
	s.watchCaller()
	if who == (claim{}) && err == nil {
		// §7.2.3 c: on a registered line without a trigger, the code itself asks for a call.
		// If the SDF fails, the caller must still come to a prompt that takes an emergency number.
		if line, _ := s.line(s.callingLine()); line.GetOutgoingUserId() != "" && !line.GetTriggerArmed() {
			return s.lineCall(line, "")
		}
		if err := s.play(welcome); err != nil {
			return err
		}
	}
	return s.admit(who, err)
}

// admit goes on from what is known of the caller to the menu. verdict is what has come of their claim so far.
func (s *session) admit(who claim, verdict error) error {
	if errors.Is(verdict, errWrong) || errors.Is(verdict, errNotRecognised) {
		if err := s.play(notRecognised); err != nil {
			return err
		}
		who, verdict = claim{}, nil
	}
	userID, err := remember(s, func() (string, error) { return s.identify(who, verdict) })
	if err != nil {
		return err
	}
	return s.menu(userID)
}

// watchCaller asks to be told when the caller hangs up (FEA 1000).
func (s *session) watchCaller() {
	s.Arm(logic.Notify(inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_ABANDON, 1), logic.Notify(inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_DISCONNECT, 1))
}

// callingLine returns the caller's line if the network vouches for it, and the call comes straight from there.
func (s *session) callingLine() string {
	arg := s.Query().GetInitialDp()
	number := cmp.Or(arg.GetCallingPartyNumber(), s.Query().GetAssociation().GetCallingPartyNumber())
	unverified := number.GetScreening() == inapv1.Screening_SCREENING_USER_NOT_VERIFIED || number.GetScreening() == inapv1.Screening_SCREENING_USER_FAILED
	if unverified || number.GetIncomplete() || arg.GetRedirectingPartyId() != nil || !isInternational(s.Query().GetCaller()) {
		return ""
	}
	return s.Query().GetCaller()
}

// cardAccess returns what a terminal's card has sent with the call, as if it had been dialled:
// the command type in one octet, and then the identity.
func (s *session) cardAccess() string {
	data := s.Query().GetInitialDp().GetUsiInformation()
	if !s.terminalHasCard() || len(data) < 2 {
		return ""
	}
	return string(data[1:]) + "*" + strconv.Itoa(int(data[0]))
}
