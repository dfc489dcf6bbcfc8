package scoc

import (
	"bytes"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/ss7/sccp"
)

func fails(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got %v, want %v", err, want)
	}
}

func quality(class, credit uint8) func(*sccp.Message) {
	return func(m *sccp.Message) { m.Class, m.Credit = class, credit }
}

func TestNegotiationOnlyLowers(t *testing.T) {
	for _, c := range []struct{ proposed, node, user, want Quality }{
		{Quality{3, 4}, Quality{3, 8}, Quality{}, Quality{3, 4}},
		{Quality{3, 100}, Quality{3, 8}, Quality{}, Quality{3, 8}},
		{Quality{3, 4}, Quality{3, 8}, Quality{3, 2}, Quality{3, 2}},
		{Quality{3, 4}, Quality{3, 8}, Quality{3, 7}, Quality{3, 4}},
		{Quality{3, 0}, Quality{3, 8}, Quality{}, Quality{3, 1}},
		{Quality{3, 4}, Quality{2, 8}, Quality{}, Quality{2, 0}},
		{Quality{3, 4}, Quality{3, 8}, Quality{2, 0}, Quality{2, 0}},
		{Quality{2, 0}, Quality{3, 8}, Quality{3, 4}, Quality{2, 0}},
	} {
		n := newNode(t, func(config *Config) { config.Class, config.Credit = c.node.Class, c.node.Credit })
		cr := connectionRequest(0)
		cr.Class, cr.Credit = c.proposed.Class, c.proposed.Credit
		n.Incoming(n.at, 0, peer, cr)
		n.expect("connect")
		n.does(n.Accept(n.at, n.told.Ref, c.user, sccp.Address{}, nil), "CC confirm")
		cc := n.sent.Message
		if (Quality{cc.Class, cc.Credit}) != c.want || (Quality{n.told.Class, n.told.Credit}) != c.want || cc.HasCredit != (cc.Class == 3) {
			t.Errorf("%+v: confirmed class %d, credit %d", c, cc.Class, cc.Credit)
		}
	}
	for _, raised := range []struct{ asked, class, credit uint8 }{{2, 3, 4}, {3, 3, 5}, {3, 1, 0}} {
		n := newNode(t).calling(raised.asked)
		n.get(sccp.CC, quality(raised.class, raised.credit))
		n.cell("disconnect(5) RLSD(5) c6")
	}
	n := newNode(t)
	n.Incoming(n.at, 0, peer, connectionRequest(1))
	n.expect("CREF(6)")
}

func TestTheSectionRunsToTheNodeThatAnswers(t *testing.T) {
	n := newNode(t).calling(2)
	n.speaker(n.ref)(sccp.CC)
	n.expect("confirm")
	n.does(n.Send(n.at, n.ref, []byte("x")), ">DT1")

	cr := connectionRequest(2)
	cr.SLR, cr.Calling = 5, sccp.SSNAddress(beyond, 7)
	n.Incoming(n.at, 0, peer, cr)
	n.expect("connect")
	n.does(n.Accept(n.at, n.told.Ref, Quality{}, sccp.Address{}, nil), ">CC confirm")
}

func TestRefusal(t *testing.T) {
	n := newNode(t).offered(2)
	n.does(n.Disconnect(n.at, n.ref, sccp.ReleaseEndUserCongestion, []byte("later")), "CREF(1)")
	if string(n.sent.Message.Data) != "later" {
		t.Errorf("the refusal carries %q", n.sent.Message.Data)
	}
	n.offered(2).wait(time.Minute, "CREF(12) refused(12)")
	n.offered(2).Deny(n.at, n.ref, sccp.RefusalUnequippedUser)
	n.expect("CREF(19)")
	n.calling(2).wait(time.Minute, "refused(12)")
	n.calling(2).get(sccp.CREF, func(m *sccp.Message) { m.Cause = 4 })
	n.expect("!address_unknown refused(4)")
	n.calling(2).Unreachable(n.at, n.ref)
	n.expect("refused(5)")
	n.empty()
}

