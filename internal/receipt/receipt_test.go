package receipt_test

import (
	"context"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/receipt"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
)

// rig is a holder on a real bus, with a clock of the test's own.
type rig struct {
	*nodetest.Replica
	t        *testing.T
	holder   *receipt.Holder
	receiver *receipt.Receiver
	wire     *nats.Subscription
	now      time.Time
	tickets  []receipt.Ticket
}

func newRig(t *testing.T) *rig {
	r := &rig{Replica: nodetest.New(t).Join("test"), t: t, now: time.Now()}
	loop := r.Bus.NewLoop(1024)
	var err error
	if r.holder, err = receipt.NewHolder(r.Bus, loop, r.Metrics); err != nil {
		t.Fatal(err)
	}
	if r.wire, err = r.Bus.Conn().SubscribeSync("wire"); err != nil {
		t.Fatal(err)
	}
	r.receiver = receipt.NewReceiver(r.Bus)
	go loop.Run(t.Context(), nil)
	r.pass(0)
	return r
}

// send sends messages that are numbered from 0.
func (r *rig) send(lanes ...int) {
	for _, lane := range lanes {
		t := r.holder.Ticket(lane)
		r.holder.Send(context.Background(), t, "wire", &mtpv1.Transfer{Opc: uint32(len(r.tickets))})
		r.tickets = append(r.tickets, t)
	}
}

func (r *rig) pass(d time.Duration) {
	r.now = r.now.Add(d)
	r.holder.Tick(r.now)
}

func (r *rig) sent() (numbers []int) {
	if err := r.Bus.Flush(r.t.Context()); err != nil {
		r.t.Fatal(err)
	}
	for n, _, _ := r.wire.Pending(); n > 0; n-- {
		raw, err := r.wire.NextMsg(nodetest.Patience)
		if err == nil {
			err = bus.Unpack(raw, func(_ context.Context, _ bus.Envelope, data []byte) {
				var m mtpv1.Transfer
				if err := proto.Unmarshal(data, &m); err != nil {
					r.t.Fatal(err)
				}
				numbers = append(numbers, int(m.Opc))
			})
		}
		if err != nil {
			r.t.Fatal(err)
		}
	}
	return numbers
}

func (r *rig) expect(want ...int) {
	r.t.Helper()
	if got := r.sent(); !slices.Equal(got, want) {
		r.t.Fatalf("sent %v, want %v", got, want)
	}
}

func (r *rig) confirm(left int, numbers ...int) {
	r.t.Helper()
	for _, n := range numbers {
		r.receiver.Confirm(r.tickets[n])
	}
	r.receiver.Flush()
	nodetest.Eventually(r.t, "the receipt has come", func() bool { return r.holder.Held() == left })
}

func TestALaneWaitsForItsFirstMessageAndThenGoesOnInOrder(t *testing.T) {
	r := newRig(t)
	r.send(1, 1, 1, 2)
	r.expect(0, 1, 2, 3)
	r.confirm(3, 1, 3)
	r.pass(250 * time.Millisecond)
	r.expect()
	r.pass(100 * time.Millisecond)
	r.send(1, 2)
	r.expect(0, 5)
	r.confirm(4, 5)
	r.pass(100 * time.Millisecond)
	r.expect(0)

	r.confirm(2, 0)
	r.send(1)
	r.pass(10 * time.Millisecond)
	r.send(1)
	r.expect(2, 4, 6, 7)
	r.confirm(0, 7, 6, 4, 2, 2)
	r.pass(time.Second)
	r.expect()
}

func TestAReceiptThatIsHeldBackBringsNoRepeat(t *testing.T) {
	r := newRig(t)
	r.send(1)
	r.pass(160 * time.Millisecond)
	r.send(2)
	r.pass(90 * time.Millisecond)
	r.send(3)
	r.confirm(2, 1)
	r.pass(100 * time.Millisecond)
	r.expect(0, 1, 2)
	r.confirm(1, 2)
	r.pass(10 * time.Millisecond)
	r.expect(0)
}

func TestWhatIsHeldIsBounded(t *testing.T) {
	r := newRig(t)
	r.send(0)
	r.pass(time.Second)
	r.expect(0, 0)
	r.send(make([]int, 65536)...)
	r.expect(65536) // past the bound it leaves at once
	r.confirm(65535, 0)
	if r.pass(0); len(r.sent()) != 128 {
		t.Error("a lane that is behind does not keep to its window")
	}
	r.pass(31 * time.Second)
	const lost = "chappe_bus_unconfirmed_total"
	if r.holder.Held() != 0 || r.Metric(lost, "reason", "expired") != 65535 || r.Metric(lost, "reason", "full") != 1 {
		t.Errorf("%d are held, and %v counted", r.holder.Held(), r.Metric(lost))
	}
}

func TestAReceiverKnowsWhatItHasSeen(t *testing.T) {
	const window = 1 << 20
	r, random := newRig(t).receiver, rand.New(rand.NewPCG(1, 2))
	noted, latest := map[uint64]bool{}, uint64(2*window)
	r.Note(receipt.Ticket{Holder: 1, Serial: latest * receipt.Lanes})
	noted[latest] = true
	for range 2000 {
		n := latest + []uint64{0, 1, 1, 1, 1, window / 64}[random.IntN(6)] - []uint64{0, 0, 3, window - 1, window}[random.IntN(5)]
		ticket := receipt.Ticket{Holder: 1, Serial: n*receipt.Lanes + n%7}
		if want := noted[n] || n+window <= latest; r.Seen(ticket) != want {
			t.Fatalf("%d after %d: seen is not %v", n, latest, want)
		}
		r.Note(ticket)
		noted[n], latest = true, max(latest, n)
	}
	if r.Note(receipt.Ticket{}); r.Seen(receipt.Ticket{}) || r.Seen(receipt.Ticket{Holder: 2, Serial: latest * receipt.Lanes}) {
		t.Error("another holder's message, or one that nobody holds, counts as seen")
	}
}

func TestAReceiverDoubtsForAWhileAfterAStall(t *testing.T) {
	r, now := newRig(t).receiver, time.Now()
	if r.Tick(now); r.Stalled(now.Add(time.Second)) || !r.Stalled(now.Add(1500*time.Millisecond)) {
		t.Fatal("a stall is one of 1 to 1.5 s, and shows before the next tick")
	}
	now = now.Add(3 * time.Second)
	ticks := 0
	for ; r.Stalled(now) && ticks < 1000; ticks++ {
		now = now.Add(10 * time.Millisecond)
		r.Tick(now)
	}
	if ticks != 51 {
		t.Errorf("the doubt lasted %d ticks", ticks)
	}
}
