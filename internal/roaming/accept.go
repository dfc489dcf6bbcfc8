package roaming

import (
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/e164"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// The bounds of a profile, whether ours or a partner's.
const (
	MaxNumbers = 16
	// MaxUserID is in digits.
	MaxUserID = 20
	// MaxRegistrations counts those yet to start too.
	MaxRegistrations = 48
)

const (
	// maxSize leaves a profile room for the barring that its home has added.
	maxSize = 48 << 10
	// maxChallenge is in octets.
	maxChallenge = 64
)

// Accept checks a profile that a partner has sent, and returns it as it applies in our network.
func Accept(a *sdfv1.Agreement, p *sdfv1.Profile) (*sdfv1.Profile, error) {
	p, err := Adopt(a, p)
	if err == nil {
		Narrow(p, a.Visitors)
	}
	return p, err
}

// Adopt is Accept without our limits for visitors, which may change while a copy is kept.
func Adopt(a *sdfv1.Agreement, p *sdfv1.Profile) (*sdfv1.Profile, error) {
	if n := len(p.GetNumbers()); n < 1 || n > MaxNumbers || len(p.Registrations) > MaxRegistrations || proto.Size(p) > maxSize {
		return nil, errors.New("the profile has no number, or is too large")
	}
	if err := checkUserID(a, p.UserId); err != nil {
		return nil, err
	}
	for _, number := range p.Numbers {
		if !e164.Valid(number) || !Owns(a, number) {
			return nil, fmt.Errorf("the number %.20q is not in the ranges of %s", number, a.GetProvider())
		}
	}
	p = proto.CloneOf(p)
	p.HomeProvider, p.GroupId, p.BusyMenu = a.Provider, "", nil
	numbers, b := Destinations(p), p.Barring
	for _, r := range p.Registrations {
		if _, known := sdfv1.RegistrationKind_name[int32(r.Kind)]; !known || r.Kind == 0 || r.Terminal == "" {
			return nil, errors.New("a registration has no terminal, or is of no known kind")
		}
		if r.Notify = nil; r.Provider == "" {
			r.RoutingAddress = ""
		} else {
			r.Provider = a.Provider
		}
		numbers = append(numbers, r.Terminal, r.RoutingAddress)
	}
	if slices.ContainsFunc(numbers, func(number string) bool { return number != "" && !e164.Valid(number) }) ||
		slices.ContainsFunc(slices.Concat(b.GetCalledPrefixes(), b.GetAllowedPrefixes()), func(prefix string) bool { return !e164.Digits(prefix, 1, 15) }) {
		return nil, errors.New("a terminal, forwarding number or prefix is not international digits")
	}
	if p.Forwarding.GetNoAnswerTime().AsDuration() < 0 {
		return nil, errors.New("forwarding.no_answer_time is negative")
	}
	// A partner with a later version may know more features.
	unknown := func(f sdfv1.Feature) bool { return sdfv1.Feature_name[int32(f)] == "" }
	p.Features, p.InactiveFeatures = slices.DeleteFunc(p.Features, unknown), slices.DeleteFunc(p.InactiveFeatures, unknown)
	if p.Credit != nil {
		p.Credit.Holds = nil
	}
	return p, nil
}

// Destinations returns the numbers to which a profile sends calls without a registration. Some may be empty.
func Destinations(p *sdfv1.Profile) []string {
	f := p.Forwarding
	numbers := []string{p.DefaultTerminal, f.GetUnconditional(), f.GetBusy(), f.GetNoAnswer(), f.GetUnreachable()}
	for _, s := range p.ScheduledTerminals {
		numbers = append(numbers, s.Terminal)
	}
	for _, choice := range p.BusyMenu {
		numbers = append(numbers, choice.Number)
	}
	return numbers
}

func checkUserID(a *sdfv1.Agreement, id string) error {
	if !e164.Digits(id, 1, MaxUserID) || !Owns(a, id) {
		return fmt.Errorf("the user identity %.24q is not in the ranges of %s", id, a.GetProvider())
	}
	return nil
}

// AcceptAnswer checks a partner's answer to a search, modify, authenticate or challenge, and changes it
// to what applies in our network. After an error the answer is of no use.
func AcceptAnswer(a *sdfv1.Agreement, answer interface{ GetError() *sdfv1.Error }) (err error) {
	if e := answer.GetError(); e != nil {
		if e.Kind == sdfv1.ErrorKind_ERROR_KIND_REFERRAL {
			return errors.New("it refers to another network")
		}
		e.Provider, e.Message = "", fmt.Sprintf("%.200s", e.Message)
	}
	switch r := answer.(type) {
	case *sdfv1.SearchResponse:
		switch result := r.Result.(type) {
		case *sdfv1.SearchResponse_Profile:
			result.Profile, err = Accept(a, result.Profile)
		case *sdfv1.SearchResponse_Error, *sdfv1.SearchResponse_SecretStates:
		default:
			err = errors.New("it is not about a user")
		}
	case *sdfv1.EntryResponse:
		r.Triggers, r.Granted = nil, max(r.Granted, 0)
		if entry, ok := r.Entry.GetKind().(*sdfv1.Entry_Profile); ok {
			entry.Profile, err = Accept(a, entry.Profile)
		} else {
			r.Entry = nil
		}
	case *sdfv1.AuthenticateResponse:
		if r.Error == nil {
			err = checkUserID(a, r.UserId)
		}
	case *sdfv1.ChallengeResponse:
		if r.Error == nil {
			err = CheckChallenge(r.Challenge)
		}
	}
	return err
}

// CheckChallenge checks one that a partner has made.
func CheckChallenge(c *sdfv1.Challenge) error {
	const forKeypads = 2
	if n := len(c.GetValue()); n < 1 || n > maxChallenge || c.CommandType == forKeypads && !e164.Digits(string(c.Value), 10, 10) {
		return errors.New("the challenge is malformed")
	}
	return nil
}

// Outbound returns a change as it may go to a partner: without the addresses of our switches and
// terminals, and with our limits for visitors.
func Outbound(a *sdfv1.Agreement, request *sdfv1.ModifyEntryRequest) *sdfv1.ModifyEntryRequest {
	request = proto.CloneOf(request)
	if r := request.GetRegister(); r != nil {
		r.Switch, r.NotifyTerminal, r.Notify = nil, "", nil
		r.Limits = JoinLimits(r.Limits, a.GetVisitors().GetRegistrationLimits())
	}
	return request
}
