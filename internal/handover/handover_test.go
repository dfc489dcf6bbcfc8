package handover

import (
	"bytes"
	"context"
	"errors"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/node/nodetest"
)

func TestALargeStateAndItsLettersGoToOneHeir(t *testing.T) {
	n := nodetest.New(t)
	last, next, state := n.Join("last").Bus, n.Join("next").Bus, bytes.Repeat([]byte("state"), partSize)
	loop := last.NewLoop(16)
	var offer *Offer
	sub, err := bus.Handle(loop, "work", "owners", func(_ context.Context, from bus.Envelope, m *wrapperspb.StringValue) { offer.Keep(from, m) })
	offer = Leave(last, loop, "estate", state, []*bus.Subscription{sub})
	if err := errors.Join(err, last.Flush(t.Context()), next.Send(t.Context(), "work", "answer", wrapperspb.String("letter"))); err != nil {
		t.Fatal(err)
	}
	go loop.Run(t.Context(), nil)
	estate, err := Claim(t.Context(), next, "estate")
	if err != nil || !bytes.Equal(estate.State, state) || len(estate.Letters) != 1 || estate.Letters[0].Reply != "answer" {
		t.Fatalf("the estate is wrong, or %v", err)
	}
	_ = loop.Call(func() {
		if over, unclaimed := offer.Over(time.Now()); !over || unclaimed {
			t.Errorf("over: %v, unclaimed: %v", over, unclaimed)
		}
	})
	if _, err := Claim(t.Context(), last, "estate"); !errors.Is(err, nats.ErrNoResponders) {
		t.Errorf("a second claim: %v", err)
	}
}

func TestAnOwnerThatWasFrozenCannotTellThatNobodyCame(t *testing.T) {
	b := nodetest.New(t).Join("last").Bus
	for late, want := range map[time.Duration]bool{0: true, Limit: false} {
		offer := Leave(b, b.NewLoop(1), "estate", nil, nil)
		if over, unclaimed := offer.Over(offer.until.Add(late)); !over || unclaimed != want {
			t.Errorf("%v late: over: %v, unclaimed: %v", late, over, unclaimed)
		}
	}
}
