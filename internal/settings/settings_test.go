package settings

import (
	"errors"
	"strings"
	"testing"

	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/chappe/chappe/internal/bus"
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