func TestRelease(t *testing.T) {
	n := newNode(t).accepted(2)
	n.does(n.Disconnect(n.at, n.ref, 0, nil), "RLSD(0)")
	fails(t, n.Send(n.at, n.ref, []byte("x")), ErrUnknown)
	n.wait(69*time.Second, strings.Repeat("RLSD(0) ", 5)+"RLSD(0)")
	n.wait(time.Second, "!release_unanswered")

	n.calling(2).does(n.Disconnect(n.at, n.ref, 3, nil), "") // §3.1.4.2
	n.get(sccp.CC)
	n.expect("RLSD(3)")
	n.get(sccp.RLC)

	n.accepted(2).get(sccp.ERR, func(m *sccp.Message) { m.Cause = uint8(sccp.ErrorClassMismatch) })
	n.expect("disconnect(5) RLSD(5)")
	n.get(sccp.RLC)

	n.accepted(2).Unreachable(n.at, n.ref)
	n.expect("disconnect(10) RLSD(10)")
	n.Unreachable(n.at, n.ref)
	n.expect("")
	n.get(sccp.RLC)
	n.empty()
}

func TestInactivity(t *testing.T) {
	n := newNode(t).accepted(3)
	n.wait(4*time.Minute, "")
	n.does(n.Send(n.at, n.ref, []byte("x")), "DT2(0,0)")
	n.get(sccp.AK)
	n.wait(5*time.Minute-1, "")
	n.wait(1, "IT")
	if it := n.sent.Message; it.SLR != n.ref || it.Class != 3 || it.PS != 0 || it.Credit != 4 {
		t.Errorf("sent %+v", it)
	}
	n.wait(6*time.Minute-1, "IT")
	n.wait(1, "disconnect(13) RLSD(13)")
}

func TestARepeatedRequest(t *testing.T) {
	n := newNode(t).accepted(2)
	n.Incoming(n.at, 0, peer, connectionRequest(2))
	n.expect("")
	n.wait(2*time.Second, "") // now the peer must have restarted
	n.Incoming(n.at, 0, peer, connectionRequest(2))
	n.expect("disconnect(5) connect")
}

func TestTheCapOnSections(t *testing.T) {
	n := newNode(t, func(c *Config) { c.MaxSections = 2 }).calling(2)
	n.Couple(n.at, 0, peer, connectionRequest(2), beyond)
	n.expect("CREF(7)")
	n.calling(2).Incoming(n.at, 0, peer, connectionRequest(2))
	n.expect("CREF(7)")
	_, err := n.Connect(n.at, Request{})
	fails(t, err, ErrResources)
	n.get(sccp.CREF)
	n.expect("refused(0)")
	n.offered(2)
}

func TestReferencesAreFrozen(t *testing.T) {
	n := newNode(t)
	n.Abandon(n.at, []int{0}, true)
	n.Adopt(Block{Partition: 63, Generation: Generations - 1})
	seen := map[sccp.Reference]bool{sccp.MaxReference: true}
	for range indexes - 1 {
		if n.calling(2); seen[n.ref] || Partition(n.ref) != 63 || Generation(n.ref) != Generations-1 {
			t.Fatalf("got reference %#x", n.ref)
		}
		seen[n.ref] = true
		n.get(sccp.CREF)
		n.did()
	}
	n.wait(time.Minute-1, "")
	_, err := n.Connect(n.at, Request{})
	fails(t, err, ErrResources)
	n.wait(1, "")
	n.calling(2)
}

