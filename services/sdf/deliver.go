package sdf

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/clock"
	"github.com/chappe/chappe/internal/subject"
	borderv1 "github.com/chappe/chappe/proto/chappe/border/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/directory"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

// deliver empties the outbox while this replica leads. An item goes only once its partner
// has it on disk, and the partner takes it only once, so each takes effect exactly once.
func (s *server) deliver(ctx context.Context) {
	s.env.Metrics.MustRegister(outboxMetrics{s.outbox, s.env.Clock.Now})
	refusals := promauto.With(s.env.Metrics).NewCounterVec(prometheus.CounterOpts{
		Name: "chappe_sdf_refused_items_total", Help: "Times that an item for a partner was refused, by it or by our own agreement.",
	}, []string{"partner"})
	defer clock.Watch(ctx, func() (time.Time, bool) { return s.env.Clock.Now(), s.db.Leading() && s.outbox.busy() })()
	ticker := time.NewTicker(timerPeriod)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-s.outbox.wake:
		}
		if !s.db.Leading() {
			continue
		}
		for _, name := range s.outbox.take() {
			s.workers.Go(func() {
				partner, _, _ := strings.Cut(name, "/")
				result, e := s.send(ctx, partner, name)
				if e != nil && result != failed {
					refusals.WithLabelValues(partner).Inc()
					s.env.Log.Warn("an item for a partner is refused", "partner", partner, "item", name, "kept", result == refused, "error", fmt.Sprintf("%.200s", e.Message))
				}
				s.outbox.settle(name, result)
			})
		}
	}
}

func (s *server) send(ctx context.Context, partner, name string) (outcome, *sdfv1.Error) {
	var p *directory.Parcel
	var e *sdfv1.Error
	if !s.db.Peek(func(v *store.View) { p, e = s.directory.Parcel(v, name) }) {
		return failed, nil
	} else if e != nil {
		return refused, e
	}
	if p.Request != nil {
		// Every answer has its error in field 1, and only this one has more that we need.
		var out response = new(borderv1.Refusal)
		update := new(sdfv1.UpdateShadowResponse)
		if p.Operation == subject.UpdateShadow {
			out = update
		}
		s.ask(bus.WithTraceParent(ctx, p.TraceParent), partner, p.Operation, p.Request, out)
		switch e, p.Delivery.Held = out.GetError(), update.Version; {
		case e == nil:
		case e.Problem == sdfv1.Problem_PROBLEM_DIT_ERROR, e.Problem == sdfv1.Problem_PROBLEM_NO_AGREEMENT:
			return refused, e
		case e.Kind == sdfv1.ErrorKind_ERROR_KIND_SERVICE:
			return failed, e
		case p.Precious:
			return refused, e
		case e.Kind == sdfv1.ErrorKind_ERROR_KIND_NAME:
			e = nil // what it was to end has ended
		}
	}
	done := new(sdfv1.EntryResponse)
	if s.writeAndWait(ctx, directory.Delivered, p.Delivery, done); done.Error != nil {
		return failed, done.Error
	}
	return taken, e
}
