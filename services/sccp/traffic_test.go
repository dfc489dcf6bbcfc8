package sccp_test

import (
	"bytes"
	"strconv"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/sccpuser"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/subject"
	busv1 "github.com/chappe/chappe/proto/chappe/bus/v1"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

func TestQueryAndAnswerWithoutConfiguration(t *testing.T) {
	r := newRig(t)
	u := r.user(146)
	r.start()
	subjects := nodetest.Listen[sccpv1.UnitdataIndication](r.here, subject.SCCPUnitdata("chappe", 146, -1))
	bare := sccp.Address{RouteOnSSN: true, SSN: 8}
	for _, c := range []struct{ called, calling, answered sccp.Address }{
		{sccp.SSNAddress(own, 146), sccp.SSNAddress(peer, 8), sccp.SSNAddress(peer, 8)},
		{sccp.Address{RouteOnSSN: true, SSN: 146}, bare, sccp.SSNAddress(peer, 8)},
		{title(ownTitle, 146), title("447700900001", 8), title("447700900001", 8)},
	} {
		r.inject(peer, 5, udt(c.called, c.calling, "query"))
		ind := nodetest.Next(t, u.data)
		if string(ind.Data) != "query" || ind.Opc != uint32(peer) || ind.Sls != 5 || !ind.InSequence ||
			ind.GatewayReceivedUnixNano != 12345 || ind.SccpReceivedUnixNano == 0 {
			t.Errorf("indication: %v", ind)
		}
		if got := nodetest.Next(t, subjects).Subject; got != "chappe.sccp.unitdata.146.5" {
			t.Errorf("it came on %s", got)
		}
		u.Send(t.Context(), sccpuser.Answer(ind, []byte("answer")))
		transfer, m := r.next()
		if transfer.Dpc != uint32(peer) || transfer.Sls != 5 || transfer.Ni != 2 || m.Type != sccp.UDT || m.Class != 1 ||
			m.Called != c.answered || m.Calling != c.called || string(m.Data) != "answer" {
			t.Errorf("answer to %v: %v %+v", c.calling, transfer, m)
		}
	}
}

func TestMalformedInputIsCountedAndDisturbsNothing(t *testing.T) {
	r := newRig(t)
	u := r.user(241)
	s := r.start()
	good := udt(sccp.SSNAddress(own, 241), sccp.SSNAddress(peer, 8), "good")
	wire, _ := good.Encode()
	for n := range wire {
		r.injectBytes(peer, 0, wire[:n])
	}
	r.inject(peer, 0, udt(sccp.SSNAddress(own, 1), sccp.SSNAddress(peer, 1), "\x07junk"))
	bad := request(title("1", 8), sccp.SSNAddress(own, 241), "x")
	bad.Called.GlobalTitle.Digits = "12*"
	u.Send(t.Context(), bad)
	if n := nodetest.Next(t, u.notices); n.ReturnCause != uint32(sccp.ReturnLocalProcessingError) {
		t.Errorf("notice: %v", n)
	}
	r.inject(peer, 0, good)
	if ind := nodetest.Next(t, u.data); string(ind.Data) != "good" {
		t.Errorf("delivered %v", ind)
	}
	for source, want := range map[string]int{"network": len(wire), "management": 1, "user": 1} {
		if got := s.Metric("chappe_sccp_malformed_total", "source", source); got != float64(want) {
			t.Errorf("%v malformed from %s, want %d", got, source, want)
		}
	}
}

func TestReturnBothWays(t *testing.T) {
	r := newRig(t)
	u := r.user(241)
	s := r.start()
	r.inject(peer, 0, udt(title("33199001234", 6), title("447700900001", 8), "lost"))
	if m := r.expect(peer, sccp.UDTS); m.Cause != 1 || string(m.Data) != "lost" || m.Called != title("447700900001", 8) {
		t.Errorf("returned %+v", m)
	}
	if got := s.Metric("chappe_sccp_failures_total", "cause", "no translation for this specific address"); got != 1 {
		t.Errorf("%v failures counted", got)
	}

	u.Send(t.Context(), request(sccp.SSNAddress(999, 6), sccp.SSNAddress(own, 241), "nowhere"))
	if n := nodetest.Next(t, u.notices); n.ReturnCause != 5 || n.Opc != uint32(own) || string(n.Data) != "nowhere" {
		t.Errorf("local notice: %v", n)
	}
	r.inject(peer, 0, sccp.Message{Type: sccp.UDTS, Cause: 4, Called: sccp.SSNAddress(own, 241), Calling: sccp.SSNAddress(peer, 6), Data: []byte("back")})
	if n := nodetest.Next(t, u.notices); n.ReturnCause != 4 || n.Opc != uint32(peer) || n.Called.Ssn != 6 || n.Calling.Ssn != 241 {
		t.Errorf("remote notice: %v", n)
	}
}

func TestTheLastReplicaConfirmsWhatItHasRefusedBeforeItStops(t *testing.T) {
	r := newRig(t)
	u := r.user(241)
	receipts := nodetest.Listen[busv1.Receipt](r.here, subject.Receipt("chappe", 1))
	s := r.start()
	req := request(sccp.SSNAddress(999, 6), sccp.SSNAddress(own, 241), "nowhere")
	req.Holder, req.Serial = 1, 64
	u.Send(t.Context(), req)
	nodetest.Next(t, u.notices)
	s.Stop()
	if got := nodetest.Next(t, receipts).Message.Serials; len(got) != 1 || got[0] != req.Serial {
		t.Errorf("confirmed %v", got)
	}
}

func TestEchoDoesNotAnswerAnEcho(t *testing.T) {
	r := newRig(t)
	r.start()
	r.inject(peer, 0, udt(sccp.SSNAddress(own, 230), sccp.SSNAddress(peer, 230), "for ever"))
	r.inject(peer, 0, udt(sccp.SSNAddress(own, 230), sccp.SSNAddress(peer, 8), "once"))
	if m := r.expect(peer, sccp.UDT); string(m.Data) != "once" {
		t.Errorf("echoed %q", m.Data)
	}
}

// Segmented class 1 messages on all link selections pass through two replicas and the echo.
func TestReplicasKeepOrderAndReassemble(t *testing.T) {
	r := newRig(t)
	replicas := []*nodetest.Replica{r.start(), r.start()}
	// A replica is ready before it has its share.
	nodetest.Eventually(t, "the second replica takes traffic", func() bool {
		for sls := range uint8(16) {
			r.injectBytes(peer, sls, nil)
		}
		return replicas[1].Metric("chappe_sccp_malformed_total") > 0
	})
	const rounds = 20
	text := func(sls uint32, round int) string {
		return strings.Repeat(strconv.Itoa(int(sls))+"/"+strconv.Itoa(round)+" ", 100)[:400]
	}
	for round := range rounds {
		for part := range 2 {
			for sls := range uint8(16) {
				m := udt(sccp.SSNAddress(own, 230), sccp.SSNAddress(peer, 8), text(uint32(sls), round)[200*part:][:200])
				m.Type, m.HopCounter, m.HasSegmentation = sccp.XUDT, 15, true
				m.Segmentation = sccp.Segmentation{First: part == 0, InSequence: true, Remaining: uint8(1 - part), Reference: sccp.Reference(16*round + int(sls))}
				r.inject(peer, sls, m)
			}
		}
	}
	var got [16]bytes.Buffer
	for range rounds * 2 * 16 {
		transfer, m := r.next()
		got[transfer.Sls].Write(m.Data)
	}
	for sls := range got {
		for round := range rounds {
			if part := string(got[sls].Next(400)); part != text(uint32(sls), round) {
				t.Fatalf("link selection %d, message %d: %.20q", sls, round, part)
			}
		}
	}
	for i, s := range replicas {
		if s.Metric("chappe_sccp_messages_total", "direction", "in", "type", "XUDT") == 0 {
			t.Errorf("replica %d took no traffic", i)
		}
	}
}
