package upt

import (
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// This file turns a user's wishes into requests for the SDF, which has the last
// word on each. Nothing here prompts, so it serves any kind of access.

const (
	forIncoming = sdfv1.RegistrationKind_REGISTRATION_KIND_INCOMING
	forOutgoing = sdfv1.RegistrationKind_REGISTRATION_KIND_OUTGOING
	forAllCalls = sdfv1.RegistrationKind_REGISTRATION_KIND_ALL_CALLS
	forLinked   = sdfv1.RegistrationKind_REGISTRATION_KIND_LINKED
)

// maxTerminals is the most that the SDF takes in one request.
const maxTerminals = 16

// needFeature refuses what a user does not have.
func needFeature(user *sdfv1.Profile, f sdfv1.Feature) error {
	if !hasFeature(user, f) {
		return refusal(sdfv1.Problem_PROBLEM_NOT_SUBSCRIBED)
	}
	return nil
}

// needSubscription is needFeature for one that may be turned off.
func needSubscription(user *sdfv1.Profile, f sdfv1.Feature) error {
	if !slices.Contains(user.GetFeatures(), f) {
		return refusal(sdfv1.Problem_PROBLEM_NOT_SUBSCRIBED)
	}
	return nil
}

// overlap reports whether two kinds of registration have a direction in common.
func overlap(a, b sdfv1.RegistrationKind) bool {
	return a == b || a == forAllCalls || a == forLinked || b == forAllCalls || b == forLinked
}

// registeredTerminals returns where a user is registered in any direction of a kind.
func registeredTerminals(user *sdfv1.Profile, kind sdfv1.RegistrationKind) (terminals []string) {
	for _, r := range user.GetRegistrations() {
		if overlap(r.Kind, kind) {
			terminals = append(terminals, r.Terminal)
		}
	}
	return terminals
}

// wish is a registration that a user asks for.
type wish struct {
	kind      sdfv1.RegistrationKind
	terminals []string
	// from is the line that the user is at. If it is not known, no terminal counts as remote (Figure 7-10, note 2).
	from string
	// keep leaves the user's other registrations in force.
	keep   bool
	limits limits
}

func (w wish) isRemote(terminal string) bool { return w.from != "" && terminal != w.from }

// mayGoElsewhere reports whether a user can name a terminal other than the line that they are at.
func (w wish) mayGoElsewhere(user *sdfv1.Profile) bool {
	return w.from == "" || hasFeature(user, sdfv1.Feature_FEATURE_REMOTE_REGISTRATION)
}

// mayAddTerminals reports whether a user is to be asked for further terminals.
func (w wish) mayAddTerminals(user *sdfv1.Profile) bool {
	return w.mayGoElsewhere(user) && hasFeature(user, sdfv1.Feature_FEATURE_MULTIPLE_TERMINALS)
}

// unarmed returns the terminals of a new registration where dialling a number is not enough to call as oneself.
func (s *session) unarmed(w wish) (terminals []string) {
	// A trigger is armed only when its registration starts, and only from CS-2 on.
	if w.kind == forIncoming || w.limits.Delay > 0 && s.settings.LineTrigger.Manage && s.HandlesParties() {
		return nil
	}
	for i, terminal := range w.terminals {
		if line, err := s.line(terminal); err != nil {
			return append(terminals, w.terminals[i:]...)
		} else if !line.GetTriggerArmed() {
			terminals = append(terminals, terminal)
		}
	}
	return terminals
}

// registration makes the request for a wish.
func (s *session) registration(w wish) (*sdfv1.ModifyEntryRequest, error) {
	r := &sdfv1.Register{Kind: w.kind, Terminals: w.terminals, Add: w.keep, Calls: w.limits.Calls, Remote: slices.ContainsFunc(w.terminals, w.isRemote)}
	if w.limits.Delay > 0 {
		r.Delay = durationpb.New(w.limits.Delay)
	}
	if w.limits.Duration > 0 {
		r.Duration = durationpb.New(w.limits.Duration)
	} else if !w.limits.Until.IsZero() {
		r.Duration = durationpb.New(max(w.limits.Until.Sub(s.Now())-w.limits.Delay, time.Second))
	}
	if w.kind != forIncoming {
		// For another line, this switch is only a guess, and must not replace one that is known.
		r.Switch = s.thisSwitch()
		for _, terminal := range w.terminals {
			if terminal == w.from {
				continue
			}
			line, err := s.line(terminal)
			if err != nil {
				return nil, err
			}
			if len(line.GetSwitch()) > 0 {
				r.Switch = nil
			}
		}
	}
	return &sdfv1.ModifyEntryRequest{Name: userName(s.user.GetUserId()), Change: &sdfv1.ModifyEntryRequest_Register{Register: r}}, nil
}

// deregistration ends a user's registrations of a kind, or with 0 of every kind, at some terminals or else at all.
func deregistration(user *sdfv1.Profile, kind sdfv1.RegistrationKind, terminals ...string) *sdfv1.ModifyEntryRequest {
	return &sdfv1.ModifyEntryRequest{
		Name: userName(user.GetUserId()), Change: &sdfv1.ModifyEntryRequest_Deregister{Deregister: &sdfv1.Deregister{Kind: kind, Terminals: terminals}},
	}
}

// profileUpdate sets one field of a user's profile to what it is in values.
func profileUpdate(user *sdfv1.Profile, field string, values *sdfv1.Profile) *sdfv1.ModifyEntryRequest {
	return &sdfv1.ModifyEntryRequest{Name: userName(user.GetUserId()), Change: &sdfv1.ModifyEntryRequest_Update{Update: &sdfv1.Update{
		Entry: &sdfv1.Entry{Kind: &sdfv1.Entry_Profile{Profile: values}}, UpdateMask: &fieldmaskpb.FieldMask{Paths: []string{field}},
	}}}
}

var forwardingCases = []string{"unconditional", "busy", "no_answer", "unreachable"}

// forwardingUpdate sets the number for one of forwardingCases.
func forwardingUpdate(user *sdfv1.Profile, index int, number string) *sdfv1.ModifyEntryRequest {
	f := new(sdfv1.Forwarding)
	*[]*string{&f.Unconditional, &f.Busy, &f.NoAnswer, &f.Unreachable}[index] = number
	return profileUpdate(user, "forwarding."+forwardingCases[index], &sdfv1.Profile{Forwarding: f})
}

func featureChange(user *sdfv1.Profile, f sdfv1.Feature, on bool) *sdfv1.ModifyEntryRequest {
	return &sdfv1.ModifyEntryRequest{
		Name: userName(user.GetUserId()), Change: &sdfv1.ModifyEntryRequest_SetFeature{SetFeature: &sdfv1.SetFeature{Feature: f, Active: on}},
	}
}

// pinEntry is the first entry of a new PIN, or its repetition.
func pinEntry(userID string, pin *sdfv1.NewPin, repeated bool) *sdfv1.ModifyEntryRequest {
	request := &sdfv1.ModifyEntryRequest{Name: userName(userID), Change: &sdfv1.ModifyEntryRequest_ProposePin{ProposePin: pin}}
	if repeated {
		request.Change = &sdfv1.ModifyEntryRequest_ConfirmPin{ConfirmPin: pin}
	}
	return request
}

// mayReceive refuses to send a user's calls to an exempt line, which would get round its exemption.
func (s *session) mayReceive(number string) error {
	line, err := s.line(number)
	if line.GetExempt() {
		return refusal(sdfv1.Problem_PROBLEM_LINE_EXEMPT)
	}
	return err
}

// member returns the profile with a personal number if the user manages its group.
// Otherwise it is missing, whether or not the number is anyone's.
func (s *session) member(number string) (*sdfv1.Profile, error) {
	member, err := s.profileOfNumber(number)
	if err != nil {
		return nil, err
	}
	if member.GetGroupId() != "" {
		found, err := s.search(&sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_GroupId{GroupId: member.GetGroupId()}})
		if err != nil {
			return nil, err
		}
		if slices.Contains(found.GetGroup().GetManagerUserIds(), s.user.GetUserId()) {
			return member, nil
		}
	}
	return nil, refusal(sdfv1.Problem_PROBLEM_NO_SUCH_OBJECT)
}
