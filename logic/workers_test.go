package logic

import (
	"sync"
	"testing"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/node/nodetest"
)

func TestWorkersRetireAfterABurstAndReturnForTheNext(t *testing.T) {
	var together sync.WaitGroup
	w := newWorkers(func(job) {
		together.Done()
		together.Wait()
	})
	for range 2 {
		together.Add(maxWorkers)
		for range maxWorkers {
			w.give(t.Context(), bus.Envelope{}, nil)
		}
		nodetest.Eventually(t, "no worker is left", func() bool {
			w.mu.Lock()
			defer w.mu.Unlock()
			return w.started == 0
		})
	}
	w.stop()
}
