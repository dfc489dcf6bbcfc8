package mtp

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
)

// rig calls a user's handlers itself, in place of its loop.
type rig struct {
	*User
	t        *testing.T
	events   []string
	requests <-chan nodetest.Received[*mtpv1.Transfer]
}

func newRig(t *testing.T) *rig {
	replica := nodetest.New(t).Join("user")
	r := &rig{t: t, requests: nodetest.Listen[mtpv1.Transfer](replica, "chappe.mtp.req.*")}
	audits := nodetest.Listen[mtpv1.Audit](replica, "chappe.mtp.audit")
	var err error
	r.User, err = Open(t.Context(), replica.Bus, replica.Bus.NewLoop(64), 3, Indications{
		Transfer: func(_ context.Context, m Transfer) { r.events = append(r.events, string(m.Data)) },
		Pause:    func(c pointcode.Code) { r.events = append(r.events, fmt.Sprint("pause ", c)) },
		Resume:   func(c pointcode.Code) { r.events = append(r.events, fmt.Sprint("resume ", c)) },
	})
	if err != nil {
		t.Fatal(err)
	}
	nodetest.Next(t, audits)
	return r
}

func (r *rig) announce(gateway string, reaches ...*mtpv1.Destinations) {
	r.announced(r.t.Context(), bus.Envelope{}, &mtpv1.Announcement{Gateway: gateway, Destinations: reaches})
}

func (r *rig) want(events ...string) {
	r.t.Helper()
	if !slices.Equal(r.events, events) {
		r.t.Fatalf("got %q, want %q", r.events, events)
	}
	r.events = nil
}

// wantCarriers checks which gateway carries each link selection to point code 100.
func (r *rig) wantCarriers(want string) {
	r.t.Helper()
	var got string
	for sls := range uint8(16) {
		if err := r.Transfer(r.t.Context(), Transfer{DPC: 100, SLS: sls}); err != nil {
			r.t.Fatal(err)
		}
		got += strings.TrimPrefix(nodetest.Next(r.t, r.requests).Subject, "chappe.mtp.req.")
	}
	if got != want {
		r.t.Fatalf("the selections go to %s, want %s", got, want)
	}
}

func TestGatewaysShareByPriority(t *testing.T) {
	r := newRig(t)
	if err := r.Transfer(t.Context(), Transfer{DPC: 100}); !errors.Is(err, ErrUnreachable) {
		t.Errorf("without a gateway: %v", err)
	}
	r.announce("a", &mtpv1.Destinations{First: 100, Last: 100, Restricted: true})
	r.announce("b", &mtpv1.Destinations{First: 0, Last: 200, Priority: 9})
	r.want("resume 100")
	r.wantCarriers("bbbbbbbbbbbbbbbb")
	r.announce("c", &mtpv1.Destinations{First: 1, Last: 2}, &mtpv1.Destinations{First: 99, Last: 100, Priority: 9})
	r.wantCarriers("bbbbbbbbcccccccc")
	r.announce("b")
	r.announce("c")
	r.wantCarriers("aaaaaaaaaaaaaaaa")
	r.announce("a")
	r.want("pause 100")
}

func TestASilentGatewayIsGivenUp(t *testing.T) {
	r, now := newRig(t), time.Unix(1e9, 0)
	pass := func(d time.Duration) {
		for end := now.Add(d); now.Before(end); r.Tick(now) {
			now = now.Add(10 * time.Millisecond)
		}
	}
	r.announce("a", &mtpv1.Destinations{Last: uint32(pointcode.Max)})
	r.want()
	for range 2 {
		r.transferred(t.Context(), bus.Envelope{}, &mtpv1.Transfer{Opc: 7, Gateway: "a", UserData: []byte("alive")})
		pass(1500 * time.Millisecond)
	}
	now = now.Add(time.Hour) // we were frozen, not the gateway
	r.Tick(now)
	r.want("resume 7", "alive", "alive")
	pass(time.Second)
	r.want("pause 7")
}

func TestPartitions(t *testing.T) {
	replica := nodetest.New(t).Join("user")
	loop, got := replica.Bus.NewLoop(64), make(chan Transfer, 8)
	u, err := Open(t.Context(), replica.Bus, loop, 5, Indications{Transfer: func(_ context.Context, m Transfer) { got <- m }})
	if err != nil {
		t.Fatal(err)
	}
	if err := errors.Join(u.Listen(1, "q"), u.Listen(2, "q"), u.Listen(2, "q")); err != nil {
		t.Fatal(err)
	}
	u.Detach(1).Stop()
	go loop.Run(t.Context(), nil)
	for i, subject := range []string{"5.1", "3.2", "5.2", "5.2"} {
		replica.Bus.Publish(t.Context(), "chappe.mtp.ind."+subject, &mtpv1.Transfer{Sls: uint32(i), ReceivedUnixNano: 42})
	}
	if a, b := nodetest.Next(t, got), nodetest.Next(t, got); a.SLS != 2 || b.SLS != 3 || a.Received.UnixNano() != 42 {
		t.Errorf("got %+v and %+v", a, b)
	}
}
