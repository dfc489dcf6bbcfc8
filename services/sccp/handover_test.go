package sccp_test

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/sccpconn"
	"github.com/chappe/chappe/internal/ss7/sccp"
)

// awaitShares waits until each of two replicas has half of the connections' partitions.
func awaitShares(t *testing.T, r *rig) {
	b := r.here.Bus
	leases, err := b.JetStream().KeyValue(t.Context(), b.StoreName("leases_sccp-connections"))
	succeeds(t, err)
	nodetest.Eventually(t, "the shares are even", func() bool {
		var table struct{ Owners []string }
		entry, err := leases.Get(t.Context(), "table")
		succeeds(t, err)
		succeeds(t, json.Unmarshal(entry.Value(), &table))
		shares := map[string]int{}
		for _, owner := range table.Owners {
			shares[owner]++
		}
		return shares[""] == 0 && shares[table.Owners[0]] == partition.Count/2
	})
}

func TestARollingRestartLosesNoConnectionAndNoData(t *testing.T) {
	r := newRig(t)
	last := r.start()
	e, ctx := endpoint(t, r.here, 9), patiently(t)
	var echoes []*sccpconn.Conn
	for i := range 8 {
		echoes = append(echoes, dial(t, e, callTo(title(ownTitle, echoSSN), uint32(2+i%2))))
	}
	r.inject(peer, 0, cr(1, 2, 9))
	outside := answerNext(t, e)
	ref := r.expect(peer, sccp.CC).SLR

	for range 2 {
		next, stopped := r.start(), make(chan struct{})
		go func() {
			defer close(stopped)
			last.Stop()
		}()
		for n, moved := 0, false; !moved; n++ {
			select {
			case <-stopped:
				moved = true
			default:
			}
			text := fmt.Append(nil, n)
			for _, c := range echoes {
				succeeds(t, c.Send(ctx, text))
			}
			r.inject(peer, 0, sccp.Message{Type: sccp.DT1, DLR: ref, Data: text})
			for _, c := range append(echoes, outside) {
				receives(t, c, text)
			}
		}
		last = next
	}
	r.inject(peer, 0, sccp.Message{Type: sccp.RLSD, DLR: ref, SLR: 1})
	r.expect(peer, sccp.RLC)
	endsWith(t, outside, "end user")
}
