package sdf

import (
	"context"
	"time"

	"github.com/chappe/chappe/internal/bus"
	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/sdf/v1"
	"github.com/chappe/chappe/internal/subject"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/directory"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

// copyWait is how long the answer to a partner's change waits for that partner to have the new copy.
const copyWait = 300 * time.Millisecond

type originKey struct{}

// origin returns where the request of a context comes from.
func origin(ctx context.Context) *storedv1.Origin {
	o := new(storedv1.Origin)
	if from, ok := ctx.Value(originKey{}).(string); ok {
		o.Partner, o.Operation = subject.BorderParts(from)
	}
	return o
}

// handlePartners subscribes to operations at the border. Only the subject says who asks.
func handlePartners[T any, P bus.Message[T]](s *server, loop *bus.Loop, keep func(*bus.Subscription, error), handle func(context.Context, bus.Envelope, P), operations ...string) {
	for _, operation := range operations {
		keep(bus.Handle(loop, subject.BorderFrom(s.env.Bus.Network(), "*", operation), subject.SDFQueue, func(ctx context.Context, from bus.Envelope, request P) {
			handle(context.WithValue(ctx, originKey{}, from.Subject), from, request)
		}))
	}
}

// servePartners offers the SCF-SDF and SDF-SDF relations (Q.1542 §6.2.1, §6.2.3).
func (s *server) servePartners(loop *bus.Loop, keep func(*bus.Subscription, error)) {
	handlePartners(s, loop, keep, s.search, subject.SCFSDFSearch, subject.ChainedSearch)
	handlePartners(s, loop, keep, s.modifyForPartner, subject.SCFSDFModify, subject.ChainedModify)
	handlePartners(s, loop, keep, s.authenticate, subject.SCFSDFAuthenticate, subject.ChainedAuthenticate)
	handlePartners(s, loop, keep, writer[*sdfv1.ChallengeRequest, sdfv1.ChallengeResponse](s, "Challenge", directory.Challenge), subject.SCFSDFChallenge, subject.ChainedChallenge)
	handlePartners(s, loop, keep, s.addForPartner, subject.ChainedAdd)
	handlePartners(s, loop, keep, s.updateShadow, subject.UpdateShadow)
	handlePartners(s, loop, keep, writer[*sdfv1.AuthenticationSetsRequest, sdfv1.AuthenticationSetsResponse](s, "AuthenticationSets", directory.GiveSets), subject.AuthenticationSets)
	handlePartners(s, loop, keep, s.expectCall, subject.ExpectCall)
	b := s.env.Bus
	keep(bus.Handle(loop, subject.SDFExpectCall(b), subject.SDFQueue, s.expectCall))
	keep(bus.Handle(loop, subject.SDFStore(b, expectedSubject), "", s.noteCall))
	keep(bus.Handle(loop, subject.BorderLinks(b.Network()), "", s.outbox.noteLinks))
	keep(bus.HandleReplies(loop, s.linksSubject(), s.outbox.noteLinks, func(bus.Envelope) {}))
}

// linksSubject is where borders answer this replica.
func (s *server) linksSubject() string { return subject.SDFStore(s.env.Bus, "links."+s.env.Replica) }

func (s *server) modifyForPartner(ctx context.Context, from bus.Envelope, request *sdfv1.ModifyEntryRequest) {
	ctx, span := s.env.Tracer.Start(ctx, "ModifyEntry")
	out := new(sdfv1.EntryResponse)
	s.write(ctx, directory.Modify, nil, request, out, func() {
		// The partner then reads its own write from its copy. A call does not wait for that.
		if p := out.Entry.GetProfile(); p != nil && request.GetHoldCredit() == nil {
			ctx, cancel := context.WithTimeout(ctx, copyWait)
			defer cancel()
			if s.db.Look(ctx, func(*store.View) {}) == nil {
				s.outbox.await(ctx, directory.MarkName(origin(ctx).Partner, p.UserId))
			}
		}
		s.answer(ctx, span, directory.Modify, from, out)
	})
}

// addForPartner takes call records, and nothing else.
func (s *server) addForPartner(ctx context.Context, from bus.Envelope, request *sdfv1.AddEntryRequest) {
	record, e := request.Entry.GetCallRecord(), directory.Forbidden("a partner may add call records only")
	if record != nil && request.Actor == "" && request.Credentials == nil {
		record.RecordId, e = directory.PartnerRecordID(origin(ctx).Partner, record.RecordId)
	}
	if e == nil {
		s.add(ctx, from, request)
		return
	}
	ctx, span := s.env.Tracer.Start(ctx, "AddEntry")
	s.answer(ctx, span, directory.Add, from, &sdfv1.EntryResponse{Error: e})
}

func (s *server) updateShadow(ctx context.Context, from bus.Envelope, request *sdfv1.UpdateShadowRequest) {
	ctx, span := s.env.Tracer.Start(ctx, "UpdateShadow")
	out := new(sdfv1.UpdateShadowResponse)
	s.workers.Add(1)
	s.write(ctx, directory.UpdateShadow, nil, request, out, func() {
		defer s.workers.Done()
		s.answer(ctx, span, directory.UpdateShadow, from, out)
		if out.Error == nil && request.SetGeneration != 0 && s.db.Look(ctx, func(*store.View) {}) == nil {
			s.stock(bus.WithTraceParent(s.stopping, bus.TraceParent(ctx)), &sdfv1.Name{Name: &sdfv1.Name_UserId{UserId: request.UserId}})
		}
	})
}