func TestRestart(t *testing.T) {
	old := newNode(t).accepted(3)
	n := newNode(t)
	n.ref = old.ref
	block := Block{Generation: 2}
	block.Guards[1] = epoch.Add(23 * time.Minute)
	n.Adopt(block)
	for _, message := range []sccp.Type{sccp.CC, sccp.DT2, sccp.RSR, sccp.RSC, sccp.IT} {
		n.get(message)
		n.expect("")
	}
	n.get(sccp.RLSD)
	n.expect("RLC")
	if n.offered(2); n.ref == old.ref {
		t.Error("a guarded reference is in use again")
	}
	n.wait(23*time.Minute, "CREF(12) refused(12)")
	n.ref = old.ref
	n.get(sccp.RSR)
	n.expect("ERR(0)")

	// With every generation under guard, connections wait for the first to come free.
	block.Guards[2] = n.at.Add(time.Minute)
	n.Adopt(block)
	n.Incoming(n.at, 0, peer, connectionRequest(2))
	n.expect("CREF(7)")
	n.wait(time.Minute, "")
	n.offered(2)
}

func TestAbandon(t *testing.T) {
	for orderly, want := range map[bool]string{true: "RLSD(16) >RLSD(16) disconnect(16)", false: "disconnect(16)"} {
		n := newNode(t)
		n.Adopt(Block{Partition: 1, Generation: 1})
		n.coupled(3)
		n.calling(2)
		if unused := n.Abandon(n.at, []int{0, 1}, orderly); len(unused) != 1 || unused[0] != 1 {
			t.Errorf("unused: %v", unused)
		}
		n.expect(want)
		n.empty()
	}
}

func TestSegmenting(t *testing.T) {
	for _, size := range []int{1, 255, 256, 510, 2000} {
		from, to := newNode(t).accepted(2), newNode(t).accepted(2)
		data := bytes.Repeat([]byte("abcdefg"), 300)[:size]
		if err := from.Send(epoch, from.ref, data); err != nil {
			t.Fatal(err)
		}
		count := 0
		for a := from.Next(); a != nil; a = from.Next() {
			count++
			to.get(sccp.DT1, func(m *sccp.Message) { m.More, m.Data = a.(*Transfer).Message.More, a.(*Transfer).Message.Data })
		}
		if to.expect("data"); !bytes.Equal(to.told.Data, data) || count != (size+254)/255 || to.Buffered() != 0 {
			t.Errorf("%d octets came as %d, in %d messages", size, len(to.told.Data), count)
		}
	}
	n := newNode(t).accepted(2)
	fails(t, n.Send(epoch, n.ref, nil), ErrInvalid)
	fails(t, n.Send(epoch, n.ref, make([]byte, 2001)), ErrInvalid)
	fails(t, n.Expedite(epoch, n.ref, []byte("x")), ErrClass)
	fails(t, n.Reset(epoch, n.ref, 0), ErrClass)
	fails(t, n.Disconnect(epoch, n.ref, 0, make([]byte, 129)), ErrInvalid)
}

func more(m *sccp.Message) { m.More, m.Data = true, make([]byte, 255) }

func TestReassemblyIsCapped(t *testing.T) {
	for _, limit := range []func(*Config){func(c *Config) { c.MaxMessage = 300 }, func(c *Config) { c.MaxBuffered = 300 }} {
		n := newNode(t, limit).accepted(2)
		n.get(sccp.DT1, more)
		n.get(sccp.DT1, more)
		n.expect("disconnect(11) RLSD(11)")
		n.get(sccp.RLC)
		n.empty()
		n.accepted(3).get(sccp.DT2, more)
		n.get(sccp.DT2, more, numbered(1, 0))
		if n.expect("RSR(10) reset(10)"); n.Buffered() != 0 {
			t.Error("the segments are still held")
		}
	}
}

