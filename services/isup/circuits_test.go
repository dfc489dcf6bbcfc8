package isup_test

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/ss7/isup"
	"github.com/chappe/chappe/internal/subject"
	isupv1 "github.com/chappe/chappe/proto/chappe/isup/v1"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
)

func TestBlockingOutlastsARestartAndResetClearsCalls(t *testing.T) {
	row := newRow(t, 2)
	caller, called := row[0].attach(nil), row[1].attach(anyNumber)
	change := func(action isupv1.CircuitAction, first, last uint32) *isupv1.CircuitReport {
		return row[1].order(&isupv1.CircuitOrder{Group: "back", Action: action, Cics: &isupv1.CicRange{First: first, Last: last}})
	}
	if r := change(isupv1.CircuitAction_CIRCUIT_ACTION_BLOCK, 2, 41); !strings.Contains(r.Error, "has 1..40") {
		t.Error(r)
	}
	if r := change(isupv1.CircuitAction_CIRCUIT_ACTION_BLOCK, 2, 40); r.Group.GetBlocked() != 39 {
		t.Fatal(r)
	}
	row[0].awaitCircuits("on", 1, 0, 39)
	connect(caller, called)
	_, err := caller.Setup(t.Context(), far, "")
	refused(t, err, isupv1.Refusal_REFUSAL_BUSY, "34")
	if c := row[0].group("on").Circuits; c[0].State != isupv1.CircuitState_CIRCUIT_STATE_OUTGOING || !c[1].RemotelyBlocked || c[1].LocallyBlocked {
		t.Error(c[:2])
	}
	change(isupv1.CircuitAction_CIRCUIT_ACTION_RESET, 1, 1)
	caller.expect("released:41")
	called.expect("released:41")

	for _, s := range row {
		s.isup.Stop()
		s.start()
		row[1].awaitCircuits("back", 1, 0, 39)
		row[0].awaitCircuits("on", 1, 0, 39)
	}
	change(isupv1.CircuitAction_CIRCUIT_ACTION_UNBLOCK, 1, 40)
	row[0].awaitIdle()
	row[1].awaitIdle()
}

func TestAReplicaThatTakesOverResetsTheCircuits(t *testing.T) {
	row := newRow(t, 2)
	caller, called := row[0].attach(nil), row[1].attach(anyNumber)
	connect(caller, called)

	// A replica that joins leaves partition 0, and its calls, where they are.
	first := row[1].isup
	row[1].start()
	if g := row[1].group("back"); g.GetReplica() != first.Replica || g.Busy != 1 {
		t.Fatal(g)
	}
	first.Bus.Conn().Close() // as if it had been killed
	caller.expect("released:41")
	called.expect("released:41")
	row[0].awaitIdle()
	row[1].awaitIdle()
	if n := row[1].isup.Metric("chappe_isup_messages_total", "direction", "out", "type", isup.GRS.String()); n < 2 {
		t.Errorf("%v group resets for 40 circuits", n)
	}

	// The last one, if it stops in good order, releases its calls itself.
	connect(caller, called)
	row[1].isup.Stop()
	caller.expect("released:41")
	called.expect("released:41")
}

func TestCallsGoOnWhileTheStoreIsAway(t *testing.T) {
	row := newRow(t, 2)
	caller, called := row[0].attach(nil), row[1].attach(anyNumber)
	b := row[1].place.Bus
	streams := b.JetStream().StreamNames(t.Context())
	deleted := 0
	for name := range streams.Name() {
		if strings.Contains(name, "site1") {
			must(t, b.JetStream().DeleteStream(t.Context(), name))
			deleted++
		}
	}
	if deleted == 0 {
		t.Fatal("the site has no stream")
	}
	// This is longer than a lease is trusted.
	for start := time.Now(); time.Since(start) < 3*time.Second; time.Sleep(100 * time.Millisecond) {
		connect(caller, called)
		caller.do(release)
		caller.expect("released:16")
		called.expect("released:16")
	}
}

