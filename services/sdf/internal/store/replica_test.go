package store

import (
	"context"
	"strconv"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/node/nodetest"
)

const (
	testKind    Kind = 1
	testJournal      = "calls"
)

// execute offers writes whose request is "name" or "name=value".
func execute(tx *Tx, operation string, request []byte) []byte {
	name, value, _ := strings.Cut(string(request), "=")
	switch operation {
	case "put", "steady":
		tx.Put(testKind, name, []byte(value))
	case "delete":
		tx.Delete(testKind, name)
	case "count": // adds one to a name and to its twin, and records that
		n, _ := strconv.Atoi(string(tx.Get(testKind, name)))
		next := []byte(strconv.Itoa(n + 1))
		tx.Put(testKind, name, next)
		tx.Put(testKind, name+"'", next)
		tx.Append(testJournal, []byte(name+"="+string(next)))
		return next
	case "abort", "panic", "huge":
		tx.Put(testKind, name, []byte(value))
		tx.Append(testJournal, request)
		switch operation {
		case "abort":
			tx.Abort()
		case "huge":
			tx.Put(testKind, "huge", make([]byte, MaxWrite))
		default:
			panic("as asked")
		}
	}
	return nil
}

type replica struct {
	*nodetest.Replica
	*Store
	t *testing.T
}

func withDefaults(o Options) Options {
	o.Execute, o.Journals, o.Steady = execute, []string{testJournal}, "steady"
	return o
}

func start(t *testing.T, n *nodetest.Network, o Options) *replica {
	r := &replica{t: t}
	r.Replica = n.Start("sdf", func(ctx context.Context, env *node.Env) (err error) {
		if r.Store, err = Open(ctx, env, withDefaults(o)); err != nil {
			return err
		}
		env.Ready(ctx)
		return r.Run(ctx)
	})
	return r
}

func (r *replica) leads() bool { return r.Metric("chappe_sdf_leader") == 1 }

func (r *replica) awaitLead() *replica {
	nodetest.Eventually(r.t, "the replica leads", r.leads)
	return r
}

// kill cuts the replica off without a word, as kill -9 would.
func (r *replica) kill() {
	r.Bus.Conn().Close()
	r.Stop()
}

func (r *replica) try(operation, id, request string) (result string, err error) {
	done := make(chan error, 1)
	r.Write(r.t.Context(), nodetest.Patience, operation, id, []byte(request), func(data []byte, err error) {
		result = string(data)
		done <- err
	})
	err = <-done
	return result, err
}

func (r *replica) write(operation, id, request string) string {
	r.t.Helper()
	result, err := r.try(operation, id, request)
	if err != nil {
		r.t.Errorf("%s %.20s: %v", operation, request, err)
	}
	return result
}

func (r *replica) read(allowStale bool, look func(*View)) error {
	done := make(chan error, 1)
	r.Read(allowStale, look, func(err error) { done <- err })
	return <-done
}

// get asks again after an error, which a busy machine may cause.
func (r *replica) get(name string) (value string) {
	r.t.Helper()
	nodetest.Eventually(r.t, "a read succeeds", func() bool {
		return r.read(false, func(v *View) { value = string(v.Get(testKind, name)) }) == nil
	})
	return value
}

func (r *replica) expect(name, want string) {
	r.t.Helper()
	if got := r.get(name); got != want {
		r.t.Errorf("%s is %.40q, want %.40q", name, got, want)
	}
}

func (r *replica) snapshot() (s *Snapshot) {
	nodetest.Eventually(r.t, "a snapshot succeeds", func() bool {
		s, _ = r.Snapshot(r.t.Context())
		return s != nil
	})
	return s
}

func (r *replica) journal() (all []Entry) {
	nodetest.Eventually(r.t, "the journal ends", func() bool {
		all = nil
		return r.ScanJournal(r.t.Context(), testJournal, 0, nil, func(_ uint64, entries []Entry) bool {
			all = append(all, entries...)
			return true
		}) == nil
	})
	return all
}
