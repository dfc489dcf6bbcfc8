package isup

import "github.com/chappe/chappe/internal/ss7/q763"

// Bits of Q.763 §3.35, §3.18, §3.52, §3.29 and §3.80, and categories of §3.11.
const (
	continuityMask    = 0x0c
	continuityPassed  = 0x01
	networkInitiated  = 0x01
	addressRequested  = 0x01
	categoryRequested = 0x08
	hopMask           = 0x1f
	priorityCall      = 0x0b
	testCall          = 0x0d
)

// maxEarly bounds the messages that wait behind an IAM.
const maxEarly = 16

// receive takes a message for one circuit.
func (m *Machine) receive(c *circuit, msg *Message) {
	switch msg.Type {
	case RSC, BLO, UBL, BLA, UBA, UCIC:
		m.supervise(c, msg.Type)
		return
	case UPT: // §2.13
		m.send(c.Circuit, &Message{Type: UPA})
		return
	case UPA, CQR: // we ask for neither
		return
	case SGM: // §2.9.5.1: one that nobody awaits is discarded.
		if c.first != nil {
			m.reassembled(c, msg.Parameters...)
		} else if c.State == Idle {
			m.unexpected(c, msg)
		}
		return
	case REL:
		m.receiveREL(c, msg)
		return
	case RLC:
		m.receiveRLC(c)
		return
	case COT: // §2.1.12: it may come between the segments.
		m.receiveCOT(c, msg)
		return
	}
	if c.first != nil { // §2.1.12: the second segment is lost.
		m.reassembled(c)
	}
	switch {
	case c.State == Releasing || c.State == Resetting: // it crossed our message
	case msg.Type == IAM:
		m.receiveIAM(c, msg)
	case msg.Type == CCR && (c.State == Idle || c.State == Testing):
		m.enter(c, Testing)
		m.start(c, t27, m.config.Timers.T27)
	case c.call == nil:
		m.withoutCall(c, msg)
	default:
		if c.State == Outgoing && m.crossed(c, msg) {
			return
		}
		if _, ok := c.call.phases[c.side()].after(msg.Type, c.State == Outgoing); !ok {
			m.unexpected(c, msg)
			return
		}
		c.call.heard = c.call.heard || c.State == Outgoing
		if !m.segmented(c, msg) {
			m.whole(c, msg)
		}
	}
}

// crossed reports whether a message continues the address of a call that lost a dual seizure.
func (m *Machine) crossed(c *circuit, msg *Message) bool {
	return msg.Type == SAM && !c.call.heard && m.controls(c)
}

func (m *Machine) withoutCall(c *circuit, msg *Message) {
	switch {
	case msg.Type == CFN:
		m.alarm(c.Circuit, "the peer is confused: %v", msg.Cause())
	case !msg.Type.Known():
		m.compatible(c, msg, false)
	case c.offered != nil && (msg.Type == APM || msg.Type == PRI):
		if len(c.early) == maxEarly {
			m.alarm(c.Circuit, "discarded %v: %d messages wait for the call to be routed", msg.Type, maxEarly)
			return
		}
		c.early = append(c.early, msg)
	case msg.Type == SAM && c.offered != nil:
		more, ok := msg.Number(SubsequentNumber)
		called, _ := c.offered.Number(CalledNumber)
		called.Digits, called.ST = called.Digits+more.Digits, more.ST
		value, err := called.Append(nil, q763.Called)
		if !ok || err != nil {
			m.release(c, withCause(REL, AddressIncomplete))
			return
		}
		c.offered.Set(CalledNumber, value)
		if !c.offered.awaitsCOT() {
			m.offer(c)
		}
	default:
		m.unexpected(c, msg)
	}
}

// unexpected is §2.9.5.1: once the call is set up the message is discarded, and before that the circuit is reset.
func (m *Machine) unexpected(c *circuit, msg *Message) {
	if call := c.call; call != nil && (call.phases[c.side()] != awaitingACM || c.State == Outgoing && call.heard) {
		m.alarm(c.Circuit, "discarded an unexpected %v", msg.Type)
		return
	}
	m.alarm(c.Circuit, "reset after an unexpected %v while %v", msg.Type, c.State)
	m.resetOne(c)
}

func (m *Machine) receiveIAM(c *circuit, iam *Message) {
	var loser *Call
	switch test := iam.octet(CallingCategory) == testCall; {
	case c.State == Outgoing && !c.call.heard: // §2.9.1.4: dual seizure
		if m.controls(c) {
			return
		}
		loser = m.enter(c, Incoming)
	case c.State != Idle:
		m.unexpected(c, iam)
		return
	case c.Local&Hardware != 0 || c.Local != 0 && !test: // §2.8.2.3: the peer has missed our blocking.
		m.announceBlocking([]*circuit{c}, Maintenance|Hardware)
		return
	case c.Remote&Hardware != 0:
		m.alarm(c.Circuit, "discarded an IAM: the peer has blocked the circuit for a hardware failure")
		return
	default:
		if !test {
			c.Remote = 0
		}
		m.enter(c, Incoming)
	}
	if !m.segmented(c, iam) {
		m.whole(c, iam)
	}
	if loser != nil {
		m.lost(loser, true)
	}
}

