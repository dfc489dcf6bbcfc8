package settings

import (
	"testing"

	"google.golang.org/protobuf/types/known/wrapperspb"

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
}