func TestReplicasSharePartitions(t *testing.T) {
	row := newRow(t, 2, func(i int, c *config.Config) {
		g := c.ISUP.CircuitGroups[0]
		c.ISUP.CircuitGroups = []config.CircuitGroup{
			{Name: "a", PointCode: g.PointCode, CICs: config.CICs{First: 1, Last: 2}},
			{Name: "b", PointCode: g.PointCode, CICs: config.CICs{First: 33, Last: 34}, Partition: 1 - i},
		}
	})
	first := row[0].isup
	row[0].start()
	nodetest.Eventually(t, "each replica has a group", func() bool {
		return row[0].group("a").GetReplica() == first.Replica && row[0].group("b").GetReplica() == row[0].isup.Replica
	})
	row[0].awaitIdle()
	caller, called := row[0].attach(nil), row[1].attach(anyNumber)
	for range 4 {
		connect(caller, called)
	}
	_, err := caller.Setup(t.Context(), far, "")
	refused(t, err, isupv1.Refusal_REFUSAL_BUSY, "34")

	row[0].isup.Stop()
	row[0].awaitCircuits("b", 0, 2, 0)
	row[0].awaitCircuits("a", 0, 2, 0)
}

func TestARollingRestartLosesNoCallAndNoData(t *testing.T) {
	row := newRow(t, 3)
	caller, called := row[0].attach(nil, 4), row[2].attach(anyNumber, 4)
	connect(caller, called)
	for _, s := range row {
		last := s.isup
		s.start()
		stopped := make(chan struct{})
		go func() {
			defer close(stopped)
			last.Stop()
		}()
		name := s.network.Config.ISUP.CircuitGroups[0].Name
		for n, moved := 0, false; !moved; n++ {
			sent := &isupv1.Data{Context: 4, Info: octets(1500 + n%500)}
			caller.do(send, sent)
			if got := called.expect("data").GetData().GetInfo(); !bytes.Equal(got, sent.Info) {
				t.Fatalf("%d octets came for %d", len(got), len(sent.Info))
			}
			moved = s.group(name).GetReplica() == s.isup.Replica
		}
		<-stopped
		if n := s.isup.Metric("chappe_isup_messages_total", "direction", "out", "type", isup.GRS.String()); n > 0 {
			t.Errorf("the next owner sent %v group resets", n)
		}
	}
	called.do(release)
	caller.expect("released:16")
	for _, s := range row {
		s.awaitIdle()
	}
}

func TestTheNextOwnerMayHaveOtherCircuits(t *testing.T) {
	row := newRow(t, 2)
	caller, called := row[0].attach(nil), row[1].attach(anyNumber)
	connect(caller, called)
	last, changed := row[0].isup, *row[0].network.Config
	changed.ISUP.CircuitGroups = []config.CircuitGroup{{Name: "on", PointCode: 2, CICs: config.CICs{First: 1, Last: 30}}}
	row[0].network.Config = &changed
	row[0].start()
	last.Stop()
	row[0].awaitCircuits("on", 29, 1, 0)
	caller.do(release)
	called.expect("released:16")
}

func TestCallsAvoidCircuitsThatTheFarEndLacks(t *testing.T) {
	row := newRow(t, 2, func(i int, c *config.Config) {
		// The caller would take 1 and then 3, which it controls.
		c.ISUP.CircuitGroups[0].CICs = config.CICs{First: uint16(1 + i), Last: 4}
	})
	connect(row[0].attach(nil), row[1].attach(anyNumber))
	row[0].awaitCircuits("on", 2, 1, 1)
	if c := row[0].group("on").Circuits; !c[0].RemotelyBlocked {
		t.Error(c)
	}
}

func TestCongestionHoldsBackCalls(t *testing.T) {
	row := newRow(t, 2)
	caller, b := row[0].attach(nil), row[0].place.Bus
	nodetest.Eventually(t, "a call is refused with cause 42", func() bool {
		b.Publish(t.Context(), subject.MTPStatus(b), &mtpv1.Status{PointCode: 2, Cause: mtpv1.StatusCause_STATUS_CAUSE_CONGESTION})
		_, err := caller.Setup(t.Context(), far, "")
		return err != nil && strings.Contains(err.Error(), "cause 42")
	})
}

func TestTheReportOfAnOrderWaitsForTheFarEnd(t *testing.T) {
	row := newRow(t, 2)
	slow := func([]byte) bool {
		time.Sleep(20 * time.Millisecond)
		return false
	}
	row[1].lose.Store(&slow)
	nodetest.Eventually(t, "a report shows the reset as done", func() bool {
		return row[0].order(&isupv1.CircuitOrder{Group: "on", Action: isupv1.CircuitAction_CIRCUIT_ACTION_RESET}).Group.GetFree() == 40
	})
	lost := func([]byte) bool { return true }
	row[1].lose.Store(&lost)
	if r := row[0].order(&isupv1.CircuitOrder{Group: "on", Action: isupv1.CircuitAction_CIRCUIT_ACTION_RESET}); r.Error != "" || r.Group.GetResetting() != 40 {
		t.Error(r)
	}
}
