package sccp_test

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/sccpconn"
	"github.com/chappe/chappe/internal/sccpuser"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/sccp/scoc"
	"github.com/chappe/chappe/internal/subject"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

const echoSSN, sectionsMetric = 230, "chappe_sccp_connection_sections"

func patiently(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 2*nodetest.Patience)
	t.Cleanup(cancel)
	return ctx
}

func succeeds(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func endpoint(t *testing.T, on *nodetest.Replica, subsystems ...uint8) *sccpconn.Endpoint {
	t.Helper()
	e, err := sccpconn.Open(t.Context(), on.Bus, subsystems...)
	succeeds(t, err)
	t.Cleanup(e.Close)
	return e
}

func callTo(called sccp.Address, class uint32) *sccpv1.ConnectRequest {
	return &sccpv1.ConnectRequest{Called: sccpuser.AddressToProto(called), Quality: &sccpv1.Quality{ProtocolClass: class}}
}

func dial(t *testing.T, e *sccpconn.Endpoint, req *sccpv1.ConnectRequest) *sccpconn.Conn {
	t.Helper()
	c, err := e.Dial(patiently(t), req)
	succeeds(t, err)
	return c
}

func answerNext(t *testing.T, e *sccpconn.Endpoint) *sccpconn.Conn {
	t.Helper()
	c, err := e.Next(patiently(t))
	succeeds(t, err)
	succeeds(t, c.Accept(patiently(t), nil))
	return c
}

func receives(t *testing.T, c *sccpconn.Conn, want []byte) sccpconn.Event {
	t.Helper()
	e, err := c.Receive(patiently(t))
	if err != nil || !bytes.Equal(e.Data, want) {
		t.Fatalf("got %d octets, reset %v, error %v; want %d octets", len(e.Data), e.Reset, err, len(want))
	}
	return e
}

func endsWith(t *testing.T, c *sccpconn.Conn, want string) {
	t.Helper()
	_, err := c.Receive(patiently(t))
	saysThat(t, err, want)
}

func saysThat(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("got %v, want an error that says %q", err, want)
	}
}

func cr(ref sccp.Reference, class, ssn uint8) sccp.Message {
	return sccp.Message{Type: sccp.CR, SLR: ref, Class: class, HasCredit: class == 3, Credit: 4, Called: sccp.SSNAddress(own, ssn)}
}

func (r *rig) expectCause(dpc pointcode.Code, t sccp.Type, cause string) sccp.Message {
	r.t.Helper()
	m := r.expect(dpc, t)
	if m.CauseText() != cause {
		r.t.Fatalf("%v says %q, want %q", t, m.CauseText(), cause)
	}
	return m
}

func TestTheEchoInClasses2And3(t *testing.T) {
	r := newRig(t)
	s := r.start()
	e, ctx := endpoint(t, r.here), patiently(t)
	for _, class := range []uint32{2, 3} {
		req := callTo(title(ownTitle, echoSSN), class)
		req.Data = []byte("hello")
		c := dial(t, e, req)
		if confirm, _ := c.Confirmed(ctx); confirm.Quality.ProtocolClass != class || string(confirm.Data) != "hello" {
			t.Errorf("confirmed with %v", confirm)
		}
		for _, size := range []int{1, 256, 64 << 10} {
			data := bytes.Repeat([]byte("0123456789"), 7000)[:size]
			succeeds(t, c.Send(ctx, data))
			receives(t, c, data)
		}
		saysThat(t, c.Send(ctx, make([]byte, 64<<10+1)), "65537 octets")
		if class == 2 {
			saysThat(t, c.Expedite(ctx, []byte("now")), "class 3")
		} else {
			succeeds(t, c.Reset(ctx))
			succeeds(t, c.Expedite(ctx, []byte("now")))
			if !receives(t, c, []byte("now")).Expedited {
				t.Error("expedited data came back as ordinary data")
			}
		}
		succeeds(t, c.Disconnect(ctx, 0, nil))
	}
	nodetest.Eventually(t, "no section is left", func() bool { return s.Metric(sectionsMetric) == 0 })
}

