package upt

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/chappe/chappe/logic"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// A visitor is a partner's user, wherever they are. The procedures ask our own SDF about them as about
// anybody. It answers from a copy, or chains the request (§6.2.3), or refers us to their home (§6.2.1).

func isVisitor(user *sdfv1.Profile) bool { return user.GetHomeProvider() != "" }

func (s *session) agreement(provider string) (*sdfv1.Agreement, error) {
	found, err := s.search(&sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_Provider{Provider: provider}, AllowStale: true})
	return found.GetAgreement(), err
}

// askHome follows a referral: it sends a request for our SDF to a partner's instead. Only the checked answer stays in the journal.
func (s *session) askHome(provider, subject string, request proto.Message, response answer) error {
	checked := logic.Do(s.Call, func() *wrapperspb.BytesValue {
		err := s.Ask("border.to."+provider+".scf-sdf."+strings.TrimPrefix(subject, "sdf."), withoutAddresses(request), response)
		if errors.Is(err, nats.ErrNoResponders) {
			err = errors.New("the border service is not running")
		}
		var trusted proto.Message
		if err == nil {
			trusted, err = s.trust(provider, request, response)
		}
		if err != nil { // every answer has its error in the same field
			trusted = &sdfv1.EntryResponse{Error: &sdfv1.Error{
				Kind: sdfv1.ErrorKind_ERROR_KIND_SERVICE, Problem: sdfv1.Problem_PROBLEM_PARTNER_UNREACHABLE, Message: provider + ": " + err.Error(),
			}}
		}
		data, _ := proto.Marshal(trusted) // it has just been decoded
		return wrapperspb.Bytes(data)
	})
	return proto.Unmarshal(checked.GetValue(), response)
}

// withoutAddresses keeps the signalling addresses of our switches within our network.
func withoutAddresses(request proto.Message) proto.Message {
	change, ok := request.(*sdfv1.ModifyEntryRequest)
	if !ok || change.GetRegister() == nil {
		return request
	}
	change = proto.CloneOf(change)
	r := change.GetRegister()
	r.Switch, r.Notify, r.NotifyTerminal = nil, nil, ""
	return change
}

// trust returns as much of a partner's answer as we act on. It can speak only of its own users, and never of our lines.
func (s *session) trust(provider string, request proto.Message, response answer) (_ proto.Message, err error) {
	if e := response.GetError(); e.GetKind() == sdfv1.ErrorKind_ERROR_KIND_REFERRAL {
		return nil, errors.New("it refers us on")
	} else if e != nil {
		return &sdfv1.EntryResponse{Error: &sdfv1.Error{Kind: e.Kind, Problem: e.Problem, Message: fmt.Sprintf("%.200s", e.Message)}}, nil
	}
	switch r := response.(type) {
	case *sdfv1.SearchResponse:
		if asked, _ := request.(*sdfv1.SearchRequest); asked.GetSecretsUserId() != "" {
			return &sdfv1.SearchResponse{Result: &sdfv1.SearchResponse_SecretStates{SecretStates: r.GetSecretStates()}}, nil
		}
		profile, err := s.accept(provider, r.GetProfile())
		return &sdfv1.SearchResponse{Result: &sdfv1.SearchResponse_Profile{Profile: profile}}, err
	case *sdfv1.EntryResponse:
		trusted := &sdfv1.EntryResponse{Ended: r.Ended, Granted: max(r.Granted, 0)}
		if profile := r.GetEntry().GetProfile(); profile != nil {
			profile, err = s.accept(provider, profile)
			trusted.Entry = &sdfv1.Entry{Kind: &sdfv1.Entry_Profile{Profile: profile}}
		}
		return trusted, err
	case *sdfv1.AuthenticateResponse:
		return &sdfv1.AuthenticateResponse{UserId: r.UserId}, s.belongsTo(provider, &sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_UserId{UserId: r.UserId}})
	case *sdfv1.ChallengeResponse:
		return &sdfv1.ChallengeResponse{Challenge: r.Challenge}, nil
	}
	return nil, errors.New("the request cannot be referred")
}

// accept narrows a partner's profile to what its agreement allows here.
func (s *session) accept(provider string, profile *sdfv1.Profile) (*sdfv1.Profile, error) {
	if profile == nil {
		return nil, errors.New("its answer has no profile")
	}
	agreement, err := s.agreement(provider)
	if err != nil {
		return nil, fmt.Errorf("its agreement cannot be read: %w", err)
	}
	profile.HomeProvider = agreement.GetProvider()
	names := []*sdfv1.SearchRequest{{Name: &sdfv1.SearchRequest_UserId{UserId: profile.UserId}}}
	for _, number := range profile.Numbers {
		names = append(names, &sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_Number{Number: number}})
	}
	return profile, s.belongsTo(provider, names...)
}

// belongsTo fails unless our SDF refers each name to a partner. One within its prefixes may still be ours, or a third network's.
func (s *session) belongsTo(provider string, names ...*sdfv1.SearchRequest) error {
	for _, name := range names {
		name.AllowStale = true
		found := new(sdfv1.SearchResponse)
		if err := s.Ask("sdf.search", name, found); err != nil {
			return err
		}
		if e := found.GetError(); e.GetKind() != sdfv1.ErrorKind_ERROR_KIND_REFERRAL || e.GetProvider() != provider {
			return errors.New("its answer is about a user who is not its own")
		}
	}
	return nil
}

// pause ends the step. A home network that is silent has used up half of its time, and the next request might take the rest.
func (s *session) pause() { s.Sleep(time.Millisecond) }

// linePoll is how often a visitor's line is read while its trigger is being armed.
const linePoll = 250 * time.Millisecond

// awaitVisitorsLines is awaitTriggers for a visitor. Our SDF has their lines armed when the copy comes, and tells nobody.
func (s *session) awaitVisitorsLines(w wish) {
	if !isVisitor(s.user) || w.kind == forIncoming || w.limits.Delay > 0 || !s.settings.LineTrigger.Manage {
		return
	}
	pending := func(terminal string) bool {
		line, err := s.line(terminal)
		return err == nil && !line.GetTriggerArmed() && !line.GetTriggerUnsupported()
	}
	_ = s.forget(func() error {
		for range s.settings.LineTrigger.Timeout / linePoll {
			if !logic.Do(s.Call, func() bool { return slices.ContainsFunc(w.terminals, pending) }) {
				break
			}
			s.Sleep(linePoll)
		}
		return nil
	})
}
