package sdf

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/recent"
	"github.com/chappe/chappe/internal/subject"
	"github.com/chappe/chappe/internal/wire"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/directory"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

// server offers the directory's operations on the bus.
type server struct {
	env       *node.Env
	db        *store.Store
	directory *directory.Directory
	outbox    *outbox
	expected  *recent.Map[expectedCall, expectedTrace]
	requests  *prometheus.CounterVec
	stale     prometheus.Counter

	// stopping ends when the replica is told to stop.
	stopping context.Context
	// workers do what may block. Each kind of work has a number of places.
	workers                                     sync.WaitGroup
	lists, backups, searches, chains, downloads chan struct{}
}

func newServer(env *node.Env, db *store.Store, d *directory.Directory, waiting *outbox) *server {
	factory := promauto.With(env.Metrics)
	return &server{
		env: env, db: db, directory: d, outbox: waiting, expected: recent.New[expectedCall, expectedTrace](maxExpected),
		chains: make(chan struct{}, maxChains), downloads: make(chan struct{}, maxDownloads),
		lists: make(chan struct{}, maxLists), backups: make(chan struct{}, maxBackups), searches: make(chan struct{}, maxRecordSearches),
		requests: factory.NewCounterVec(prometheus.CounterOpts{
			Name: "chappe_sdf_requests_total", Help: "Requests answered, by operation and outcome: ok, or the kind of error.",
		}, []string{"operation", "outcome"}),
		stale: factory.NewCounter(prometheus.CounterOpts{
			Name: "chappe_sdf_stale_answers_total", Help: "Searches answered without knowing that the replica was current.",
		}),
	}
}

// serve takes requests until ctx ends, and then those that were already sent to this replica.
func (s *server) serve(ctx context.Context) error {
	s.stopping = ctx
	b, loop := s.env.Bus, s.env.Bus.NewLoop(maxRequests)
	var subs []*bus.Subscription
	var failure error
	keep := func(sub *bus.Subscription, err error) { subs, failure = append(subs, sub), errors.Join(failure, err) }
	const queue = subject.SDFQueue
	keep(bus.Handle(loop, subject.SDFSearch(b), queue, s.search))
	keep(bus.Handle(loop, subject.SDFList(b), queue, s.list))
	keep(bus.Handle(loop, subject.SDFSnapshot(b), queue, s.snapshot))
	keep(bus.Handle(loop, subject.SDFAdd(b), queue, s.add))
	keep(bus.Handle(loop, subject.SDFModify(b), queue, s.modify))
	keep(bus.Handle(loop, subject.SDFRemove(b), queue, writer[*sdfv1.RemoveEntryRequest, sdfv1.EntryResponse](s, "RemoveEntry", directory.Remove)))
	keep(bus.Handle(loop, subject.SDFProvision(b), queue, s.provision))
	keep(bus.Handle(loop, subject.SDFAuthenticate(b), queue, s.authenticate))
	keep(bus.Handle(loop, subject.SDFChallenge(b), queue, s.challenge))
	keep(bus.Handle(loop, subject.SDFRestore(b), queue, writer[*sdfv1.RestoreRequest, sdfv1.RestoreResponse](s, "Restore", directory.Restore)))
	s.servePartners(loop, keep)
	if failure != nil {
		return failure
	}
	// Borders say so every second, but a visitor may call before that.
	if err := b.Send(ctx, subject.BorderStatus(b.Network()), s.linksSubject(), new(emptypb.Empty)); err != nil {
		s.env.Log.Warn("cannot ask for the links to partners", "error", err)
	}
	s.env.Ready(ctx)
	loop.Run(untilDrained(ctx, b, subs))
	return nil
}

// untilDrained returns a loop's context and tick, by which it outlives ctx until subs are drained.
func untilDrained(ctx context.Context, b *bus.Bus, subs []*bus.Subscription) (context.Context, func()) {
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	var limit time.Time
	return running, func() {
		switch {
		case ctx.Err() == nil:
		case limit.IsZero():
			limit = time.Now().Add(drainLimit)
			for _, sub := range subs {
				sub.Drain()
			}
		case !b.Conn().IsConnected(), time.Now().After(limit), !slices.ContainsFunc(subs, func(sub *bus.Subscription) bool { return !sub.Drained() }):
			stop()
		}
	}
}

// spawn runs work in one of the places, and reports whether one was free.
func (s *server) spawn(places chan struct{}, work func()) bool {
	select {
	case places <- struct{}{}:
	default:
		return false
	}
	s.workers.Go(func() {
		defer func() { <-places }()
		work()
	})
	return true
}

func (s *server) search(ctx context.Context, from bus.Envelope, request *sdfv1.SearchRequest) {
	ctx, span := s.env.Tracer.Start(ctx, "Search")
	var response *sdfv1.SearchResponse
	s.workers.Add(1)
	s.db.Read(request.AllowStale, func(v *store.View) { response = s.look(ctx, v, request) }, func(err error) {
		defer s.workers.Done()
		if errors.Is(err, store.ErrStale) {
			response.Stale = true
			s.stale.Inc()
		} else if err != nil {
			response = &sdfv1.SearchResponse{Result: &sdfv1.SearchResponse_Error{Error: directory.ServiceError(err)}}
		}
		s.follow(response, func(a *sdfv1.Agreement) {
			s.chain(ctx, a, subject.ChainedSearch, request, response)
		}, func() { s.answer(ctx, span, "search", from, response) })
	})
}

