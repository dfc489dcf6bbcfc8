package exchange

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/chappe/chappe/internal/exchange/journal"
	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/isup"
	"github.com/chappe/chappe/internal/ss7/isup/apm"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/q763"
)

// Alarm is the Label of the Event when ISUP has something to tell maintenance.
const Alarm = "raises an alarm"

// Trunking joins a switch to others by ISUP.
type Trunking struct {
	// Circuits has the number of circuits to each other switch. Their codes count from 1.
	Circuits map[pointcode.Code]uint16
	// Routes has the next switches, the first choice first, for the numbers with each prefix. The longest wins.
	Routes map[string][]pointcode.Code
	// Contexts are the applications that the switch has, and Address is its number among them.
	Contexts []apm.Context
	Address  string
}

type trunks struct {
	*apm.Node
	// legs has the calls that begin or end here. The node passes the others on by itself.
	legs  map[*isup.Call]*leg
	timer timer
}

func (x *Exchange) equipTrunks() {
	c := &x.config.Trunking
	profile := apm.Profile{Supports: func(context apm.Context) bool { return slices.Contains(c.Contexts, context) }}
	address, err := Address(c.Address)
	if x.fault(err); address != "" {
		profile.Addresses = []apm.Address{address}
	}
	x.trunks.Node = apm.NewNode(isup.Config{PointCode: x.config.Signalling.PointCode, Route: x.routeISUP}, profile)
	x.trunks.legs = map[*isup.Call]*leg{}
	for _, peer := range slices.Sorted(maps.Keys(c.Circuits)) {
		x.fault(x.trunks.Add(isup.Group{Peer: peer, First: 1, Last: c.Circuits[peer]}))
	}
}

// route returns the switches that calls to a number go on to, or nil.
func (x *Exchange) route(called string) (peers []pointcode.Code) {
	called, longest := x.international(called), -1
	for prefix, to := range x.config.Trunking.Routes {
		if strings.HasPrefix(called, prefix) && len(prefix) > longest {
			peers, longest = to, len(prefix)
		}
	}
	return peers
}

// routeISUP gives the call models every incoming call that they have anything to do for.
func (x *Exchange) routeISUP(n q763.Number) isup.Route {
	called := x.address(inap.FromQ763(n, q763.Called))
	peers := x.route(called)
	return isup.Route{Peers: peers, Local: peers == nil || x.line(called) != nil || x.triggersAgain(&leg{setup: setup{called: called}})}
}

// seize sends the call on a routed leg to another switch.
func (x *Exchange) seize(m *leg) {
	iam, err := m.iam(x.international(m.called))
	if err == nil {
		m.trunk, err = x.trunks.Setup(x.now, iam, m.data...)
	}
	if err == nil {
		x.trunks.legs[m.trunk] = m
		return
	}
	cause := isup.ProtocolError
	if !errors.As(err, &cause) {
		x.fault(fmt.Errorf("the call does not fit an IAM: %w", err))
	}
	x.indications = append(x.indications, indication{m, released, Cause(cause)})
}

// signalTrunk tells the switch at the other end of a leg's circuit.
func (x *Exchange) signalTrunk(l *leg, what stimulus, cause Cause) {
	switch call := l.trunk; what {
	case released:
		delete(x.trunks.legs, call)
		l.trunk, l.across = nil, nil
		x.trunks.Release(x.now, call, isup.Cause(cause))
	case alerted:
		x.sendBack(l, call.Alerting())
	case answered:
		x.sendBack(l, call.Answering())
	}
}

func (x *Exchange) sendBack(l *leg, m *isup.Message) {
	l.toldProceeding = true
	if err := x.trunks.Send(x.now, l.trunk, isup.Preceding, m); !errors.Is(err, isup.ErrReleased) {
		x.fault(err)
	}
}

// openPath sends an early ACM before a resource speaks to a caller at another switch, so that T7 stops there.
func (x *Exchange) openPath(s *segment) {
	for _, l := range s.legs {
		if s.resource != nil && l.upstream && l.trunk != nil && !l.toldProceeding {
			x.sendBack(l, l.trunk.Proceeding())
		}
	}
}

func (x *Exchange) receiveISUP(t m3ua.Transfer) {
	x.trunks.Receive(x.now, pointcode.Code(t.OPC), t.UserData)
	x.drainTrunks() // the call models must know of a release before they go on
}

