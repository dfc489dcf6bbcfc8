package upt

import (
	"errors"
	"slices"
	"time"

	"github.com/chappe/chappe/logic"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	scfv1 "github.com/chappe/chappe/proto/chappe/scf/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// This is the supporting end of Annex A: a partner has our user's call, and asks us what to do.

const (
	quietTimer = "quiet"
	// How long an association is kept for its first request, and for the end of a follow-on call. After a longer call the partner binds again.
	firstRequestTime = 10 * time.Second
	followOnTime     = 30 * time.Minute
	// maxSupported bounds the requests and reports of one association, and so its journal.
	maxSupported = 128
)

// errNotSupported is the same for a user who does not exist, so that a partner cannot search for ours.
var errNotSupported = halt{Outcome: "refused", Problem: sdfv1.Problem_PROBLEM_INSUFFICIENT_ACCESS_RIGHTS}

// support is what is kept between the requests of an association.
type support struct {
	// Keep is how long it may now be quiet. 0 ends it.
	Keep time.Duration `json:"k,omitempty"`
	// Total is the charge of the conversations so far, and Last the id of the latest.
	Total int64  `json:"t,omitempty"`
	Last  string `json:"l,omitempty"`
}

// add counts a conversation once, although both a report and a request may tell of it.
func (st *support) add(report *scfv1.ReportChargingInformation) {
	const most = 1 << 40
	if report != nil && (report.CallId != st.Last || st.Last == "") {
		st.Total, st.Last = st.Total+min(report.Charge, most), report.CallId
	}
}

// supportPartner serves an association that a partner has bound.
func (s *session) supportPartner(partner, userID string) {
	s.PersonalLabel("user", userID)
	err := s.forget(func() error {
		_, _, err := s.roamer(partner, userID)
		return err
	})
	if err == nil {
		s.Partner().Send(&scfv1.Operation{Kind: &scfv1.Operation_ScfBindResult{ScfBindResult: &scfv1.ScfBindResult{}}})
	}
	st := support{Keep: firstRequestTime}
	for i := 0; i < maxSupported && st.Keep > 0 && err == nil; i++ {
		st, err = remember(s, func() (support, error) { return s.supportOnce(partner, userID, st) })
	}
	switch h := halted(err); {
	case err == nil:
	case errors.Is(err, errEnded):
		s.Label("outcome", h.Outcome)
	case h == errNotSupported:
		s.Label("outcome", h.Outcome)
		s.Partner().Send(unbind(&sdfv1.Error{Kind: sdfv1.ErrorKind_ERROR_KIND_SECURITY, Problem: h.Problem, Message: "the user has no such service in that network"}))
	default:
		s.Label("outcome", h.Outcome)
		s.Partner().Send(unbind(&sdfv1.Error{Kind: sdfv1.ErrorKind_ERROR_KIND_SERVICE, Problem: sdfv1.Problem_PROBLEM_UNAVAILABLE, Message: "the profile cannot be read"}))
	}
}

// roamer returns one of our own users who may be served in a partner's network.
func (s *session) roamer(partner, userID string) (*sdfv1.Profile, *sdfv1.Agreement, error) {
	// With local scope, one partner cannot have us ask another.
	found, err := s.search(&sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_UserId{UserId: userID}, AllowStale: true, LocalScope: true})
	user := found.GetProfile()
	var agreement *sdfv1.Agreement
	if err == nil {
		agreement, err = s.agreement(partner)
	}
	switch {
	case errors.Is(err, errSDF):
		return nil, nil, err
	case err != nil, isVisitor(user), user.GetSuspended(), agreement.GetSuspended(),
		user.GetBarring().GetRoaming(), agreement.GetRoamers().GetBarring().GetRoaming():
		return nil, nil, errNotSupported
	}
	return user, agreement, nil
}

