package store

import (
	"errors"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/node/nodetest"
)

func (r *replica) writeSteadily(writes *sync.WaitGroup, request []byte) {
	writes.Add(1)
	r.Write(r.t.Context(), nodetest.Patience, "steady", "id", request, func(_ []byte, err error) {
		if err != nil {
			r.t.Error(err)
		}
		writes.Done()
	})
}

func (r *replica) logLength() (position uint64) {
	r.Peek(func(*View) { position = r.applied })
	return position
}

func TestSteadyWritesShareCommitsAndOutliveTheirLeader(t *testing.T) {
	n := nodetest.New(t)
	first := start(t, n, Options{}).awaitLead()
	second := start(t, n, Options{})
	var writes sync.WaitGroup
	before, began := first.logLength(), time.Now()
	for i := range 200 {
		[]*replica{first, second}[i%2].writeSteadily(&writes, []byte(strconv.Itoa(i)+"=v"))
		time.Sleep(200 * time.Microsecond)
	}
	writes.Wait()
	// A slow machine only raises the bound.
	if commits, most := first.logLength()-before, uint64(time.Since(began)/steadyGap)+1; commits > most {
		t.Errorf("%d commits, where %d may be", commits, most)
	}
	first.kill()
	second.awaitLead().Peek(func(v *View) {
		if got := v.Count(testKind); got != 200 {
			t.Errorf("%d of 200 are left", got)
		}
	})
}

func TestASteadyWriteIsRepeatedAfterItsCommitFailed(t *testing.T) {
	r := start(t, nodetest.New(t), Options{}).awaitLead()
	// Another leader's fence, which fails our next commit.
	var fence []byte
	r.Peek(func(*View) { fence = r.header().encode(0) })
	if _, err := r.Bus.JetStream().Publish(t.Context(), r.subject(logName), fence); err != nil {
		t.Fatal(err)
	}
	r.write("steady", "", "name=value")
	r.Peek(func(v *View) {
		if got := v.Get(testKind, "name"); string(got) != "value" {
			t.Errorf("it is %q", got)
		}
	})
}

func TestAStoreThatHasStoppedRefusesItsJobs(t *testing.T) {
	r := start(t, nodetest.New(t), Options{}).awaitLead()
	r.Stop()
	var got error
	r.enqueue(&job{finish: func(_ []byte, err error) { got = err }})
	if !errors.Is(got, ErrUnavailable) {
		t.Error(got)
	}
}

// The count includes the test's own three, and those of the server.
func TestASteadyWriteMakesFewAllocations(t *testing.T) {
	r := start(t, nodetest.New(t), Options{}).awaitLead()
	const together = 500
	var writes sync.WaitGroup
	serial := 0
	n := testing.AllocsPerRun(10, func() {
		for range together {
			serial++
			r.writeSteadily(&writes, strconv.AppendInt(nil, int64(serial), 10))
		}
		writes.Wait()
	})
	if n > 10*together {
		t.Errorf("%v allocations for each", n/together)
	}
}