func TestTheWindow(t *testing.T) {
	n := newNode(t).accepted(3)
	n.does(n.Send(n.at, n.ref, make([]byte, 2000)), "DT2(0,0) DT2(1,0) DT2(2,0) DT2(3,0)")
	n.get(sccp.DT2, numbered(0, 1))
	n.expect("data DT2(4,1)")
	n.get(sccp.AK, numbered(0, 5), quality(3, 0))
	n.expect("")
	n.does(n.Send(n.at, n.ref, make([]byte, 2000)), "")
	fails(t, n.Send(n.at, n.ref, make([]byte, 2000)), ErrQueueFull)
	n.wait(time.Second, "")
	n.get(sccp.AK, numbered(0, 5))
	n.expect("DT2(5,1) DT2(6,1) DT2(7,1) DT2(8,1) inform")
	n.get(sccp.AK, numbered(0, 4))
	if n.expect("RSR(3) reset(3)"); n.Buffered() != 0 {
		t.Error("the reset left data in the queue")
	}
}

func TestABusyUserClosesTheWindow(t *testing.T) {
	n := newNode(t).accepted(3)
	n.does(n.SetBusy(n.at, n.ref, true), "AK(0,0)")
	for ps := range 4 { // these were on their way
		n.get(sccp.DT2, numbered(ps, 0))
		n.expect("data")
	}
	n.does(n.SetBusy(n.at, n.ref, false), "AK(4,4)")
	n.does(n.SetBusy(n.at, n.ref, true), "AK(4,0)")
	for ps := range 5 {
		n.get(sccp.DT2, numbered(4+ps, 0))
	}
	n.expect("data data data data RSR(4) reset(4)")
	n.get(sccp.RSC)
	n.expect("AK(0,0)")
}

func TestWrongSendNumbers(t *testing.T) {
	n := newNode(t).accepted(3)
	n.get(sccp.DT2, numbered(1, 0))
	n.expect("RSR(5) reset(5)")
	n.get(sccp.RSC)
	for ps := range 300 {
		n.get(sccp.DT2, numbered(ps, 0))
	}
	if did := n.did(); strings.Count(did, "data") != 300 || strings.Count(did, "AK") != 150 {
		t.Fatalf("did %s", did)
	}
	n.get(sccp.DT2, numbered(299, 0))
	n.expect("RSR(2) reset(2)")
}

func TestExpeditedData(t *testing.T) {
	n, x := newNode(t).accepted(3), []byte("x")
	n.get(sccp.AK, quality(3, 0))
	n.does(n.Expedite(n.at, n.ref, x), "ED") // past a closed window
	n.get(sccp.AK)
	n.does(n.Expedite(n.at, n.ref, x), "")
	n.does(n.Send(n.at, n.ref, x), "")
	n.get(sccp.EA)
	n.expect("ED DT2(0,0)")
	fails(t, n.Expedite(n.at, n.ref, make([]byte, 33)), ErrInvalid)
	for range maxExpedited {
		n.does(n.Expedite(n.at, n.ref, x), "")
	}
	fails(t, n.Expedite(n.at, n.ref, x), ErrQueueFull)
	n.wait(10*time.Second, "RSR(6) reset(6)")
}

func TestReset(t *testing.T) {
	n, x := newNode(t).accepted(3), []byte("x")
	n.does(n.Send(n.at, n.ref, x), "DT2(0,0)")
	n.get(sccp.DT2, more)
	n.does(n.Reset(n.at, n.ref, 1), "RSR(1)")
	n.does(n.Send(n.at, n.ref, x), "")
	n.get(sccp.RSC)
	n.expect("reset-done DT2(0,0)")
	n.get(sccp.DT2)
	if n.expect("data"); string(n.told.Data) != "x" {
		t.Errorf("a segment from before the reset came through: %d octets", len(n.told.Data))
	}

	n.get(sccp.RSR)
	n.expect("reset(0)")
	fails(t, n.Send(n.at, n.ref, x), ErrResetting)
	n.does(n.ResetResponse(n.at, n.ref), "RSC reset-done")

	n.get(sccp.RSC) // out of turn, so SCCP resets, and needs both answers
	n.get(sccp.RSC)
	n.expect("RSR(6) reset(6)")
	fails(t, n.Send(n.at, n.ref, x), ErrResetting)
	n.does(n.ResetResponse(n.at, n.ref), "reset-done")

	n.does(n.Reset(n.at, n.ref, 0), "RSR(0)")
	n.wait(10*time.Second, "disconnect(12) RLSD(12)")
}