// drainTrunks acts on ISUP's events, and sends its messages. It reports whether the call models have more to do.
func (x *Exchange) drainTrunks() (stirred bool) {
	for e, ok := x.trunks.Next(x.now); ok; e, ok = x.trunks.Next(x.now) {
		stirred = true
		switch l := x.trunks.legs[e.Call]; {
		case e.Indication != nil:
			x.indicateData(e.Indication)
		case e.Kind == isup.Alarm:
			x.emit(Event{Kind: Internal, Label: Alarm, Details: []string{fmt.Sprint("CIC ", e.Circuit.CIC), e.Text}})
		case e.Kind == isup.Received && e.Message.Type == isup.IAM && e.Call.Role == isup.Terminating:
			x.arrive(e.Call, e.Message)
		case l == nil:
		case e.Kind == isup.Released:
			delete(x.trunks.legs, e.Call)
			l.trunk, l.across = nil, nil
			x.indications = append(x.indications, indication{l, released, Cause(e.Cause)})
		case e.Message.Alerts():
			x.indications = append(x.indications, indication{l, alerted, 0})
		case e.Message.Type == isup.ANM || e.Message.Type == isup.CON:
			x.indications = append(x.indications, indication{l, answered, 0})
		}
	}
	own := &x.config.Signalling
	for _, p := range x.trunks.Packets() {
		t := m3ua.Transfer{OPC: uint32(own.PointCode), DPC: uint32(p.To), SI: m3ua.SIISUP, NI: own.NetworkIndicator, SLS: p.SLS, UserData: p.Data}
		label, details := describeISUP(p.Data)
		if x.emit(Event{Kind: ToTrunk, Peer: x.nameOf(p.To), Label: label, Details: details, Message: t}); x.network != nil {
			x.network.sent = append(x.network.sent, t)
		}
	}
	if next, ok := x.trunks.Deadline(); ok {
		x.start(&x.trunks.timer, next.Sub(x.now), func() { x.trunks.Expire(x.now) })
	} else {
		x.timers.Stop(&x.trunks.timer)
	}
	return stirred
}

// arrive begins the half call of an IAM: an originating one if its number is to trigger, or else the line's.
func (x *Exchange) arrive(call *isup.Call, iam *isup.Message) {
	c := x.setupOf(iam)
	if c.hops >= maxHops || len(x.associations) >= maxAssociations {
		x.trunks.Release(x.now, call, isup.RoutingError)
		return
	}
	to, first := x.line(c.called), terminate
	if to == nil && x.triggersAgain(&leg{setup: c}) {
		first = originate
	}
	m := x.newHalfCall(c, to, first == terminate)
	m.caller.trunk, x.trunks.legs[call] = call, m.caller
	if far := x.origin(call); far != nil {
		m.caller.across, far.across = far, m.caller
	}
	x.enter(m, first)
}

// origin follows a call's circuits back to the leg where it began, if that is in the same Network.
func (x *Exchange) origin(call *isup.Call) *leg {
	for x.network != nil && call != nil {
		if call.Role == isup.Originating {
			return x.trunks.legs[call]
		}
		in, ok := call.Circuit(isup.Preceding)
		before := x.network.at(uint32(in.Peer))
		if !ok || before == nil {
			break
		}
		x, call = before, before.trunks.CallOn(isup.Circuit{Peer: x.config.Signalling.PointCode, CIC: in.CIC})
	}
	return nil
}

func (x *Exchange) seized() (isup.Status, bool) {
	for _, s := range x.trunks.Circuits() {
		if s.State != isup.Idle {
			return s, true
		}
	}
	return isup.Status{}, false
}

func (x *Exchange) nameOf(peer pointcode.Code) string {
	for _, other := range x.all() {
		if other.config.Signalling.PointCode == peer {
			return other.config.Name
		}
	}
	return peer.String()
}

var numberNames = map[isup.Code]string{
	isup.CalledNumber: "called ", isup.CallingNumber: "calling ", isup.OriginalCalledNumber: "original ",
	isup.RedirectingNumber: "redirecting ", isup.GenericNumber: "also ",
}

// describeISUP returns the type and the key values of a message that the switch has made.
func describeISUP(data []byte) (label string, details []string) {
	var m isup.Message
	if err := m.Decode(data); err != nil {
		return "ISUP", []string{err.Error()}
	}
	if m.Type == isup.IAM {
		details = append(details, fmt.Sprint("CIC ", m.CIC))
	}
	if m.Alerts() {
		details = append(details, "alerting")
	}
	for _, p := range m.Parameters {
		if n, err := p.Number(); err == nil && numberNames[p.Code] != "" {
			details = append(details, numberNames[p.Code]+numberText(n))
		}
		if p.Code == isup.CauseIndicators {
			details = append(details, "cause "+m.Cause().String())
		}
		if transported, err := apm.Parse(p.Value); err == nil && p.Code == isup.ApplicationTransport {
			details = append(details, transported.Details()...)
		}
	}
	return m.Type.String(), details
}

func numberText(n q763.Number) string { return journal.Number(inap.FromQ763(n, q763.Called)) }
