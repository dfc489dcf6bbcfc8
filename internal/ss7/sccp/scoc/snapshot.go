package scoc

import (
	"time"

	"github.com/chappe/chappe/internal/snapshot"
	"github.com/chappe/chappe/internal/ss7/sccp"
)

// Share is one partition's references and sections, outside any machine.
type Share struct {
	pool     *pool
	sections []moved
}

type moved struct {
	*section
	requested bool
	timers    [timerKinds]time.Time
}

// Extract takes partitions out as they are, for another machine to go on with. No action may be waiting.
func (m *Machine) Extract(partitions []int) map[int]*Share {
	shares := map[int]*Share{}
	for _, p := range partitions {
		shares[p], m.pools[p] = &Share{pool: m.pools[p]}, nil
	}
	for ref, s := range m.sections {
		share := shares[Partition(ref)]
		if share == nil {
			continue
		}
		out := moved{section: s, requested: m.requested[s.far] == s}
		for kind := range timerKinds {
			out.timers[kind], _ = m.timers.When(timer{ref, kind})
			m.stop(s, kind)
		}
		if delete(m.sections, ref); out.requested {
			delete(m.requested, s.far)
		}
		m.weigh(s, -1)
		share.sections = append(share.sections, out)
	}
	return shares
}

// Insert serves a partition from where Extract left it. Its sections may take the machine beyond its bounds.
func (m *Machine) Insert(share *Share) {
	m.pools[share.pool.Partition] = share.pool
	for _, s := range share.sections {
		if m.sections[s.ref] = s.section; s.requested {
			m.requested[s.far] = s.section
		}
		for kind, at := range s.timers {
			if !at.IsZero() {
				m.timers.Set(timer{s.ref, timerKind(kind)}, at)
			}
		}
		m.weigh(s.section, 1)
	}
}

func (m *Machine) weigh(s *section, sign int) {
	if m.buffered += sign * (s.queued + len(s.partial)); s.permanent {
		m.permanent += sign
	}
}

// Uninstall removes the permanent sections of a partition, and tells their users.
func (m *Machine) Uninstall(now time.Time, partition int) {
	m.now = now
	for ref, s := range m.sections {
		if s.permanent && Partition(ref) == partition {
			s.partner = nil
			m.notify(s, sccp.ReleaseSCCPFailure, nil)
			m.free(s)
		}
	}
}

// Code saves a share, or loads a new one.
func (share *Share) Code(c *snapshot.Coder) {
	snapshot.Pointer(c, &share.pool, func(p *pool) {
		c.Fields(&p.Block, &p.fresh)
		snapshot.Slice(c, &p.frozen, func(f *frozen) { c.Fields(&f.ref, &f.until) })
	})
	snapshot.Slice(c, &share.sections, func(s *moved) {
		c.Fields(&s.requested, &s.timers)
		codeSection(c, &s.section)
	})
}

func codeSection(c *snapshot.Coder, p **section) {
	snapshot.Pointer(c, p, func(s *section) {
		c.Fields(&s.ref, &s.far.pc, &s.far.ref, &s.state, &s.class, &s.credit, &s.permanent, &s.hasUser,
			&s.since, &s.lastSent, &s.lastHeard, &s.wakeAt, &s.owed, &s.crossed, &s.resetCause, &s.busy, &s.stalled,
			&s.next, &s.edge, &s.window, &s.granted, &s.expected, &s.acked, &s.heard, &s.more,
			&s.queued, &s.partial, &s.skipping, &s.expedited, &s.awaitsEA, &s.owesEA)
		snapshot.Slice(c, &s.queue, func(g *segment) { c.Fields(&g.data, &g.more) })
		snapshot.Pointer(c, &s.farewell, func(f *farewell) { c.Fields(&f.cause, &f.data) })
		snapshot.Pointer(c, &s.caution, func(k *caution) {
			c.Fields(&k.lifetime, &k.deafUntil, &k.silentUntil, &k.nextEA, &k.nextED, &k.settled)
		})
		codeSection(c, &s.partner)
	})
}