func (s *server) look(ctx context.Context, v *store.View, request *sdfv1.SearchRequest) *sdfv1.SearchResponse {
	if ctx.Value(originKey{}) != nil {
		return s.directory.SearchForPartner(v, origin(ctx), request)
	}
	if response := s.directory.SearchVisitor(v, request, s.way); response != nil {
		return response
	}
	return directory.Search(v, request, s.env.Clock.Now)
}

func (s *server) way(partner string) directory.Way {
	return s.outbox.way(partner, s.env.Config.SDF.Roaming.MaxUndelivered)
}

// response is any answer. Each has its error in a field of that name.
type response interface {
	proto.Message
	GetError() *sdfv1.Error
}

// writer returns the handler of a write that needs nothing but the leader.
func writer[Request proto.Message, T any, Response interface {
	*T
	response
}](s *server, name, operation string) func(context.Context, bus.Envelope, Request) {
	return func(ctx context.Context, from bus.Envelope, request Request) {
		ctx, span := s.env.Tracer.Start(ctx, name)
		out := Response(new(T))
		s.write(ctx, operation, nil, request, out, func() { s.answer(ctx, span, operation, from, out) })
	}
}

// setError makes out an answer with nothing but an error.
func setError(out response, e *sdfv1.Error) {
	proto.Reset(out)
	m := out.ProtoReflect()
	proto.Merge(m.Mutable(m.Descriptor().Fields().ByName("error")).Message().Interface(), e)
}

// write has the leader execute prefix and request, and calls done once out has the result.
func (s *server) write(ctx context.Context, operation string, prefix []byte, request proto.Message, out response, done func()) {
	fail := func(e *sdfv1.Error) {
		setError(out, e)
		done()
	}
	var id string
	if r, ok := request.(interface{ GetRequestId() string }); ok {
		id = r.GetRequestId()
	}
	e := directory.CheckLabel("request_id", id)
	if r, ok := request.(interface{ GetActor() string }); ok && e == nil {
		e = directory.CheckLabel("actor", r.GetActor())
	}
	if e != nil {
		fail(e)
		return
	}
	from := origin(ctx)
	if s.directory.Partners.Any() && operation != directory.Provision { // whose prefix is part of its request
		from.TraceParent = bus.TraceParent(ctx)
	}
	prefix = directory.AppendOrigin(prefix, from)
	data, err := encodeRequest(prefix, request)
	if err != nil {
		fail(directory.ServiceError(err))
		return
	}
	if id != "" && guesses(request) {
		// The store keeps a digest of the id, so this one must be keyed.
		id = string(s.directory.Keys.Tag(data[len(prefix):]))
	}
	if id != "" && from.Partner != "" {
		// No id of our own starts so, since those are UTF-8.
		id = "\xff" + from.Partner + "/" + id
	}
	s.db.Write(ctx, writeLimit, operation, id, data, func(result []byte, err error) {
		if err == nil {
			err = wire.Unmarshal(result, out)
		}
		if err != nil {
			fail(directory.ServiceError(err))
			return
		}
		done()
	})
}

func encodeRequest(prefix []byte, request proto.Message) ([]byte, error) {
	if guesses(request) { // its octets become its id
		return proto.MarshalOptions{Deterministic: true}.MarshalAppend(prefix, request)
	}
	data, err := wire.Marshal(request)
	if len(prefix) > 0 {
		data = append(prefix, data...)
	}
	return data, err
}

// guesses reports whether a request's answer depends on a secret in it, and so must not serve one with another.
func guesses(request proto.Message) bool {
	switch r := request.(type) {
	case *sdfv1.AuthenticateRequest:
		return true
	case *sdfv1.ModifyEntryRequest:
		return r.GetProposePin() != nil || r.GetConfirmPin() != nil
	}
	return false
}

func (s *server) answer(ctx context.Context, span trace.Span, operation string, to bus.Envelope, r response) {
	outcome := "ok"
	if e := r.GetError(); e != nil {
		outcome = strings.ToLower(strings.TrimPrefix(e.Kind.String(), "ERROR_KIND_")) + "_error"
		if e.Kind == sdfv1.ErrorKind_ERROR_KIND_SERVICE {
			span.SetStatus(codes.Error, e.Message)
			s.env.Log.WarnContext(ctx, "a request failed", "operation", operation, "error", e.Message)
		}
	}
	s.requests.WithLabelValues(operation, outcome).Inc()
	if span.IsRecording() {
		span.SetAttributes(attribute.String("sdf.outcome", outcome))
	}
	span.End()
	s.env.Bus.Reply(ctx, to, r)
}