// whole takes a message that fits the state of its circuit, and has no more segments to come.
func (m *Machine) whole(c *circuit, msg *Message) {
	if msg.Type == IAM {
		if c.offered = msg; msg.awaitsCOT() {
			m.start(c, t8, m.config.Timers.T8)
		} else {
			m.offer(c)
		}
		return
	}
	call, from := c.call, c.side()
	if !m.compatible(c, msg, call.Role == Transit) {
		return
	}
	call.phases[from], _ = call.phases[from].after(msg.Type, from == Succeeding)
	switch controlling := call.Role == Originating; {
	case msg.Type == ACM && controlling:
		m.start(c, t9, m.config.Timers.T9)
	case msg.Type == SUS && controlling && msg.octet(SuspendResume)&networkInitiated != 0: // §2.4.1
		m.start(c, t6, m.config.Timers.T6)
	case msg.Type == ACM, msg.Type == ANM, msg.Type == CON, msg.Type == RES:
		m.stop(c, tState)
	case msg.Type == INR && controlling:
		m.send(c.Circuit, information(call.iam, msg.octet(InformationRequest)))
	case msg.Type == CFN:
		m.alarm(c.Circuit, "the peer is confused: %v", msg.Cause())
	}
	m.events = append(m.events, Event{Kind: Received, Call: call, From: from, Message: msg})
}

// information answers INR (§2.1.6) from what the IAM had.
func information(iam *Message, requested byte) *Message {
	const addressNotAvailable, addressIncluded, categoryIncluded = 0x01, 0x03, 0x20
	indicators := []byte{0, 0}
	inf := &Message{Type: INF, Parameters: []Parameter{{Information, indicators}}}
	if requested&categoryRequested != 0 {
		indicators[0] |= categoryIncluded
		inf.Add(CallingCategory, iam.Get(CallingCategory))
	}
	if calling := iam.Get(CallingNumber); requested&addressRequested != 0 && calling != nil {
		indicators[0] |= addressIncluded
		inf.Add(CallingNumber, calling)
	} else if requested&addressRequested != 0 {
		indicators[0] |= addressNotAvailable
	}
	return inf
}

func (m *Message) awaitsCOT() bool {
	check := m.octet(NatureOfConnection) & continuityMask
	return check != 0 && check != continuityMask
}

// receiveCOT is §2.1.8. The call waits here for the outcome, so that the next exchange need not.
func (m *Machine) receiveCOT(c *circuit, cot *Message) {
	iam := c.offered
	if c.first != nil && c.first.Type == IAM {
		iam = c.first
	}
	switch waiting := iam != nil && iam.awaitsCOT(); {
	case !waiting && c.State != Testing:
	case cot.octet(Continuity)&continuityPassed == 0:
		m.enter(c, Testing)
		m.start(c, t27, m.config.Timers.T27)
	case waiting:
		iam.Set(NatureOfConnection, []byte{iam.octet(NatureOfConnection) &^ continuityMask})
		if c.offered != nil {
			m.offer(c)
		}
	}
}

// offer routes the IAM that a circuit holds.
func (m *Machine) offer(c *circuit) {
	iam := c.offered
	called, ok := iam.Number(CalledNumber)
	if !ok {
		m.release(c, withCause(REL, AddressIncomplete))
		return
	}
	route, hops := m.config.Route(called), iam.Get(HopCounter)
	switch short := len(called.Digits) < route.Digits; {
	case short && !called.ST:
		m.start(c, t35, m.config.Timers.T35)
	case short:
		m.release(c, withCause(REL, AddressIncomplete))
	case !route.Local && len(route.Peers) == 0:
		m.release(c, withCause(REL, NoRoute))
	case !route.Local && len(hops) > 0 && hops[0]&hopMask <= 1:
		m.alarm(c.Circuit, "the hop counter ran out: the routes may form a loop")
		m.release(c, withCause(REL, RoutingError))
	case !m.compatible(c, iam, !route.Local):
		if c.State == Incoming { // the IAM was discarded
			m.enter(c, Idle)
		}
	default:
		call := &Call{Role: Terminating, Called: called}
		if !route.Local {
			call.Role, call.peers = Transit, route.Peers
			if len(hops) > 0 {
				iam.Set(HopCounter, []byte{hops[0] - 1})
			}
		}
		early := c.early
		m.enter(c, Incoming)
		c.call, call.legs[Preceding] = call, c
		m.admit(call)
		m.events = append(m.events, Event{Kind: Received, Call: call, From: Preceding, Message: iam})
		for _, msg := range early {
			if !call.ended {
				m.whole(c, msg)
			}
		}
	}
}

func (m *Machine) receiveREL(c *circuit, rel *Message) {
	if c.first != nil && c.first.Type == PRI { // its data is still wanted
		m.reassembled(c)
	}
	if level := rel.octet(AutomaticCongestionLevel); level == 1 || level == 2 { // §2.11
		c.trunk.congestion.indicate(m.now)
	}
	rlc := &Message{Type: RLC}
	// §2.9.5.3.2: RLC does the work of CFN.
	if _, names := screen(rel, c.call != nil && c.call.Role == Transit); names != nil {
		rlc = withCause(RLC, UnknownParameter, names...)
	}
	m.send(c.Circuit, rlc)
	if c.State == Releasing { // §2.3.1: after a collision, the circuit still awaits its own RLC.
		return
	}
	from := c.side()
	if call := m.clear(c); call != nil {
		m.end(call, rel, &from)
	}
}

func (m *Machine) receiveRLC(c *circuit) {
	switch {
	case c.State == Releasing:
		m.enter(c, Idle)
	case c.State == Resetting:
		// Only the answer to RSC: a late one to a REL does not stand for GRA.
		if m.finish(procedure{Circuit: c.Circuit, message: RSC, count: 1}) {
			m.enter(c, Idle)
			m.announceBlocking([]*circuit{c}, Maintenance|Hardware)
		}
	case c.call != nil: // §2.9.5.1: no REL was sent.
		m.end(c.call, withCause(REL, ProtocolError), nil)
	case c.State != Idle:
		m.release(c, withCause(REL, ProtocolError))
	}
}
