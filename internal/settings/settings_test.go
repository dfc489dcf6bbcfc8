package settings

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/cutlink"
	"github.com/chappe/chappe/internal/node/nodetest"
)

func TestAWatcherSeesWhatWasStoredAndWhatChanges(t *testing.T) {
	env, ctx := nodetest.New(t).Join("test").Env, t.Context()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	rules, err := Open[wrapperspb.StringValue](ctx, env, "rules")
	check(err)
	routes, err := Open[wrapperspb.StringValue](ctx, env, "routes")
	check(err)
	check(rules.Put(ctx, "44.* _>", wrapperspb.String("old")))
	check(routes.Put(ctx, "other", wrapperspb.String("section")))

	seen := make(chan string, 10)
	check(rules.Watch(ctx, func(name string, v *wrapperspb.StringValue) { seen <- name + "=" + v.GetValue() }))
	if len(seen) != 1 {
		t.Fatalf("%d settings before Watch returned", len(seen))
	}
	expect := func(want string) {
		t.Helper()
		if got := nodetest.Next(t, seen); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	expect("44.* _>=old")
	check(rules.Put(ctx, "b", wrapperspb.String("new")))
	expect("b=new")
	check(rules.Delete(ctx, "b"))
	expect("b=")

	if err := rules.Put(ctx, strings.Repeat(".", 2000), wrapperspb.String("")); !errors.Is(err, bus.ErrLongSubject) {
		t.Errorf("a long name: %v", err)
	}

	// A new connection repeats nothing.
	reconnect := func() {
		check(env.Bus.Conn().ForceReconnect())
		check(env.Bus.AwaitServer(ctx))
	}
	reconnect()
	check(rules.Put(ctx, "c", wrapperspb.String("reconnected")))
	expect("c=reconnected")

	// A server that comes back without its store.
	check(env.Bus.JetStream().DeleteKeyValue(ctx, env.Bus.StoreName(Bucket)))
	reconnect()
	nodetest.Eventually(t, "there is a bucket again", func() bool { return rules.Put(ctx, "44.* _>", wrapperspb.String("anew")) == nil })
	expect("44.* _>=anew")
}

func TestAWriteThatFailsWithoutAServerDoesNotArriveLater(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	n, ctx := nodetest.New(t), t.Context()
	link, err := cutlink.New()
	check(err)
	t.Cleanup(link.Close)
	link.Lead(strings.TrimPrefix(n.Config.NATS.URL, "nats://"))
	n.Config.NATS.URL = "nats://" + link.Address()
	env := n.Join("test").Env
	bucket, err := OpenBucket(ctx, env)
	check(err)
	first, err := bucket.Put(ctx, "route", []byte("old"))
	check(err)

	link.Set(cutlink.Cut)
	nodetest.Eventually(t, "the server is missed", env.Bus.Conn().IsReconnecting)
	for name, write := range map[string]func(context.Context) error{
		"put":    func(ctx context.Context) error { _, err := bucket.Put(ctx, "route", []byte("new")); return err },
		"delete": func(ctx context.Context) error { return bucket.Delete(ctx, "route") },
	} {
		brief, cancel := context.WithTimeout(ctx, 20*time.Millisecond)
		if write(brief) == nil {
			t.Errorf("%s succeeds without a server", name)
		}
		cancel()
	}
	link.Set(cutlink.Whole)
	nodetest.Eventually(t, "the server is back", env.Bus.Conn().IsConnected)
	next, err := bucket.Put(ctx, "other", nil)
	if check(err); next != first+1 {
		t.Errorf("%d writes came late", next-first-1)
	}
}
