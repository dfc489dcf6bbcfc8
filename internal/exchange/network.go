package exchange

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/ss7/m3ua"
)

// maxCrossings bounds the ISUP messages that one input may give rise to.
const maxCrossings = 100_000

// Network is switches that trunks join. It carries their ISUP, and stands in for the speech
// paths: announcements and keys reach across circuits. Its methods are those of Exchange,
// for the switch that has the line, or for all of them.
type Network struct {
	switches []*Exchange
	events   []Event
	// sent is the ISUP that is on its way.
	sent []m3ua.Transfer
}

// NewNetwork returns idle switches. Each needs a point code of its own, and each line a number of its own.
func NewNetwork(configs ...Config) *Network {
	n := new(Network)
	for _, c := range configs {
		x := New(c)
		x.network, n.switches = n, append(n.switches, x)
	}
	return n
}

// all returns the switches that a speech path from this one can reach.
func (x *Exchange) all() []*Exchange {
	if x.network == nil {
		return []*Exchange{x}
	}
	return x.network.switches
}

// at returns the switch that has a point code, or nil.
func (n *Network) at(pointCode uint32) *Exchange {
	for _, x := range n.switches {
		if uint32(x.config.Signalling.PointCode) == pointCode {
			return x
		}
	}
	return nil
}

// of returns the switch that has a line, or else the first.
func (n *Network) of(number string) *Exchange {
	return n.switches[max(0, slices.IndexFunc(n.switches, func(x *Exchange) bool { return x.line(number) != nil }))]
}

// settle delivers ISUP until none is on its way.
func (n *Network) settle(now time.Time) {
	for crossings := 0; len(n.switches) > 1; {
		for _, x := range n.switches { // keys may have reached another switch's resource
			x.now = now
			x.finish()
		}
		if len(n.sent) == 0 {
			return
		}
		for ; len(n.sent) > 0; crossings++ {
			m := n.sent[0]
			if n.sent = n.sent[1:]; crossings == maxCrossings {
				n.sent = nil
				n.switches[0].fault(errors.New("the ISUP between the switches does not come to rest"))
				return
			}
			if x := n.at(m.DPC); x != nil {
				x.Receive(now, m)
			}
		}
	}
}

// On gives an input to the switch that has a line.
func (n *Network) On(now time.Time, number string, act func(*Exchange, time.Time, string) error) error {
	n.Tick(now)
	defer n.settle(now)
	return act(n.of(number), now, number)
}

// Receive gives a control point's message to the switch that it is for.
func (n *Network) Receive(now time.Time, t m3ua.Transfer) {
	n.Tick(now)
	cmp.Or(n.at(t.DPC), n.switches[0]).Receive(now, t)
	n.settle(now)
}

// Tick runs the timers that are due.
func (n *Network) Tick(now time.Time) {
	due := false
	for _, x := range n.switches {
		next, running := x.Next()
		due = due || running && !next.After(now)
		x.Tick(now)
	}
	if due {
		n.settle(now)
	}
}

// Drain returns the events of all switches since the last call, in order.
func (n *Network) Drain() []Event {
	events := n.events
	n.events = nil
	return events
}

// Switch returns the switch of that name, or else the first.
func (n *Network) Switch(name string) *Exchange {
	return n.switches[max(0, slices.IndexFunc(n.switches, func(x *Exchange) bool { return x.config.Name == name }))]
}

// ForgetDialogues is that of the Switch with the name.
func (n *Network) ForgetDialogues(now time.Time, name string) {
	n.Tick(now)
	n.Switch(name).ForgetDialogues(now)
	n.settle(now)
}

// Mishaps returns how many that were prepared have yet to happen.
func (n *Network) Mishaps() int { return n.sum((*Exchange).Mishaps) }

// State returns the state of a line.
func (n *Network) State(number string) State { return n.of(number).State(number) }

// Armed reports whether a line has an armed trigger.
func (n *Network) Armed(number string) bool { return n.of(number).Armed(number) }

// Waiting reports whether the next move in some call is a control point's.
func (n *Network) Waiting() bool { return slices.ContainsFunc(n.switches, (*Exchange).Waiting) }

// Next returns when Tick next has something to do.
func (n *Network) Next() (time.Time, bool) { return n.earliest((*Exchange).Next) }

// Playing returns when the first of the short announcements that are playing ends.
func (n *Network) Playing() (time.Time, bool) { return n.earliest((*Exchange).Playing) }

// Dialogues returns the number of open dialogues.
func (n *Network) Dialogues() int { return n.sum((*Exchange).Dialogues) }

// Calls returns the number of half calls.
func (n *Network) Calls() int { return n.sum((*Exchange).Calls) }

// References returns the number of call references that associations without a call are using.
func (n *Network) References() int { return n.sum((*Exchange).References) }

// Seized returns an error that names a circuit which is not idle, if there is one.
func (n *Network) Seized() error {
	for _, x := range n.switches {
		if s, found := x.seized(); found {
			return fmt.Errorf("%s has circuit %d to %s in the state %v", x.config.Name, s.CIC, x.nameOf(s.Peer), s.State)
		}
	}
	return nil
}

func (n *Network) sum(count func(*Exchange) int) (total int) {
	for _, x := range n.switches {
		total += count(x)
	}
	return total
}

func (n *Network) earliest(when func(*Exchange) (time.Time, bool)) (first time.Time, found bool) {
	for _, x := range n.switches {
		if at, ok := when(x); ok && (!found || at.Before(first)) {
			first, found = at, true
		}
	}
	return first, found
}
