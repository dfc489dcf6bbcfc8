package sclc

import (
	"slices"
	"time"

	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
)

// partialKey tells one segmented message from all others.
type partialKey struct {
	opc       pointcode.Code
	reference sccp.Reference
	calling   sccp.Address
}

// partial is a message whose last segment has not come.
type partial struct {
	from source
	// first is the first segment, which goes back if the rest fails. Its data is the start of data.
	first     sccp.Message
	called    sccp.Address
	data      []byte
	remaining uint8
}

// Reassemblies returns the number of messages that wait for segments.
func (c *Machine) Reassemblies() int { return len(c.partial) }

// Tick gives up the messages whose T(reassembly) has run out.
func (c *Machine) Tick(now time.Time) []Action {
	c.actions = c.actions[:0]
	for key, ok := c.timers.Pop(now); ok; key, ok = c.timers.Pop(now) {
		c.abandon(key)
	}
	return c.actions
}

func (c *Machine) reassemble(now time.Time, from source, m *sccp.Message, called *sccp.Address) {
	key := partialKey{from.pc, m.Segmentation.Reference, m.Calling}
	p := c.partial[key]
	switch {
	case m.Segmentation.First:
		if p != nil {
			c.abandon(key)
		}
		c.begin(now, key, from, m, called)
	case p == nil:
		c.fail(from, m, sccp.ReturnTransportError)
	case m.Segmentation.Remaining != p.remaining-1 || len(p.data)+len(m.Data) > sccp.MaxLongData || called.SSN != p.called.SSN:
		c.abandon(key)
	default:
		p.data = append(p.data, m.Data...)
		if p.remaining--; p.remaining == 0 {
			c.finish(key, p)
		}
	}
}

func (c *Machine) begin(now time.Time, key partialKey, from source, m *sccp.Message, called *sccp.Address) {
	if len(c.partial) >= c.config.MaxReassemblies {
		c.fail(from, m, sccp.ReturnCannotReassemble)
		return
	}
	p := &partial{from: from, first: *m, called: *called, data: slices.Clone(m.Data), remaining: m.Segmentation.Remaining}
	p.first.Data, p.first.Unknown = p.data, nil
	c.partial[key] = p
	c.timers.Set(key, now.Add(c.config.Reassembly))
}

func (c *Machine) finish(key partialKey, p *partial) {
	c.forget(key)
	whole := &p.first
	if !whole.Segmentation.InSequence {
		whole.Class = 0
	}
	whole.Data, whole.HasSegmentation, whole.Segmentation = p.data, false, sccp.Segmentation{}
	c.deliver(p.from, whole, &p.called)
}

func (c *Machine) abandon(key partialKey) {
	p := c.partial[key]
	c.forget(key)
	c.fail(p.from, &p.first, sccp.ReturnTransportError)
}

func (c *Machine) forget(key partialKey) {
	delete(c.partial, key)
	c.timers.Stop(key)
}
