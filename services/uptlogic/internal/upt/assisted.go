package upt

import (
	"errors"
	"slices"

	"github.com/chappe/chappe/logic"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	scfv1 "github.com/chappe/chappe/proto/chappe/scf/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// This is the controlling end of Annex A: we have the call, and a visitor's home network advises us.
// Whatever goes wrong there, the call goes on as it would have unaided.

// maxExchanges bounds what a home network may ask of us, and of a caller, for one request.
const maxExchanges = 24

// advice is what a home network has asked of us in one association.
type advice struct {
	Partner string `json:"p,omitempty"`
	UserID  string `json:"u,omitempty"`
	// Number is where the call is to go, or else Cause is why it is to end. Without either it goes on unaided.
	Number string `json:"n,omitempty"`
	Cause  uint32 `json:"c,omitempty"`
	// Reports asks for the charge of each conversation. Conditions has a bit for each that is to be notified.
	Reports    bool   `json:"r,omitempty"`
	Conditions uint32 `json:"b,omitempty"`
}

// note takes the operations that may come at any time.
func (a *advice) note(op *scfv1.Operation) {
	a.Reports = a.Reports || op.GetEstablishChargingRecord() != nil
	if request := op.GetRequestNotification(); request != nil {
		a.Conditions = 0
		for _, condition := range request.Conditions {
			a.Conditions |= 1 << uint32(condition)
		}
	}
}

// homeOnBusy is forward for a user with a busy menu (A.1). It returns nil if the caller has chosen nothing.
func (c *call) homeOnBusy(to *callee, r *reply) (*callee, error) {
	if !r.busy() || !to.hasBusyMenu() {
		return nil, nil
	}
	var a advice
	var err error
	if !isVisitor(to.user) {
		a.Number, err = remember(c.session, func() (string, error) { return c.speaker(to.user, c.interact, nil).busyMenu(true) })
	} else if c.homeAssists(to.user, sdfv1.Feature_FEATURE_BUSY_MENU) {
		a, err = c.consult(to.user, &scfv1.HandlingInformationRequest{
			Condition: scfv1.Condition_CONDITION_BUSY, CallingNumber: c.disclosedCaller(), CalledNumber: to.number,
		})
	}
	switch {
	case err != nil:
		return nil, err
	case a.Cause != 0:
		return nil, c.turnAway(r.outcome(), a.Cause)
	}
	return c.divert(to, a.Number, reasonBusy, r)
}

// hasBusyMenu is false where the call goes on to a second trigger, since that network offers the menu.
func (to *callee) hasBusyMenu() bool {
	return to.onward == "" && to.has(sdfv1.Feature_FEATURE_BUSY_MENU)
}

// homeAfterCall lets the home network advise a visitor of the charge, and ask for the next number (A.2).
// It returns nil if that is left to us.
func (c *call) homeAfterCall(record *sdfv1.CallRecord) error {
	if c.gone || !isVisitor(c.maker) || !c.homeAssists(c.maker, sdfv1.Feature_FEATURE_ADVICE_OF_CHARGE) {
		return nil
	}
	c.arm(callerLeaves) // the answer has disarmed the abandon
	a, err := c.consult(c.maker, &scfv1.HandlingInformationRequest{
		Condition: scfv1.Condition_CONDITION_CALLED_DISCONNECT, Outgoing: true,
		CallingNumber: presented(c.maker), CalledNumber: c.dialled, Charging: reportOf(record),
	})
	switch {
	case errors.Is(err, errEnded):
		return errFinished
	case err != nil:
		return err
	case a.Cause != 0:
		c.Release(a.Cause)
		return errFinished
	case a.Number != "" && !c.followOn:
		c.Release(logic.CauseNormal)
		return errFinished
	case a.Number != "":
		return halt{Outcome: "follow_on", Advice: a}
	}
	return nil
}

// homeAssists reports whether a visitor has a feature here, and our agreement lets their home provide it.
func (s *session) homeAssists(user *sdfv1.Profile, f sdfv1.Feature) bool {
	return hasFeature(user, f) && logic.Do(s.Call, func() bool {
		a, _ := s.agreement(user.GetHomeProvider()) // without one, nothing is allowed
		return !a.GetSuspended() && slices.Contains(a.GetInterconnections(), sdfv1.Interconnection_INTERCONNECTION_SCF_SCF) &&
			slices.Contains(a.GetVisitors().GetFeatures(), f)
	})
}

// consult puts a request to a user's home, and serves its questions until the result comes. The errors are
// errEnded, errCancelled, and a halt with the emergency number that was keyed.
func (c *call) consult(user *sdfv1.Profile, request *scfv1.HandlingInformationRequest) (advice, error) {
	a, err := remember(c.session, func() (advice, error) {
		a := advice{Partner: user.GetHomeProvider(), UserID: user.GetUserId()}
		if !c.Partner().Bound(a.Partner, a.UserID) {
			c.Partner().Bind(a.Partner, a.UserID)
		} else {
			a.Reports, a.Conditions = c.home.Reports, c.home.Conditions
		}
		c.Partner().Send(&scfv1.Operation{Kind: &scfv1.Operation_HandlingInformationRequest{HandlingInformationRequest: request}})
		err := c.serveHome(&a, request.Outgoing)
		if a.Number == "" {
			c.Partner().Send(unbind(nil))
		}
		return a, err
	})
	c.home = a
	return a, err
}

func (c *call) serveHome(a *advice, outgoing bool) error {
	for range maxExchanges {
		op := c.Partner().Wait()
		if op == nil {
			return errEnded
		}
		switch kind := op.Kind.(type) {
		case *scfv1.Operation_ScfUnbind:
			return nil
		case *scfv1.Operation_HandlingInformationResult:
			a.Cause = kind.HandlingInformationResult.GetReleaseCause()
			if number := kind.HandlingInformationResult.GetRoutingAddress(); isInternational(number) {
				a.Number = number
			}
			return nil
		case *scfv1.Operation_NetworkCapability:
			c.Partner().Send(&scfv1.Operation{Kind: &scfv1.Operation_NetworkCapabilityResult{NetworkCapabilityResult: &scfv1.NetworkCapabilityResult{
				UserInteraction: true, SpokenText: true, FollowOn: outgoing && c.followOn,
			}}})
		case *scfv1.Operation_ProvideUserInformation:
			result, err := c.interact(kind.ProvideUserInformation)
			if err != nil {
				return err
			}
			c.Partner().Send(&scfv1.Operation{Kind: &scfv1.Operation_ProvideUserInformationResult{ProvideUserInformationResult: result}})
		default:
			a.note(op)
		}
	}
	return nil
}

// notifyHome tells of an event in the call, if the home network has asked for that.
func (c *call) notifyHome(n notice) {
	var condition scfv1.Condition
	switch r := (reply{cause: n.cause}); {
	case n.leg == 0:
		return
	case n.answered:
		condition = scfv1.Condition_CONDITION_ANSWER
	case n.leg == callerLeg:
		condition = scfv1.Condition_CONDITION_CALLER_DISCONNECT
	case n.leg == c.answered:
		condition = scfv1.Condition_CONDITION_CALLED_DISCONNECT
	case r.busy():
		condition = scfv1.Condition_CONDITION_BUSY
	case r.unanswered():
		condition = scfv1.Condition_CONDITION_NO_ANSWER
	default:
		return
	}
	if c.home.Conditions&(1<<condition) != 0 && c.Partner().Bound(c.home.Partner, c.home.UserID) {
		c.Partner().Send(&scfv1.Operation{Kind: &scfv1.Operation_NotificationProvided{NotificationProvided: &scfv1.NotificationProvided{Condition: condition}}})
	}
}

// reportHome tells the home network what a conversation has cost its user, if it has asked for that.
func (c *call) reportHome(records []*sdfv1.CallRecord) {
	i := slices.IndexFunc(records, func(r *sdfv1.CallRecord) bool {
		return r.UserId == c.home.UserID && r.Leg != sdfv1.Leg_LEG_INCOMING
	})
	if i >= 0 && c.home.Reports && c.Partner().Bound(c.home.Partner, c.home.UserID) {
		c.Partner().Send(&scfv1.Operation{Kind: &scfv1.Operation_ReportChargingInformation{ReportChargingInformation: reportOf(records[i])}})
	}
}

func reportOf(r *sdfv1.CallRecord) *scfv1.ReportChargingInformation {
	return &scfv1.ReportChargingInformation{CallId: r.CallId, Duration: r.Duration, Charge: r.Charge}
}

// disclosedCaller is the number that the called user would have seen, or empty.
func (c *call) disclosedCaller() string {
	if c.callingNumber().GetPresentation() > inapv1.Presentation_PRESENTATION_ALLOWED {
		return ""
	}
	number := c.Query().Caller
	if c.maker != nil {
		number = presented(c.maker)
	}
	if !isInternational(number) {
		return ""
	}
	return number
}

func unbind(cause *sdfv1.Error) *scfv1.Operation {
	return &scfv1.Operation{Kind: &scfv1.Operation_ScfUnbind{ScfUnbind: &scfv1.ScfUnbind{Error: cause}}}
}