func TestAReaderThatWaitsHoldsTheSenderBack(t *testing.T) {
	r := newRig(t)
	r.start()
	c, ctx := dial(t, endpoint(t, r.here), callTo(sccp.SSNAddress(own, echoSSN), 3)), patiently(t)
	message := func(n int) []byte { return bytes.Repeat([]byte{byte(n)}, 30_000) }
	const count = 200 // more than all the queues on the way, and than a connection may leave unread
	sent, done := make(chan int, count), make(chan error, 1)
	go func() {
		var err error
		for n := 0; n < count && err == nil; n++ {
			err = c.Send(ctx, message(n))
			sent <- n
		}
		done <- err
	}()
	for stalled := false; !stalled; {
		select {
		case <-sent:
		case err := <-done:
			t.Fatalf("the sender was never held back: %v", err)
		case <-time.After(200 * time.Millisecond):
			stalled = true
		}
	}
	for n := range count {
		receives(t, c, message(n))
	}
	succeeds(t, <-done)
}

func TestAUserTakesAndRefusesConnections(t *testing.T) {
	r := newRig(t)
	r.start()
	e, ctx := endpoint(t, r.here, 9), patiently(t)
	request := cr(1, 3, 9)
	request.Data = []byte("hello")
	r.inject(peer, 0, request)
	c, err := e.Next(ctx)
	succeeds(t, err)
	if offer := c.Offer(); string(offer.Data) != "hello" || offer.Calling.GetPointCode() != uint32(peer) || offer.Quality.Credit != 4 {
		t.Errorf("offered %v", offer)
	}
	succeeds(t, c.Accept(ctx, &sccpv1.ConnectResponse{Quality: &sccpv1.Quality{ProtocolClass: 2}}))
	cc := r.expect(peer, sccp.CC)
	if cc.Class != 2 || cc.DLR != 1 {
		t.Errorf("confirmed with %+v", cc)
	}
	r.inject(peer, 0, sccp.Message{Type: sccp.DT1, DLR: cc.SLR, Data: []byte("x")})
	r.inject(peer, 0, sccp.Message{Type: sccp.RLSD, DLR: cc.SLR, SLR: 1, Cause: 3})
	r.expect(peer, sccp.RLC)
	receives(t, c, []byte("x"))
	endsWith(t, c, "released: SCCP user originated")

	r.inject(peer, 0, cr(2, 2, 9))
	c, err = e.Next(ctx)
	succeeds(t, err)
	succeeds(t, c.Disconnect(ctx, sccp.ReleaseEndUserCongestion, nil))
	r.expectCause(peer, sccp.CREF, "end user congestion")
}

func TestConnectionsThatCannotBeMade(t *testing.T) {
	r := newRig(t)
	r.Config.SCCP.Connections.MaxSections = 1
	r.start()
	r.user(8) // connectionless only
	e, ctx := endpoint(t, r.here), patiently(t)
	for _, ssn := range []uint8{8, 9} {
		r.inject(peer, 0, cr(sccp.Reference(ssn), 2, ssn))
		r.expectCause(peer, sccp.CREF, "unequipped user")
	}
	_, err := e.Dial(ctx, callTo(sccp.SSNAddress(555, 9), 2))
	saysThat(t, err, "refused: destination inaccessible")
	_, err = e.Dial(ctx, callTo(title("33199001234", 9), 2))
	saysThat(t, err, "refused: destination address unknown")
	_, err = e.Dial(ctx, callTo(sccp.SSNAddress(peer, 9), 1))
	saysThat(t, err, "class 1")

	r.inject(peer, 0, cr(3, 2, echoSSN))
	r.expect(peer, sccp.CC)
	r.inject(peer, 0, cr(4, 2, echoSSN))
	r.expectCause(peer, sccp.CREF, sccp.RefusalQoSUnavailableTransient.String())
	_, err = e.Dial(ctx, callTo(sccp.SSNAddress(peer, 9), 2))
	saysThat(t, err, "transient")
}

