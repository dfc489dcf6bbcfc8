package scoc

import (
	"maps"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/ss7/sccp"
)

// A local reference is, from its high bits down: generation, index, partition.
const (
	partitionBits = 6
	indexBits     = 13
	indexes       = 1 << indexBits

	// Partitions is the number of shares into which replicas divide the references.
	Partitions = 1 << partitionBits
	// Generations is the number of blocks in a partition. Each owner in turn takes
	// another, so a restarted node knows which references were in use (§3.8.2.1).
	// Generation 0 is for permanent sections.
	Generations = 1 << (24 - partitionBits - indexBits)
	// MaxPermanent is the highest reference of a permanent section.
	MaxPermanent = 1<<(partitionBits+indexBits) - 1
)

// Partition returns the partition that a reference belongs to.
func Partition(ref sccp.Reference) int { return int(ref % Partitions) }

// Generation returns the generation that a reference belongs to.
func Generation(ref sccp.Reference) int { return int(ref>>(partitionBits+indexBits)) % Generations }

// Block is the references of one partition that a machine may use.
type Block struct {
	Partition int
	// Generation is from 1 to Generations-1. It is not used before its own guard has ended.
	Generation int
	// Guards has the end of T(guard) for each generation that earlier owners used.
	Guards [Generations]time.Time
}

// pool hands out every fresh reference, and then those released longest ago.
type pool struct {
	Block
	fresh  int
	frozen []frozen
}

type frozen struct {
	ref   sccp.Reference
	until time.Time
}

// Adopt starts serving a partition, as a node that has restarted (§3.8.2).
func (m *Machine) Adopt(b Block) { m.pools[b.Partition] = &pool{Block: b} }

// Serves reports whether a partition has been adopted.
func (m *Machine) Serves(partition int) bool { return m.pools[partition] != nil }

// Abandon stops serving partitions and tells the users of their sections. If
// orderly is set it also tells the peers, without waiting for their answers.
// It returns the partitions of which no reference was ever handed out.
func (m *Machine) Abandon(now time.Time, partitions []int, orderly bool) (unused []int) {
	m.now = now
	for _, ref := range slices.Sorted(maps.Keys(m.sections)) {
		s := m.sections[ref]
		if !slices.Contains(partitions, Partition(ref)) {
			continue
		}
		s.partner = nil // it is in the same partition
		switch {
		case !orderly || s.permanent:
		case s.state == incoming:
			m.send(s, sccp.Message{Type: sccp.CREF, Cause: uint8(sccp.RefusalSCCPFailure)})
		case s.state.established():
			m.send(s, sccp.Message{Type: sccp.RLSD, Cause: uint8(sccp.ReleaseSCCPFailure)})
		}
		m.notify(s, sccp.ReleaseSCCPFailure, nil)
		m.free(s)
	}
	for _, p := range partitions {
		if m.pools[p] != nil && m.pools[p].fresh == 0 {
			unused = append(unused, p)
		}
		m.pools[p] = nil
	}
	return unused
}

// guarded reports whether a reference may have been in use before a restart.
func (m *Machine) guarded(ref sccp.Reference) bool {
	p := m.pools[Partition(ref)]
	return p != nil && m.now.Before(p.Guards[Generation(ref)])
}

// size leaves out the reference that Q.713 §3.2 reserves.
func (p *pool) size() int {
	if p.ref(indexes-1) == sccp.MaxReference {
		return indexes - 1
	}
	return indexes
}

func (p *pool) ref(index int) sccp.Reference {
	return sccp.Reference((p.Generation<<indexBits|index)<<partitionBits | p.Partition)
}

func (p *pool) has(n int, now time.Time) bool {
	if p == nil || now.Before(p.Guards[p.Generation]) {
		return false
	}
	n -= p.size() - p.fresh
	return n <= 0 || n <= len(p.frozen) && !now.Before(p.frozen[n-1].until)
}

func (p *pool) take() sccp.Reference {
	if p.fresh < p.size() {
		p.fresh++
		return p.ref(p.fresh - 1)
	}
	ref := p.frozen[0].ref
	p.frozen = p.frozen[1:]
	return ref
}

// room returns a pool with n free references, that of the preferred partition if it can.
func (m *Machine) room(preferred, n int) *pool {
	if len(m.sections)-m.permanent+n > m.config.MaxSections {
		return nil
	}
	for i := range Partitions {
		if p := m.pools[(preferred+i)%Partitions]; p.has(n, m.now) {
			return p
		}
	}
	return nil
}

func (m *Machine) create(p *pool, st state, class, credit uint8) *section {
	s := &section{ref: p.take(), state: st, class: m.config.Class, credit: m.config.Credit, since: m.now}
	s.lower(class, credit)
	m.sections[s.ref] = s
	return s
}

// free returns a section to c1 and freezes its reference (§3.3.2).
func (m *Machine) free(s *section) {
	m.quiesce(s)
	delete(m.sections, s.ref)
	if m.requested[s.far] == s {
		delete(m.requested, s.far)
	}
	if s.permanent {
		m.permanent--
		return
	}
	p := m.pools[Partition(s.ref)]
	p.frozen = append(p.frozen, frozen{s.ref, m.now.Add(m.config.Timers.Freeze)})
}
