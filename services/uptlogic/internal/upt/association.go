package upt

import (
	"cmp"
	"errors"
	"time"

	"github.com/chappe/chappe/internal/ss7/tcap"
	"github.com/chappe/chappe/internal/ss7/uptrose"
	"github.com/chappe/chappe/logic"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// causeFacilityRejected is that of Q.850.
const causeFacilityRejected = 29

var (
	errInvalid       = halt{Outcome: "invalid"}
	errLineUnknown   = halt{Outcome: "line_unknown"}
	errNotRegistered = halt{Outcome: "not_registered"}
	errNoRequest     = halt{Outcome: "not_upt"}
	errNoOperation   = halt{Outcome: "unknown_operation"}
	errTooEarly      = halt{Outcome: "too_early"}
	errMistyped      = halt{Outcome: "mistyped"}
)

var procedures = map[int32]string{
	uptrose.OpRegister: "register", uptrose.OpDeregister: "deregister", uptrose.OpReadProfile: "read_profile", uptrose.OpChangeProfile: "change_profile",
}

// request is a terminal's invocation without its secrets, so that it can be stored.
type request struct {
	Code        int32  `json:"o,omitempty"`
	InvokeID    int8   `json:"i,omitempty"`
	Correlation *int32 `json:"c,omitempty"`
	FollowOn    bool   `json:"f,omitempty"`
	// Argument is absent if the request has been carried out already.
	Argument []byte `json:"a,omitempty"`
	Who      claim  `json:"w,omitzero"`
}

// association serves a terminal that has come without a call (§7.1.1.3), or a service in the switch that needs an address.
func (s *session) association() {
	type opening struct {
		Carrier carrier `json:"c,omitempty"`
		Request request `json:"r,omitzero"`
	}
	// The query may hold a PIN, which must be used and gone before the first wait.
	first, verdict := remember(s, func() (o opening, err error) {
		var c component
		switch arg := s.Query().GetAssociation(); {
		case arg.GetComponent().GetRelayedComponent() != nil:
			o.Carrier, c = asEmbeddedPDV, unwrapped(arg, arg.ComponentCorrelationId)
		case arg.GetComponent() != nil:
			o.Carrier, c = asComponentInfo, unwrapped(arg, arg.ComponentCorrelationId)
		case s.isCard(arg.GetUsiServiceIndicator()):
			o.Carrier, c = asUSI, fromUSI(arg.GetUsiInformation())
		case arg.GetCuApplicationInd() != nil:
			return o, nil
		}
		s.Redact("")
		o.Request, err = s.readRequest(c, "")
		return o, err
	})
	if first.Carrier == 0 && verdict == nil {
		s.giveAddress()
		return
	}
	t, userID := terminal{s, first.Carrier}, ""
	for round := 1; ; round++ {
		var err error
		userID, err = remember(s, func() (string, error) {
			if round == 1 {
				return t.serve(first.Request, verdict, round)
			}
			r, verdict := remember(s, func() (request, error) {
				c, err := t.hear()
				if err != nil {
					return request{}, err
				}
				return s.readRequest(c, userID)
			})
			return t.serve(r, verdict, round)
		})
		if err != nil {
			return
		}
	}
}

// readRequest reads an invocation and uses up its PINs, without waiting. userID is who has been authenticated before.
func (s *session) readRequest(c component, userID string) (r request, err error) {
	r = request{Code: c.Operation.Local, InvokeID: c.InvokeID, Correlation: c.correlation, Who: claim{UserID: userID}}
	argument := uptrose.NewArgument(r.Code)
	common, known := argument.(interface{ Head() *uptrose.Request })
	switch {
	case c.Kind != tcap.Invoke:
		return r, errNoRequest
	case userID != "" && c.Operation == tcap.Code{Local: tooEarly}:
		return r, errTooEarly
	case !known || c.Operation.Global != "":
		return r, errNoOperation
	case uptrose.Unmarshal(c.Parameter, argument) != nil:
		return r, errMistyped
	}
	head := common.Head()
	if given := head.Credentials; given != nil {
		if r.Who, err = s.readClaim(given.Identity); err == nil && given.PIN != "" {
			r.Who, err = s.readProof(r.Who, given.PIN)
		}
		if err != nil && problem(err) != sdfv1.Problem_PROBLEM_INAPPROPRIATE_AUTHENTICATION {
			return r, err
		}
	} else if userID == "" {
		return r, errNotRecognised
	}
	r.FollowOn, head.Credentials = head.FollowOn, nil
	if change, ok := argument.(*uptrose.ChangeProfileArg); ok && change.PIN != "" {
		if r.Who.UserID == "" { // the new PIN would have to be stored while the card is asked
			return r, errInvalid
		}
		return r, s.setPIN(r.Who.UserID, change.PIN)
	}
	r.Argument, err = uptrose.Marshal(argument)
	return r, err
}

// serve authenticates a request, carries it out and answers it. verdict is what has come of reading it.
// It returns the user if the association goes on, and otherwise errFinished.
func (t terminal) serve(r request, verdict error, round int) (string, error) {
	t.Label("procedure", cmp.Or(procedures[r.Code], "association"))
	err := verdict
	if err == nil && r.Who.UserID == "" {
		r.Who.UserID, err = remember(t.session, func() (string, error) { return t.challengeCard(r.Who) })
	}
	var result any
	if err == nil && r.Argument != nil {
		result, err = t.perform(r)
	}
	if err != nil {
		t.Label("outcome", halted(err).Outcome)
	}

	answer := component{tcap.Component{Kind: tcap.ReturnResultLast, InvokeID: r.InvokeID, Operation: tcap.Code{Local: r.Code}}, r.Correlation}
	goesOn := r.FollowOn && r.Who.UserID != "" && round < t.settings.MaxProcedures
	switch reason := reasonFor(err); {
	case err == nil:
	case errors.Is(err, errEnded), errors.Is(err, errSilent):
		return "", errFinished
	case errors.Is(err, errNoRequest):
		t.Send(releaseAssociation(causeFacilityRejected))
		return "", errFinished
	case errors.Is(err, errNoOperation):
		answer.Kind, answer.Problem = tcap.Reject, tcap.UnrecognizedOperation
	case errors.Is(err, errTooEarly):
		answer.Kind, answer.Problem = tcap.Reject, tcap.InvokeResourceLimitation
	case errors.Is(err, errMistyped):
		answer.Kind, answer.Problem = tcap.Reject, tcap.MistypedArgument
	default:
		answer.Kind, answer.Error, result = tcap.ReturnError, tcap.Code{Local: uptrose.ErrorRefused}, reason
		goesOn = goesOn && reason != uptrose.Suspended
	}
	if answer.Parameter, err = uptrose.Marshal(result); err != nil {
		t.Fail(err)
	}
	if !goesOn {
		t.tell(answer, 0)
		return "", errFinished
	}
	t.tell(answer, t.patience())
	return r.Who.UserID, nil
}

// patience is how long a person at the terminal may take.
func (t terminal) patience() time.Duration { return t.settings.FirstDigit }

// challengeCard is strong authentication in two passes (§7.1.2.1).
func (t terminal) challengeCard(who claim) (string, error) {
	value, check, err := t.newChallenge(who.name(), commandTerminal)
	if err != nil {
		return "", err
	}
	var result uptrose.ChallengeResult
	_, err = t.invoke(uptrose.OpChallenge, &uptrose.ChallengeArg{CommandType: commandTerminal, Value: value}, &result, t.settings.Card.Timeout)
	switch {
	case err != nil:
		return "", err
	case result.Response == nil:
		return "", errNoCard
	}
	userID, err := check(result.Response)
	if wrongSecret(err) {
		err = errNotRecognised
	}
	return userID, err
}

func (t terminal) perform(r request) (result any, err error) {
	user, err := t.profileOfUser(r.Who.UserID)
	if err != nil {
		return nil, err
	}
	if user.GetSuspended() {
		return nil, refusal(sdfv1.Problem_PROBLEM_SUSPENDED)
	}
	if t.session = t.as(user); len(user.GetNumbers()) > 0 {
		t.PersonalLabel("number", user.GetNumbers()[0])
	}
	argument := uptrose.NewArgument(r.Code)
	if err := uptrose.Unmarshal(r.Argument, argument); err != nil {
		return nil, err
	}
	switch arg := argument.(type) {
	case *uptrose.RegisterArg:
		return t.register(arg)
	case *uptrose.DeregisterArg:
		return t.deregister(arg)
	case *uptrose.ReadProfileArg:
		return t.readProfile(arg)
	case *uptrose.ChangeProfileArg:
		return nil, t.changeProfile(arg)
	}
	return nil, errNoOperation
}

func reasonFor(err error) uptrose.Reason {
	h := halted(err)
	if h.Problem != 0 {
		return cmp.Or(map[sdfv1.Problem]uptrose.Reason{
			sdfv1.Problem_PROBLEM_SUSPENDED: uptrose.Suspended, sdfv1.Problem_PROBLEM_NOT_SUBSCRIBED: uptrose.NotSubscribed,
			sdfv1.Problem_PROBLEM_BARRED: uptrose.Barred, sdfv1.Problem_PROBLEM_LINE_EXEMPT: uptrose.LineExempt,
			sdfv1.Problem_PROBLEM_OVER_LIMIT: uptrose.OverLimit, sdfv1.Problem_PROBLEM_LINKED: uptrose.LinkedInTheWay,
			sdfv1.Problem_PROBLEM_NO_AGREEMENT: uptrose.NoAgreement,
		}[h.Problem], uptrose.Invalid)
	}
	return cmp.Or(map[halt]uptrose.Reason{
		errNotRecognised: uptrose.NotRecognised, errLocked: uptrose.LockedOut, errNoCard: uptrose.CardNeeded,
		errNotRegistered: uptrose.NotRegistered, errLineUnknown: uptrose.LineUnknown, errInvalid: uptrose.Invalid, errWrong: uptrose.Invalid,
	}[h], uptrose.Unavailable)
}

// giveAddress tells a supplementary service where a personal number leads (Q.1238.7 §4.1, case 3):
// to the terminal that a call would ring first. It is no call, so it is not counted, charged or forwarded.
func (s *session) giveAddress() {
	number := s.Query().GetCalled()
	s.Label("procedure", "address")
	s.PersonalLabel("number", number)
	outcome, cause := "absent", uint32(logic.CauseSubscriberAbsent)
	switch user, err := s.profileOfNumber(number); {
	case missing(err):
		outcome, cause = "unknown_number", logic.CauseUnallocatedNumber
	case errors.Is(err, errNoAgreement):
		outcome, cause = errNoAgreement.Outcome, logic.CauseRejected
	case err != nil:
		outcome, cause = halted(err).Outcome, logic.CauseTemporaryFailure
	case !takesCalls(user):
		outcome, cause = "barred", logic.CauseRejected
	default:
		// A routing address is of no use here: an association has no second trigger.
		if to := s.newCall(number, s.Now()).locate(user, number); len(to.terminals) > 0 && to.terminals[0] != to.onward {
			s.Label("outcome", "connected")
			s.Send(connectAssociation(to.terminals[0]))
			return
		}
	}
	s.Label("outcome", outcome)
	s.Send(releaseAssociation(cause))
}

func connectAssociation(number string) *inapv1.Operation {
	return &inapv1.Operation{Argument: &inapv1.Operation_ConnectAssociation{ConnectAssociation: &inapv1.ConnectAssociationArg{Address: logic.Number(number)}}}
}

func releaseAssociation(cause uint32) *inapv1.Operation {
	return &inapv1.Operation{Argument: &inapv1.Operation_ReleaseAssociation{ReleaseAssociation: &inapv1.Cause{Value: cause}}}
}