func TestARequestIsRelayedWithoutCoupling(t *testing.T) {
	r := newRig(t)
	r.Config.SCCP.Translations = translationTo(t, "33", other)
	s := r.start()
	request := sccp.Message{Type: sccp.CR, SLR: 1, Class: 2, HopCounter: 2, Called: title("33199001234", 9)}
	r.inject(peer, 0, request)
	if m := r.expect(other, sccp.CR); m.SLR != 1 || m.HopCounter != 1 || scoc.Origin(own, &m) != peer {
		t.Errorf("relayed as %+v", m)
	}
	request.HopCounter = 1
	r.inject(peer, 0, request)
	r.expectCause(peer, sccp.CREF, "hop counter violation")
	if s.Metric(sectionsMetric) != 0 {
		t.Error("a section was made")
	}
}

func TestTheConnectionsOfAUserThatHasGoneAreReleased(t *testing.T) {
	r := newRig(t)
	r.start()
	r.user(9) // keeps the subsystem in service
	dying := r.Join("user")
	e := endpoint(t, dying, 9)
	r.inject(peer, 0, cr(1, 2, 9))
	answerNext(t, e)
	r.expect(peer, sccp.CC)
	dying.Bus.Conn().Close()
	r.expectCause(peer, sccp.RLSD, "end user failure")
}

func TestASubsystemOutOfServiceLosesItsConnections(t *testing.T) {
	r := newRig(t)
	r.start()
	u, e := r.user(9), endpoint(t, r.here)
	req := callTo(sccp.SSNAddress(own, echoSSN), 2)
	req.Calling = &sccpv1.Address{RouteOnSsn: true, Ssn: 9}
	c := dial(t, e, req)
	u.withdraw()
	endsWith(t, c, "subsystem failure")
}

func TestTimersRunOnTheBus(t *testing.T) {
	r := newRig(t)
	r.start()
	r.inject(peer, 0, cr(1, 2, echoSSN))
	r.expect(peer, sccp.CC)
	r.Clock.Skip(5 * time.Minute)
	r.expect(peer, sccp.IT)
	r.Clock.Skip(10 * time.Minute)
	if _, m := r.next(); m.Type != sccp.RLSD { // an IT is due too, and may come first
		r.expectCause(peer, sccp.RLSD, sccp.ReleaseInactivityTimer.String())
	}
}

// A program needs only NATS and the protos, and may do without replies.
func TestAUserWithoutReplies(t *testing.T) {
	r := newRig(t)
	r.start()
	network := r.here.Bus.Network()
	indications := nodetest.Listen[sccpv1.ConnectionIndication](r.here, subject.SCCPConnectionUser(network, "plain"))
	next := func() *sccpv1.ConnectionIndication {
		for {
			got := nodetest.Next(t, indications)
			if got.Message.Primitive != nil {
				return got.Message
			}
			r.publish(got.Reply, got.Message)
		}
	}
	connect := func(ssn uint8) *sccpv1.ConnectionIndication {
		r.publish(subject.SCCPConnectionRequest(network, 5), &sccpv1.ConnectionRequest{
			User: "plain", Tag: 7, Primitive: &sccpv1.ConnectionRequest_Connect{Connect: callTo(sccp.SSNAddress(own, ssn), 2)},
		})
		return next()
	}
	if ind := connect(9); !ind.GetDisconnect().GetRefused() || ind.Tag != 7 {
		t.Fatalf("got %v", ind)
	}
	ref := connect(echoSSN).Connection
	requests := subject.SCCPConnectionRequest(network, int(ref%partition.Count))
	send := func(user, data string) *sccpv1.ConnectionRequest {
		return &sccpv1.ConnectionRequest{User: user, Tag: 7, Connection: ref, Primitive: &sccpv1.ConnectionRequest_Data{Data: []byte(data)}}
	}
	for user, want := range map[string]sccpv1.ConnectionProblem{
		"another": sccpv1.ConnectionProblem_CONNECTION_PROBLEM_UNKNOWN_CONNECTION,
		"a.>":     sccpv1.ConnectionProblem_CONNECTION_PROBLEM_INVALID,
	} {
		r.publish(requests, send(user, "not mine"))
		var reply sccpv1.ConnectionReply
		if r.ask(requests, send(user, "not mine"), &reply); reply.Problem != want {
			t.Errorf("user %q got %v", user, &reply)
		}
	}
	r.publish(requests, send("plain", "x"))
	if ind := next(); string(ind.GetData()) != "x" || ind.Sequence != 2 {
		t.Fatalf("got %v", ind)
	}
	r.publish(requests, send("plain", "")) // a failure that nobody would hear of
	if ind := next(); ind.GetDisconnect() == nil {
		t.Fatalf("got %v", ind)
	}
}

