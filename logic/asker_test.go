package logic

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strconv"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/node/nodetest"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// crowd gives a service more steps at once than it has workers, and returns each one's label. Its procedure looks its own key up.
func crowd(t *testing.T, withSDF bool) map[uint64]string {
	const steps = maxWorkers + 500
	network := nodetest.New(t)
	b := network.Join("test").Bus
	loop, results := b.NewLoop(steps), make(chan func(map[uint64]string), steps)
	_, err := bus.HandleReplies(loop, "back.*", func(_ context.Context, from bus.Envelope, r *logicv1.StepResult) {
		results <- func(all map[uint64]string) { all[from.Answers()] += fmt.Sprint(r.Labels[0].Value, " ", r.TakesBatches) }
	}, func(bus.Envelope) {})
	if withSDF && err == nil {
		_, err = bus.Handle(loop, "chappe.sdf.search", "", func(ctx context.Context, from bus.Envelope, r *sdfv1.SearchRequest) {
			b.Reply(ctx, from, &sdfv1.SearchResponse{Result: &sdfv1.SearchResponse_Profile{Profile: &sdfv1.Profile{UserId: r.GetUserId()}}})
		})
	}
	if err := errors.Join(err, b.Flush(t.Context())); err != nil {
		t.Fatal(err)
	}
	go loop.Run(t.Context(), nil)
	ready, stopped := make(chan bool, 1), make(chan error, 1)
	ctx, stop := context.WithCancel(t.Context())
	service := Service{Name: "crowd", Log: slog.New(slog.DiscardHandler), Ready: func() { ready <- true }, Procedure: func(c *Call) {
		found := new(sdfv1.SearchResponse)
		if err := c.Ask("sdf.search", &sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_UserId{UserId: c.Dialogue().Key}}, found); err != nil {
			c.Label("found", strconv.FormatBool(errors.Is(err, nats.ErrNoResponders)))
		} else {
			c.Label("found", found.GetProfile().GetUserId())
		}
	}}
	conn := network.Join("crowd").Bus.Conn()
	go func() { stopped <- service.Serve(ctx, conn) }()
	nodetest.Next(t, ready)

	b.Batches().Begin()
	for tag := uint64(1); tag <= steps; tag++ {
		b.Batch(ctx, "chappe.logic.crowd", "back.", tag, &logicv1.Step{Dialogue: &logicv1.Dialogue{Key: strconv.FormatUint(tag, 10)}})
	}
	b.Batches().End()
	all := map[uint64]string{}
	for range steps {
		nodetest.Next(t, results)(all)
	}
	if stop(); nodetest.Next(t, stopped) != nil || len(all) != steps {
		t.Fatalf("%d of %d steps were answered", len(all), steps)
	}
	return all
}

func TestEachStepOfABatchGetsItsOwnAnswers(t *testing.T) {
	for tag, got := range crowd(t, true) {
		if got != fmt.Sprint(tag, " true") {
			t.Fatalf("step %d got %q", tag, got)
		}
	}
}

func TestEveryRequestOfABatchLearnsThatNobodyListens(t *testing.T) {
	for tag, got := range crowd(t, false) {
		if got != "true true" {
			t.Fatalf("step %d got %q", tag, got)
		}
	}
}

func TestARequestEndsWithItsLimitOrItsConnection(t *testing.T) {
	conn := nodetest.New(t).Join("test").Bus.Conn()
	silent, errSilent := conn.SubscribeSync("chappe.silent")
	a, err := newAsker(conn, bus.NewBatcher(conn, func(string, error) {}), "chappe")
	if err := errors.Join(err, errSilent); err != nil {
		t.Fatal(err)
	}
	if _, err := a.ask(t.Context(), "silent", new(sdfv1.SearchRequest), time.Millisecond); !errors.Is(err, nats.ErrTimeout) {
		t.Errorf("at its limit: %v", err)
	}
	go func() {
		for range 2 { // the late answer to the first must not serve the second
			if m, err := silent.NextMsg(nodetest.Patience); err == nil && m.Reply == bus.Tagged(a.inbox, 1) {
				_ = m.Respond(nil)
			}
		}
		_ = conn.Flush()
		conn.Close()
	}()
	if _, err := a.ask(t.Context(), "silent", new(sdfv1.SearchRequest), time.Hour); !errors.Is(err, nats.ErrConnectionClosed) {
		t.Errorf("without its connection: %v", err)
	}
}

func TestASilentSubjectKeepsOnlyHalfTheWorkers(t *testing.T) {
	for subject, kept := range map[string]int{"sdf.add": maxStalled, "sdf.search": maxWorkers} {
		conn := nodetest.New(t).Join("test").Bus.Conn()
		_, errSilent := conn.SubscribeSync("chappe." + subject)
		_, errWell := conn.Subscribe("chappe.well", func(m *nats.Msg) { _ = m.Respond(nil) })
		a, err := newAsker(conn, bus.NewBatcher(conn, func(string, error) {}), "chappe")
		if err := errors.Join(err, errSilent, errWell); err != nil {
			t.Fatal(err)
		}
		ask := func(subject string, limit time.Duration) error {
			_, err := a.askAny(t.Context(), subject, new(sdfv1.SearchRequest), limit)
			return err
		}
		ended := make(chan error, maxWorkers)
		for range maxWorkers {
			go func() { ended <- ask(subject, time.Hour) }()
		}
		nodetest.Eventually(t, "the subject has been silent for long", func() bool {
			a.mu.Lock()
			defer a.mu.Unlock()
			l := a.lanes.bySubject[subject]
			return l != nil && l.quiet > 2*int(silentAfter/sweepPeriod) && len(ended)+len(a.pending) == maxWorkers
		})
		if waiting := maxWorkers - len(ended); waiting != kept {
			t.Errorf("%d wait for %s, want %d", waiting, subject, kept)
		}
		if err := ask(subject, time.Millisecond); errors.Is(err, nats.ErrNoResponders) != (kept == maxStalled) {
			t.Errorf("one more to %s: %v", subject, err)
		}
		if err := ask("well", nodetest.Patience); err != nil {
			t.Errorf("beside %s: %v", subject, err)
		}
		conn.Close()
	}
}

func TestOneAnswerEndsASilence(t *testing.T) {
	ls := lanes{bySubject: map[string]*lane{}}
	var l *lane
	for range maxStalled + 1 {
		l = ls.enter("slow")
	}
	for range silentAfter / sweepPeriod {
		ls.sweep()
	}
	if ls.leave(l, true); ls.enter("slow") != nil {
		t.Error("a request joined the silent ones")
	}
	if ls.sweep(); ls.enter("slow") == nil || ls.stalled != 0 {
		t.Errorf("after an answer, %d count as stalled", ls.stalled)
	}
}

// A flood of call records must not cost a conversation its credit.
func TestASilentSubjectWithFewRequestsKeepsThem(t *testing.T) {
	ls := lanes{bySubject: map[string]*lane{}}
	var records, credit *lane
	for range maxStalled {
		records = ls.enter("sdf.add")
	}
	for range 100 {
		credit = ls.enter("sdf.modify")
	}
	for range silentAfter / sweepPeriod {
		ls.sweep()
	}
	if ls.crowded(credit) || ls.enter("sdf.modify") == nil || ls.enter("sdf.add") != nil {
		t.Error("the few must yield to the many")
	}
	for ls.crowded(records) {
		ls.leave(records, false)
	}
	if records.pending+credit.pending != maxStalled {
		t.Errorf("%d and %d wait", records.pending, credit.pending)
	}
}