func TestCouplingSetsUpAndReleases(t *testing.T) {
	n := newNode(t)
	far := n.coupling(3)
	far(sccp.CC, quality(2, 0), func(m *sccp.Message) { m.Data = []byte("hello") })
	if n.expect("CC"); n.sent.Message.Class != 2 || string(n.sent.Message.Data) != "hello" || n.sent.Message.SLR != n.ref {
		t.Errorf("confirmed with %+v", n.sent.Message)
	}
	n.get(sccp.DT1, more)
	if n.expect(">DT1"); !n.sent.Message.More || n.sent.Message.DLR != beyondRef {
		t.Errorf("relayed %+v", n.sent.Message)
	}
	far(sccp.RLSD, func(m *sccp.Message) { m.Cause, m.Data = 2, []byte("bye") })
	if n.expect(">RLC RLSD(2)"); string(n.sent.Message.Data) != "bye" {
		t.Errorf("released with %q", n.sent.Message.Data)
	}
	n.get(sccp.RLC)

	n.coupling(2)(sccp.CREF, func(m *sccp.Message) { m.Cause = 10 })
	n.expect("CREF(10)")
	n.coupling(2)
	n.wait(time.Minute, "CREF(12)")

	far = n.coupled(2)
	n.wait(time.Minute, "")
	far(sccp.IT)
	n.wait(10*time.Minute, ">IT IT >IT IT RLSD(13) >RLSD(13)")
	n.get(sccp.RLC)
	far(sccp.RLC)
	n.empty()
}

func TestCouplingHidesTheOrigin(t *testing.T) {
	n := newNode(t)
	cr := connectionRequest(2)
	cr.Calling = sccp.SSNAddress(peer, 7)
	n.Couple(n.at, 0, peer, cr, beyond)
	if n.expect(">CR"); Origin(here, &n.sent.Message) != here {
		t.Errorf("the next node would answer to %v", n.sent.Message.Calling)
	}
}

func TestCouplingPassesBackPressureOn(t *testing.T) {
	n := newNode(t)
	far := n.coupled(3)
	far(sccp.AK, quality(3, 0))
	for ps := range 8 {
		n.get(sccp.DT2, numbered(ps, 0))
	}
	n.expect("AK(2,4) AK(4,4)") // and no further
	far(sccp.AK)
	n.expect(">DT2(0,0) >DT2(1,0) >DT2(2,0) >DT2(3,0) AK(8,4)")

	n.get(sccp.ED)
	n.expect(">ED EA")
	n.get(sccp.ED)
	n.expect("")
	far(sccp.EA)
	n.expect(">ED EA")

	n.get(sccp.RSR, func(m *sccp.Message) { m.Cause = 1 })
	n.expect("RSC >RSR(1)")
	n.get(sccp.DT2)
	n.expect("")
	far(sccp.RSC)
	n.expect(">DT2(0,0)")
	far(sccp.DT2, numbered(7, 0))
	n.expect(">RSR(5) RSR(5)")
	n.get(sccp.RSC)
	n.wait(10*time.Second, ">RLSD(12) RLSD(12)")
}