func TestEmbeddedRequestsOnTheBus(t *testing.T) {
	r := newRig(t)
	r.start()
	e, ctx := endpoint(t, r.here), patiently(t)
	origin, request, err := e.Embed(ctx, &sccpv1.Quality{ProtocolClass: 3, Credit: 2})
	succeeds(t, err)
	transit, request, err := e.Embedded(ctx, &sccpv1.RequestType2{Request: request, ReplyRequest: true})
	succeeds(t, err)
	destination, _, err := e.Embedded(ctx, &sccpv1.RequestType2{Request: request})
	succeeds(t, err)
	succeeds(t, destination.Accept(ctx, nil))
	if confirm, err := origin.Confirmed(ctx); err != nil || confirm.Quality.Credit != 2 {
		t.Fatalf("confirmed with %v, %v", confirm, err)
	}
	succeeds(t, origin.Send(ctx, make([]byte, 3000)))
	receives(t, destination, make([]byte, 3000))
	origin.Close()
	endsWith(t, transit, "end user originated")
	endsWith(t, destination, "end user originated")

	origin, request, err = e.Embed(ctx, nil)
	succeeds(t, err)
	_, _, err = e.Embedded(ctx, &sccpv1.RequestType2{Request: request, Refusal: true})
	succeeds(t, err)
	endsWith(t, origin, "refused: SCCP user originated")
}

func TestAPermanentConnectionFindsEachUserInTurn(t *testing.T) {
	r := newRig(t)
	r.Config.SCCP.Connections.Permanent = []config.SCCPPermanent{{
		Class: 3, Credit: 4, Subsystem: 9, Sections: []config.SCCPPermanentSection{{PointCode: peer, LocalReference: 1, RemoteReference: 2}},
	}}
	r.start()
	expectCredit := func(want uint8) {
		t.Helper()
		if ak := r.expect(peer, sccp.AK); ak.Credit != want {
			t.Fatalf("the credit is %d, want %d", ak.Credit, want)
		}
	}
	r.expectCause(peer, sccp.RSR, "network operational")
	r.inject(peer, 0, sccp.Message{Type: sccp.RSC, DLR: 1, SLR: 2})
	expectCredit(0)
	for ps := range uint8(2) {
		e := endpoint(t, r.here, 9)
		c := answerNext(t, e)
		if expectCredit(4); !c.Offer().Permanent {
			t.Errorf("offered %v", c.Offer())
		}
		r.inject(peer, 0, sccp.Message{Type: sccp.DT2, DLR: 1, PS: ps, Data: []byte("x")})
		receives(t, c, []byte("x"))
		e.Close()
		expectCredit(0)
	}
}

