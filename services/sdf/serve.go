package sdf

import (
	"context"
	"errors"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/subject"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/directory"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

// server offers the directory's operations on the bus.
type server struct {
	env      *node.Env
	db       *store.Store
	requests *prometheus.CounterVec
	stale    prometheus.Counter
}

func listen(env *node.Env, db *store.Store, loop *bus.Loop) error {
	factory := promauto.With(env.Metrics)
	s := &server{
		env: env, db: db,
		requests: factory.NewCounterVec(prometheus.CounterOpts{
			Name: "chappe_sdf_requests_total", Help: "Requests answered, by operation and outcome: ok, or the kind of error.",
		}, []string{"operation", "outcome"}),
		stale: factory.NewCounter(prometheus.CounterOpts{
			Name: "chappe_sdf_stale_answers_total", Help: "Searches answered without knowing that the replica was current.",
		}),
	}
	_, searchErr := bus.Handle(loop, subject.SDFSearch(env.Bus), subject.SDFQueue, s.search)
	_, provisionErr := bus.Handle(loop, subject.SDFProvision(env.Bus), subject.SDFQueue, s.provision)
	return errors.Join(searchErr, provisionErr)
}

func (s *server) search(ctx context.Context, from bus.Envelope, request *sdfv1.SearchRequest) {
	ctx, span := s.env.Tracer.Start(ctx, "Search")
	var response *sdfv1.SearchResponse
	s.db.Read(request.AllowStale, func(v *store.View) { response = directory.Search(v, request) }, func(err error) {
		if errors.Is(err, store.ErrStale) {
			response.Stale = true
			s.stale.Inc()
		} else if err != nil {
			response = &sdfv1.SearchResponse{Result: &sdfv1.SearchResponse_Error{Error: directory.ServiceError(err)}}
		}
		s.answer(ctx, span, "search", from, response)
	})
}

func (s *server) provision(ctx context.Context, from bus.Envelope, request *sdfv1.ProvisionRequest) {
	ctx, span := s.env.Tracer.Start(ctx, "Provision")
	s.write(ctx, span, directory.Provision, from, request, new(sdfv1.ProvisionResponse))
}

type writeRequest interface {
	proto.Message
	GetRequestId() string
}

// response is any answer. Each has its error in a field of that name.
type response interface {
	proto.Message
	GetError() *sdfv1.Error
}

// write has the leader execute request, and answers with its result in out.
func (s *server) write(ctx context.Context, span trace.Span, operation string, from bus.Envelope, request writeRequest, out response) {
	fail := func(e *sdfv1.Error) {
		proto.Reset(out)
		m := out.ProtoReflect()
		proto.Merge(m.Mutable(m.Descriptor().Fields().ByName("error")).Message().Interface(), e)
		s.answer(ctx, span, operation, from, out)
	}
	if e := directory.CheckRequestID(request.GetRequestId()); e != nil {
		fail(e)
		return
	}
	data, err := proto.Marshal(request)
	if err != nil {
		fail(directory.ServiceError(err))
		return
	}
	s.db.Write(ctx, writeLimit, operation, request.GetRequestId(), data, func(result []byte, err error) {
		if err == nil {
			err = proto.Unmarshal(result, out)
		}
		if err != nil {
			fail(directory.ServiceError(err))
			return
		}
		s.answer(ctx, span, operation, from, out)
	})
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
