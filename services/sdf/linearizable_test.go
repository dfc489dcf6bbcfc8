package sdf

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/node/nodetest"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// account is the model of one profile. Each name is written once, so it stands for a revision too.
type account struct {
	name string
	used int64
}

type access struct {
	operation string // read, write, swap or charge
	name      string
	// was is what a swap expects.
	was account
}

var accounts = porcupine.Model{
	Init: func() any { return account{} },
	Step: func(state, input, output any) (bool, any) {
		now, in := state.(account), input.(access)
		switch in.operation {
		case "read":
			return output == now, now
		case "charge":
			return true, account{now.name, now.used + 1}
		case "swap":
			if now != in.was {
				return output == nil, now
			}
		}
		now.name = in.name
		return output == now, now
	},
}

// insist repeats a request, which has an id if it writes, until its outcome is known.
func (c client) insist(subject string, request proto.Message, r response) bool {
	for limit := time.Now().Add(nodetest.Patience); time.Now().Before(limit); time.Sleep(5 * time.Millisecond) {
		ctx, cancel := context.WithTimeout(c.t.Context(), 2*time.Second)
		err := c.Bus.Request(ctx, subject, request, r)
		if cancel(); err == nil && r.GetError().GetKind() != sdfv1.ErrorKind_ERROR_KIND_SERVICE {
			return true
		}
	}
	c.t.Errorf("no answer to %v", request)
	return false
}

// perform returns the profile that an access has seen, if any.
func (c client) perform(in access, revision uint64) (seen *sdfv1.Profile, ok bool) {
	written := new(sdfv1.EntryResponse)
	switch in.operation {
	case "read":
		found := new(sdfv1.SearchResponse)
		ok = c.insist("chappe.sdf.search", byNumber(ann), found)
		return found.GetProfile(), ok
	case "charge":
		text := fmt.Sprintf(`entry{call_record{record_id:%q user_id:@ANN start_time{seconds:1} charge:1}}`, in.name)
		return nil, c.insist("chappe.sdf.add", parse[sdfv1.AddEntryRequest](c.t, text), written)
	case "write":
		revision = 0
	}
	text := fmt.Sprintf(`request_id:%q name{number:@ANN} expected_revision:%d update{entry{profile{display_name:%[1]q}}}`, in.name, revision)
	ok = c.insist("chappe.sdf.modify", parse[sdfv1.ModifyEntryRequest](c.t, text), written)
	return written.Entry.GetProfile(), ok
}

func TestOperationsAreLinearizableWhileReplicasComeAndGo(t *testing.T) {
	n, first, c := setUp(t)
	replicas := []*nodetest.Replica{first, n.Start("sdf", Run), n.Start("sdf", Run)}
	created := c.add(`entry{profile{numbers:@ANN credit{limit:1}}}`, "").Entry.GetProfile()
	var (
		mu      sync.Mutex
		history []porcupine.Operation
		clients sync.WaitGroup
	)
	start := time.Now()
	running, stop := context.WithCancel(t.Context())
	defer clients.Wait()
	defer stop()
	for id := range 5 {
		clients.Go(func() {
			r, last := rand.New(rand.NewPCG(7, uint64(id))), created
			for i := 0; running.Err() == nil; i++ {
				in := access{[]string{"read", "read", "read", "write", "swap", "charge"}[r.IntN(6)], fmt.Sprint(id, "-", i), account{last.DisplayName, last.Credit.Used}}
				op := porcupine.Operation{ClientId: id, Input: in, Call: int64(time.Since(start))}
				seen, ok := c.perform(in, last.Revision)
				if op.Return = int64(time.Since(start)); !ok {
					return
				}
				if seen != nil {
					last, op.Output = seen, account{seen.DisplayName, seen.Credit.Used}
				}
				mu.Lock()
				history = append(history, op)
				mu.Unlock()
			}
		})
	}
	progress := func() {
		goal := -1
		nodetest.Eventually(t, "the clients get on", func() bool {
			mu.Lock()
			defer mu.Unlock()
			if goal < 0 {
				goal = len(history) + 400
			}
			return len(history) >= goal
		})
	}
	for range 3 {
		progress()
		for i, r := range replicas {
			if r.Metric("chappe_sdf_leader") == 1 {
				r.Stop()
				replicas[i] = n.Start("sdf", Run)
				break
			}
		}
	}
	progress()
	stop()
	clients.Wait()
	if result := porcupine.CheckOperationsTimeout(accounts, history, time.Minute); result != porcupine.Ok {
		t.Errorf("the check of %d operations gave %s", len(history), result)
	}
}

func TestAReplicaThatStopsAnswersWhatItWasSent(t *testing.T) {
	n, _, c := setUp(t)
	c.twoUsers()
	leaving := n.Start("sdf", Run)
	answers := nodetest.Listen[sdfv1.SearchResponse](c.Replica, "answers")
	const sent = 4000
	for range sent {
		if err := c.Bus.Send(t.Context(), "chappe.sdf.search", "answers", byNumber(ann)); err != nil {
			t.Fatal(err)
		}
	}
	leaving.Stop()
	for range sent {
		nodetest.Next(t, answers)
	}
}