func (s *session) supportOnce(partner, userID string, st support) (support, error) {
	s.SetTimer(quietTimer, st.Keep)
	op := s.WaitFor(func(e *logicv1.Event) bool {
		return e.GetAssistance() != nil || e.GetTimer() == quietTimer || e.GetEnded() != nil
	}).GetAssistance().GetOperation()
	if report := op.GetReportChargingInformation(); report != nil {
		st.add(report)
		return st, nil
	}
	if op.GetNotificationProvided().GetCondition() == scfv1.Condition_CONDITION_ANSWER {
		s.Label("outcome", "answered")
	}
	request := op.GetHandlingInformationRequest()
	if st.Keep = 0; request == nil {
		return st, nil
	}
	s.StopTimer(quietTimer)

	user, agreement, err := s.roamer(partner, userID) // again, since a call may have passed
	if err != nil {
		return st, err
	}
	allowed := func(f sdfv1.Feature) bool {
		return hasFeature(user, f) && slices.Contains(agreement.GetRoamers().GetFeatures(), f)
	}
	now := s.Now()
	there := slices.ContainsFunc(user.GetRegistrations(), func(r *sdfv1.Registration) bool {
		return r.Provider == partner && r.Kind != forOutgoing && inForce(r, now)
	})
	result := new(scfv1.HandlingInformationResult)
	switch condition := request.Condition; {
	case condition == scfv1.Condition_CONDITION_BUSY && !request.Outgoing:
		if !allowed(sdfv1.Feature_FEATURE_BUSY_MENU) || !there {
			return st, errNotSupported
		}
		err = s.supportBusy(user, agreement, &st, result)
	case condition == scfv1.Condition_CONDITION_CALLED_DISCONNECT && request.Outgoing && request.Charging != nil:
		if !allowed(sdfv1.Feature_FEATURE_ADVICE_OF_CHARGE) {
			return st, errNotSupported
		}
		st.add(request.Charging)
		err = s.supportCharge(user, agreement, request.Charging.Charge, allowed(sdfv1.Feature_FEATURE_FOLLOW_ON), &st, result)
	}
	if err == nil {
		s.Partner().Send(&scfv1.Operation{Kind: &scfv1.Operation_HandlingInformationResult{HandlingInformationResult: result}})
	}
	return st, err
}

// supportBusy offers the caller the user's own menu (A.1).
func (s *session) supportBusy(user *sdfv1.Profile, agreement *sdfv1.Agreement, st *support, result *scfv1.HandlingInformationResult) error {
	s.Label("outcome", "busy")
	can, err := s.askPartner(capabilityQuestion())
	if !speaks(can) {
		return err
	}
	paths := slices.Concat(agreement.GetVisibleFields().GetPaths(), agreement.GetCopiedFields().GetPaths())
	number, err := s.speaker(user, s.askCaller, agreement).busyMenu(slices.Contains(paths, "*") || slices.Contains(paths, "display_name"))
	if number == "" {
		return err
	}
	s.Label("outcome", "forwarded")
	s.Partner().Send(&scfv1.Operation{Kind: &scfv1.Operation_RequestNotification{RequestNotification: &scfv1.RequestNotification{
		Conditions: []scfv1.Condition{scfv1.Condition_CONDITION_ANSWER},
	}}})
	st.Keep, result.Action = longestRinging, &scfv1.HandlingInformationResult_RoutingAddress{RoutingAddress: number}
	return nil
}

// supportCharge tells the user what a call has cost, and asks for the next number (A.2).
func (s *session) supportCharge(user *sdfv1.Profile, agreement *sdfv1.Agreement, charge int64, followOn bool, st *support, result *scfv1.HandlingInformationResult) error {
	s.Label("outcome", "advised")
	can, err := s.askPartner(capabilityQuestion())
	if !speaks(can) {
		return err
	}
	sp := s.speaker(user, s.askCaller, agreement)
	if !followOn || !can.GetNetworkCapabilityResult().GetFollowOn() {
		told, err := sp.speak(new(scfv1.ProvideUserInformation), sp.cost(charge, st.Total))
		if err == nil && !told.Failed {
			result.Action = &scfv1.HandlingInformationResult_ReleaseCause{ReleaseCause: logic.CauseNormal}
		}
		return err
	}
	number, err := sp.nextNumber(sp.cost(charge, st.Total))
	if number == "" {
		return err
	}
	s.Partner().Send(&scfv1.Operation{Kind: &scfv1.Operation_EstablishChargingRecord{EstablishChargingRecord: &scfv1.EstablishChargingRecord{}}})
	st.Keep, result.Action = followOnTime, &scfv1.HandlingInformationResult_RoutingAddress{RoutingAddress: number}
	return nil
}

func capabilityQuestion() *scfv1.Operation {
	return &scfv1.Operation{Kind: &scfv1.Operation_NetworkCapability{NetworkCapability: &scfv1.NetworkCapability{}}}
}

func speaks(answer *scfv1.Operation) bool {
	can := answer.GetNetworkCapabilityResult()
	return can.GetUserInteraction() && can.GetSpokenText()
}

// askPartner returns the result of a question, or errEnded. scf lets nothing else through.
func (s *session) askPartner(question *scfv1.Operation) (*scfv1.Operation, error) {
	s.Partner().Send(question)
	answer := s.Partner().Wait()
	if answer == nil || answer.GetScfUnbind() != nil {
		return nil, errEnded
	}
	return answer, nil
}

func (s *session) askCaller(p *scfv1.ProvideUserInformation) (*scfv1.ProvideUserInformationResult, error) {
	answer, err := s.askPartner(&scfv1.Operation{Kind: &scfv1.Operation_ProvideUserInformation{ProvideUserInformation: p}})
	return answer.GetProvideUserInformationResult(), err
}