func TestReplicasShareConnectionsAndRestart(t *testing.T) {
	r := newRig(t)
	dying, survivor := r.start(), r.start()

	// One connection on each replica.
	e, ctx := endpoint(t, r.here), patiently(t)
	conns, refs := map[bool]*sccpconn.Conn{}, map[bool]sccp.Reference{}
	awaitShares(t, r)
	for n := 1.0; len(conns) < 2; n++ {
		before := survivor.Metric(sectionsMetric)
		c, request, err := e.Embed(ctx, nil)
		succeeds(t, err)
		nodetest.Eventually(t, "the section is counted", func() bool { return dying.Metric(sectionsMetric)+survivor.Metric(sectionsMetric) == n })
		if survives := survivor.Metric(sectionsMetric) > before; conns[survives] == nil {
			conns[survives], refs[survives] = c, sccp.Reference(request.LocalReference)
		}
	}
	for survives, c := range conns {
		nodetest.Eventually(t, "a CC gets through", func() bool { // the traffic's partitions may still be moving
			r.inject(peer, 0, sccp.Message{Type: sccp.CC, DLR: refs[survives], SLR: 1, Class: 2})
			brief, cancel := context.WithTimeout(ctx, 100*time.Millisecond)
			defer cancel()
			_, err := c.Confirmed(brief)
			return err == nil
		})
	}
	if dying.Metric("chappe_sccp_connection_events_total", "event", "forwarded")+survivor.Metric("chappe_sccp_connection_events_total", "event", "forwarded") == 0 {
		t.Error("one link selection reached two replicas without forwarding")
	}

	dying.Bus.Conn().Close()
	endsWith(t, conns[false], "SCCP failure")
	succeeds(t, conns[true].Send(ctx, []byte("still here")))
	r.expect(peer, sccp.DT1)

	// While T(guard) runs the dead connection gets no answer but an RLC, and new ones are taken.
	stale := refs[false]
	nodetest.Eventually(t, "the RLSD is answered", func() bool {
		r.inject(peer, 0, sccp.Message{Type: sccp.RSR, DLR: stale, SLR: 1})
		r.inject(peer, 0, sccp.Message{Type: sccp.RLSD, DLR: stale, SLR: 1})
		time.Sleep(50 * time.Millisecond)
		return len(r.sent) > 0
	})
	r.inject(peer, 0, cr(2, 2, echoSSN))
	for _, m := r.next(); m.Type != sccp.CC; _, m = r.next() {
		if m.Type != sccp.RLC {
			t.Fatalf("a guarded reference was answered with %v", m.Type)
		}
	}
	r.Clock.Skip(24 * time.Minute)
	r.inject(peer, 0, sccp.Message{Type: sccp.RSR, DLR: stale, SLR: 1})
	for _, m := r.next(); m.Type != sccp.ERR; _, m = r.next() { // past the timers of the others
	}
}

func TestAnOrderlyStopReleasesAndAStartUsesOtherReferences(t *testing.T) {
	r := newRig(t)
	seen := map[sccp.Reference]bool{}
	for range 3 {
		s := r.start()
		r.inject(peer, 0, cr(1, 2, echoSSN))
		ref := r.expect(peer, sccp.CC).SLR
		if seen[ref] {
			t.Errorf("reference %#x is in use again within T(guard)", ref)
		}
		seen[ref] = true
		s.Stop()
		r.expectCause(peer, sccp.RLSD, "SCCP failure")
	}
}

func TestAnUnreachablePeerEndsTheConnectionAtTheNextMessage(t *testing.T) {
	r := newRig(t)
	r.start()
	e := endpoint(t, r.here, 9)
	r.inject(peer, 0, cr(1, 2, 9))
	c := answerNext(t, e)
	r.expect(peer, sccp.CC)
	r.reach(other)
	var released *sccpconn.Disconnected
	nodetest.Eventually(t, "sending fails", func() bool { return errors.As(c.Send(t.Context(), []byte("x")), &released) })
	saysThat(t, released, "MTP failure")
}