func TestEmbeddedRequests(t *testing.T) {
	n := newNode(t)
	reply, err := n.RequestType1(n.at, 0, Quality{3, 4})
	if n.does(err, ""); reply.PointCode != here || reply.Quality != (Quality{3, 4}) {
		t.Fatalf("replied %+v", reply)
	}
	n.ref = reply.Ref
	n.get(sccp.CC)
	n.expect("confirm")
	n.does(n.Send(n.at, n.ref, []byte("x")), "DT2(0,0)")

	carried := Embedded{peerRef, peer, Quality{3, 100}}
	n = newNode(t)
	_, err = n.RequestType2(n.at, 0, carried, Refusal)
	n.does(err, "CREF(3)")
	reply, err = n.RequestType2(n.at, 0, carried, Destination)
	n.does(err, "connect")
	_, err = n.RequestType2(n.at, 0, carried, Destination)
	fails(t, err, ErrState)
	n.does(n.Accept(n.at, reply.Ref, Quality{}, sccp.Address{}, nil), "CC confirm")

	for last, want := range map[sccp.Type]string{sccp.CREF: "refused(0) CREF(0)", sccp.RLSD: "CC >RLC disconnect(0) RLSD(0)"} {
		n = newNode(t)
		reply, err = n.RequestType2(n.at, 0, carried, Intermediate)
		if n.does(err, ""); reply.PointCode != here || reply.Credit != 8 {
			t.Fatalf("replied %+v", reply)
		}
		far := n.speaker(reply.Ref)
		if last == sccp.RLSD {
			far(sccp.CC)
			fails(t, n.Send(n.at, reply.Ref, []byte("x")), ErrState)
		}
		far(last)
		n.expect(want)
	}

	n = newNode(t, func(c *Config) { c.MaxSections = 1 })
	_, err = n.RequestType2(n.at, 0, carried, Intermediate)
	fails(t, err, ErrResources)
	n.expect("CREF(7)")
}

func TestAPermanentSectionIsNeverReleased(t *testing.T) {
	n := newNode(t)
	n.ref = 64
	n.does(n.Install(n.at, Quality{3, 4}, Permanent{n.ref, peerRef, peer}), "!permanent_restarted RSR(8)")
	fails(t, n.Install(n.at, Quality{}, Permanent{n.ref, 1, peer}), ErrInvalid)
	n.wait(10*time.Second, "!permanent_not_reset RSR(8)")
	n.get(sccp.RSC)
	n.expect("AK(0,0)") // nobody is there to take data
	n.get(sccp.DT2)
	n.get(sccp.RSC)
	n.expect("RSR(12) AK(0,0)")
	n.does(n.Accept(n.at, n.ref, Quality{}, sccp.Address{}, nil), "confirm AK(0,4)")
	fails(t, n.Accept(n.at, n.ref, Quality{}, sccp.Address{}, nil), ErrState)
	n.get(sccp.DT2)
	n.get(sccp.RLSD)
	n.get(sccp.ERR)
	n.expect("data !permanent_fault !permanent_fault")
	n.wait(11*time.Minute, "IT IT !permanent_silent")
	n.get(sccp.RSR)
	n.expect("reset(0)")
	n.does(n.Disconnect(n.at, n.ref, 0, nil), "RSC AK(0,0)")
	n.cell("e1")
}

func TestPermanentClass2(t *testing.T) {
	n := newNode(t, func(c *Config) { c.MaxMessage = 300 })
	n.ref = 64
	n.does(n.Install(n.at, Quality{}, Permanent{n.ref, peerRef, peer}), "!permanent_restarted")
	n.does(n.Accept(n.at, n.ref, Quality{}, sccp.Address{}, nil), "confirm")
	for range 3 {
		n.get(sccp.DT1, more)
	}
	n.get(sccp.DT1)
	n.expect("!permanent_fault") // the tail of the long message is not a message
	n.get(sccp.DT1)
	n.expect("data")

	n.ref = 128
	n.does(n.Install(n.at, Quality{}, Permanent{128, peerRef, peer}, Permanent{192, beyondRef, beyond}), "!permanent_restarted !permanent_restarted")
	n.get(sccp.DT1)
	n.speaker(192)(sccp.DT1)
	n.expect(">DT1 DT1")
}
