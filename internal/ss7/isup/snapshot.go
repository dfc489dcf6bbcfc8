package isup

import (
	"time"

	"github.com/chappe/chappe/internal/snapshot"
	"github.com/chappe/chappe/internal/ss7/pointcode"
)

// Code saves a machine that has no events or packets left, or loads a new one. It leaves out each call's User.
func (m *Machine) Code(c *snapshot.Coder) {
	c.Fields(&m.now, &m.calls, &m.lastID)
	snapshot.Map(c, &m.trunks, func(peer *pointcode.Code, t **trunk) {
		c.Fields(peer)
		codeTrunk(c, t)
	})
	snapshot.Map(c, &m.circuits, func(id *Circuit, p **circuit) {
		c.Fields(id)
		codeCircuit(c, p)
	})
	snapshot.Map(c, &m.procedures, func(p *procedure, since *time.Time) {
		p.code(c)
		c.Fields(since)
	})
	m.timers.Code(c, func(t *timer) {
		codeCircuit(c, &t.circuit)
		c.Fields(&t.name)
		t.code(c)
	})
}

func (p *procedure) code(c *snapshot.Coder) { c.Fields(&p.Circuit, &p.message, &p.count, &p.reason) }

func codeTrunk(c *snapshot.Coder, p **trunk) {
	snapshot.Pointer(c, p, func(t *trunk) {
		c.Fields(&t.paused, &t.congestion.step, &t.congestion.since, &t.congestion.owed)
		for _, end := range []**circuit{&t.ours.oldest, &t.ours.newest, &t.theirs.oldest, &t.theirs.newest} {
			codeCircuit(c, end)
		}
	})
}

func codeCircuit(c *snapshot.Coder, p **circuit) {
	snapshot.Pointer(c, p, func(k *circuit) {
		codeTrunk(c, &k.trunk)
		ours, theirs := k.free == &k.trunk.ours, k.free == &k.trunk.theirs
		if c.Fields(&k.Status, &k.running, &ours, &theirs); ours {
			k.free = &k.trunk.ours
		} else if theirs {
			k.free = &k.trunk.theirs
		}
		codeCircuit(c, &k.prev)
		codeCircuit(c, &k.next)
		CodeCall(c, &k.call)
		for _, m := range []**Message{&k.offered, &k.first, &k.release} {
			CodeMessage(c, m)
		}
		snapshot.Slice(c, &k.early, func(m **Message) { CodeMessage(c, m) })
	})
}

// CodeCall codes a reference to a call of a machine that the same Coder codes.
func CodeCall(c *snapshot.Coder, p **Call) {
	snapshot.Pointer(c, p, func(k *Call) {
		c.Fields(&k.ID, &k.Role, &k.Called, &k.phases, &k.peers, &k.attempts, &k.heard, &k.ended)
		for _, leg := range []**circuit{&k.legs[Preceding], &k.legs[Succeeding], &k.tried} {
			codeCircuit(c, leg)
		}
		CodeMessage(c, &k.iam)
		snapshot.Slice(c, &k.digits, func(m **Message) { CodeMessage(c, m) })
	})
}

// CodeMessage codes a message, which may be nil or incomplete.
func CodeMessage(c *snapshot.Coder, p **Message) {
	snapshot.Pointer(c, p, func(m *Message) { c.Fields(&m.CIC, &m.Type, &m.Parameters, &m.Opaque, &m.emptyOptional) })
}
