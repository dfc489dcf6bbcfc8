package sdf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/bus"
	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/sdf/v1"
	"github.com/chappe/chappe/internal/roaming"
	"github.com/chappe/chappe/internal/subject"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/directory"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

const (
	// maxChains bounds the requests that one replica has waiting for partners, and maxDownloads those for its stock of sets.
	maxChains    = 1024
	maxDownloads = 64
	// partnerLimit is for a border that has died. One that lives answers sooner, and service logic waits 2 s.
	partnerLimit = 1900 * time.Millisecond
)

// ask sends a request to a partner. A failure shows as an error in out.
func (s *server) ask(ctx context.Context, partner, operation string, request proto.Message, out response) {
	ctx, cancel := context.WithTimeout(ctx, partnerLimit)
	defer cancel()
	if err := s.env.Bus.Request(ctx, subject.BorderTo(s.env.Bus.Network(), partner, operation), request, out); err != nil {
		e := directory.Unreachable(fmt.Sprintf("%s cannot be reached: %v", partner, err))
		e.Undelivered = errors.Is(err, nats.ErrNoResponders)
		setError(out, e)
	}
}

func unreachable(r response) bool {
	return r.GetError().GetProblem() == sdfv1.Problem_PROBLEM_PARTNER_UNREACHABLE
}

// follow calls done once out has the answer to a request. If out is a referral, chain first asks the partner, off the loop.
func (s *server) follow(out response, chain func(*sdfv1.Agreement), done func()) {
	if out.GetError().GetKind() != sdfv1.ErrorKind_ERROR_KIND_REFERRAL {
		done()
		return
	}
	a := s.directory.Partners.Get(out.GetError().Provider)
	if !s.spawn(s.chains, func() { chain(a); done() }) {
		setError(out, directory.Busy("too many requests wait for other networks"))
		done()
	}
}

// chain asks a user's home in the asker's stead (Q.1542 §6.2.3). Without an agreement for that, out keeps its referral.
func (s *server) chain(ctx context.Context, a *sdfv1.Agreement, operation string, request proto.Message, out response) {
	if !roaming.Allows(a, roaming.Chaining) {
		return
	}
	s.ask(ctx, a.Provider, operation, request, out)
	if err := cmp.Or(roaming.AcceptAnswer(a, out), s.checkUser(a, request, out)); err != nil {
		setError(out, directory.Unfit(a.Provider, err))
	}
}

// checkUser refuses an answer about another user than was asked for, or about one who is not the partner's.
func (s *server) checkUser(a *sdfv1.Agreement, request proto.Message, answer response) error {
	var p *sdfv1.Profile
	var number, id string
	switch r := request.(type) {
	case *sdfv1.SearchRequest:
		p, number, id = answer.(*sdfv1.SearchResponse).GetProfile(), r.GetNumber(), r.GetUserId()
	case *sdfv1.ModifyEntryRequest:
		p, number, id = answer.(*sdfv1.EntryResponse).Entry.GetProfile(), r.Name.GetNumber(), r.Name.GetUserId()
	case *sdfv1.AuthenticateRequest:
		if answer.GetError() == nil {
			p, id = &sdfv1.Profile{UserId: answer.(*sdfv1.AuthenticateResponse).UserId}, r.Name.GetUserId()
		}
	}
	if p == nil {
		return nil
	}
	theirs := false
	s.db.Peek(func(v *store.View) { theirs = s.directory.Speaks(v, a.Provider, p.UserId, p.Numbers) })
	if !theirs || id != "" && id != p.UserId || number != "" && !slices.Contains(p.Numbers, number) {
		return errors.New("it is about another user")
	}
	return nil
}

// writeOrChain is a write that, for a partner's user, goes on to that partner.
func (s *server) writeOrChain(ctx context.Context, operation string, request proto.Message, out response, chain func(*sdfv1.Agreement), done func()) {
	s.workers.Add(1)
	s.write(ctx, operation, nil, request, out, func() {
		defer s.workers.Done()
		s.follow(out, chain, done)
	})
}

// writeAndWait is write for a worker.
func (s *server) writeAndWait(ctx context.Context, operation string, request proto.Message, out response) {
	done := make(chan struct{})
	s.write(ctx, operation, nil, request, out, func() { close(done) })
	<-done
}

func (s *server) modify(ctx context.Context, from bus.Envelope, request *sdfv1.ModifyEntryRequest) {
	ctx, span := s.env.Tracer.Start(ctx, "ModifyEntry")
	out := new(sdfv1.EntryResponse)
	s.writeOrChain(ctx, directory.Modify, request, out, func(a *sdfv1.Agreement) {
		s.chain(ctx, a, subject.ChainedModify, roaming.Outbound(a, request), out)
		if unreachable(out) && (request.GetHoldCredit() != nil || request.GetCountCall() != nil) {
			s.writeAndWait(ctx, directory.ModifyOffline, request, out)
		}
	}, func() { s.answer(ctx, span, directory.Modify, from, out) })
}

func (s *server) authenticate(ctx context.Context, from bus.Envelope, request *sdfv1.AuthenticateRequest) {
	ctx, span := s.env.Tracer.Start(ctx, "Authenticate")
	out := new(sdfv1.AuthenticateResponse)
	s.writeOrChain(ctx, directory.Authenticate, request, out, func(a *sdfv1.Agreement) {
		s.chain(ctx, a, subject.ChainedAuthenticate, request, out)
	}, func() { s.answer(ctx, span, directory.Authenticate, from, out) })
}

func (s *server) challenge(ctx context.Context, from bus.Envelope, request *sdfv1.ChallengeRequest) {
	ctx, span := s.env.Tracer.Start(ctx, "Challenge")
	out := new(sdfv1.ChallengeResponse)
	s.writeOrChain(ctx, directory.Challenge, request, out, func(a *sdfv1.Agreement) {
		if !a.GetVisitedAuthenticates() || !s.download(ctx, &storedv1.Download{
			RequestId: request.RequestId, Partner: a.Provider, Name: request.Name, CommandType: request.CommandType, Wanted: true,
		}, out) {
			s.chain(ctx, a, subject.ChainedChallenge, request, out)
		}
	}, func() {
		s.answer(ctx, span, directory.Challenge, from, out)
		if out.Error == nil {
			s.stock(ctx, request.Name)
		}
	})
}

// download fetches and stores one-time sets. It leaves out as it is, and reports false, if home would rather judge itself.
func (s *server) download(ctx context.Context, d *storedv1.Download, out *sdfv1.ChallengeResponse) bool {
	d.Sets = new(sdfv1.AuthenticationSetsResponse)
	s.ask(ctx, d.Partner, subject.AuthenticationSets, directory.SetsRequest(d), d.Sets)
	switch e := d.Sets.Error; {
	case e == nil:
		s.writeAndWait(ctx, directory.TakeSets, d, out)
	case e.Kind == sdfv1.ErrorKind_ERROR_KIND_SERVICE:
		setError(out, e)
	default:
		return false
	}
	return true
}

// stock fetches sets ahead for a user with a copy (§7.1.2.3). What fails is tried at the next challenge or update.
func (s *server) stock(ctx context.Context, name *sdfv1.Name) {
	var wanted []*storedv1.Download
	s.db.Peek(func(v *store.View) { wanted = s.directory.SetsWanted(v, name) })
	for _, d := range wanted {
		s.spawn(s.downloads, func() { s.download(ctx, d, new(sdfv1.ChallengeResponse)) })
	}
}
