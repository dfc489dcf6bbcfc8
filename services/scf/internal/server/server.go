// Package server puts scf's step function on the bus.
package server

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/clock"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/subject"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	"github.com/chappe/chappe/services/scf/internal/turn"
)

const (
	queueSize = 1 << 15
	// maxAsked bounds the steps that are with service logic. Beyond it, tcap repeats them later.
	maxAsked = 1 << 16
	// maxLogics bounds the table of them, which starts again when it is full.
	maxLogics = 1024
	// drainLimit is how long a stopping replica waits for the logic's answers.
	drainLimit = time.Second
	stepSpan   = "scf step"
)

type server struct {
	env     *node.Env
	replies string
	asked   map[uint64]asked
	// logics has each service logic that the configuration or a dialogue has named.
	logics map[string]*logic
	// The numbers of questions rise with time, so those from oldest to next expire in order.
	oldest, next uint64
	faults       *prometheus.CounterVec
	steps        prometheus.Counter
	partners     *partners
	traced       *tracedNumbers
	outcomes     outcomes
}

type logic struct {
	subject string
	batches bus.Offer
}

// asked is a turn that waits for its logic.
type asked struct {
	ctx   context.Context
	span  trace.Span
	turn  *turn.Turn
	from  bus.Envelope
	logic *logic
	until time.Time
	// rooted says that the trace began here, so that tcap has yet to join it.
	rooted bool
}

// Run serves until ctx ends.
func Run(ctx context.Context, env *node.Env) error {
	network, metrics := env.Bus.Network(), promauto.With(env.Metrics)
	s := &server{
		env: env, replies: subject.SCFResult(network, env.Replica) + ".", asked: map[uint64]asked{}, logics: map[string]*logic{}, oldest: 1, next: 1,
		faults: metrics.NewCounterVec(prometheus.CounterOpts{Name: "chappe_scf_faults_total", Help: "Faults met in dialogues, by kind."}, []string{"kind"}),
		steps:  metrics.NewCounter(prometheus.CounterOpts{Name: "chappe_scf_steps_total", Help: "Steps that scf has answered."}),
	}
	// A series that starts at 0 lets an alert see its first event.
	for _, kind := range []string{"logic_absent", "logic_failed", "no_service", "shed", "state"} {
		s.faults.WithLabelValues(kind)
	}
	s.traced, s.outcomes = newTracedNumbers(env), newOutcomes(env.Metrics)
	go s.traced.follow(ctx)
	s.partners = newPartners(env)
	defer s.partners.wait()
	defer clock.Watch(ctx, s.partners.nextWork)()
	loop := env.Bus.NewLoop(queueSize)
	// With nobody listening the step is left unanswered, so that tcap repeats it.
	_, err := bus.HandleReplies(loop, s.replies+"*", s.answer, func(bus.Envelope) { s.faults.WithLabelValues("logic_absent").Inc() })
	if err != nil {
		return err
	}
	steps, err := bus.Handle(loop, subject.TCAPStep(network, turn.User), turn.User, s.step)
	if err != nil {
		return err
	}
	if _, err := bus.Handle(loop, subject.SCFOpen(network), turn.User, s.open); err != nil {
		return err
	}
	transfers, err := bus.Handle(loop, subject.BorderFrom(network, "*", subject.SCFTransfer), turn.User, s.partners.receive)
	if err != nil {
		return err
	}
	env.Ready(ctx)

	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	var draining time.Time
	loop.Run(running, func() {
		now := time.Now()
		s.expire(now)
		for _, l := range s.logics {
			l.batches.Tick()
		}
		if ctx.Err() != nil && draining.IsZero() {
			steps.Drain()
			transfers.Drain()
			draining = now
		} else if ctx.Err() != nil && (len(s.asked) == 0 && steps.Drained() && transfers.Drained() || now.Sub(draining) > drainLimit) {
			stop()
		}
	})
	return nil
}

func (s *server) step(ctx context.Context, from bus.Envelope, step *tcapv1.Step) {
	if len(s.asked) >= maxAsked {
		s.faults.WithLabelValues("shed").Inc()
		return
	}
	ctx, span := s.env.Tracer.Start(ctx, stepSpan)
	a := asked{ctx: ctx, span: span, turn: turn.Start(s.env.Config, step), from: from}
	name, question := a.turn.Question()
	if question == nil {
		s.finish(a)
		return
	}
	if s.traced.byQuery(&a, question); a.span.IsRecording() {
		a.span.SetAttributes(attribute.String("chappe.logic", name))
	}
	a.until, a.logic = time.Now().Add(s.env.Config.SCF.LogicTimeout), s.logic(name)
	s.asked[s.next] = a
	// A failure is counted, and then the same as no answer.
	if a.logic.batches.Stands() {
		s.env.Bus.Batch(a.ctx, a.logic.subject, s.replies, s.next, question)
	} else {
		_ = s.env.Bus.Send(a.ctx, a.logic.subject, bus.Tagged(s.replies, s.next), question)
	}
	s.next++
}

func (s *server) logic(name string) *logic {
	l := s.logics[name]
	if l == nil {
		if len(s.logics) == maxLogics {
			clear(s.logics)
		}
		l = &logic{subject: subject.Logic(s.env.Bus.Network(), name)}
		s.logics[name] = l
	}
	return l
}

func (s *server) answer(_ context.Context, from bus.Envelope, result *logicv1.StepResult) {
	number := from.Answers()
	if a, ok := s.asked[number]; ok {
		delete(s.asked, number)
		a.logic.batches.Note(result.TakesBatches)
		a.turn.Answer(result)
		s.finish(a)
	}
}

// expire gives the default to calls that have waited too long. tcap has repeated
// their steps meanwhile, and ignores this if one of those was answered.
func (s *server) expire(now time.Time) {
	for ; s.oldest < s.next; s.oldest++ {
		a, ok := s.asked[s.oldest]
		if !ok {
			continue
		}
		if a.until.After(now) {
			return
		}
		delete(s.asked, s.oldest)
		if a.turn.Urgent() {
			a.turn.Late()
			s.finish(a)
		} else {
			a.span.SetStatus(codes.Error, "the logic did not answer")
			a.span.End()
		}
	}
}

func (s *server) finish(a asked) {
	result := a.turn.Finish()
	result.TakesBatches = true
	s.traced.byResult(&a, result)
	s.outcomes.count(result.Labels)
	for _, f := range a.turn.Faults {
		s.faults.WithLabelValues(f.Kind).Inc()
		s.env.Log.WarnContext(a.ctx, "fault in a dialogue", "kind", f.Kind, "dialogue", result.DialogueId, "cause", f.Cause)
		a.span.SetStatus(codes.Error, f.Kind)
	}
	s.steps.Inc()
	if len(a.turn.Transfers) == 0 {
		s.reply(a, result)
		return
	}
	s.partners.send(a.ctx, a.turn.Transfers, func() { s.reply(a, result) })
}

func (s *server) reply(a asked, result *tcapv1.StepResult) {
	s.env.Bus.Reply(a.ctx, a.from, result)
	a.span.End()
}

// open passes the request on, and tcap answers the asker.
func (s *server) open(ctx context.Context, from bus.Envelope, open *logicv1.Open) {
	_ = s.env.Bus.Send(ctx, subject.TCAPOpen(s.env.Bus.Network()), from.Reply, &tcapv1.OpenRequest{Open: turn.Open("", open)}) // counted, and the asker times out
}
