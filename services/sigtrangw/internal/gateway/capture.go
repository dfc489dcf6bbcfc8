package gateway

import (
	"bytes"
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/sigtran"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
)

const (
	maxCaptures = 4
	// captureLease ends a capture whose owner has gone.
	captureLease = 3 * time.Second
	// A capture gets at most captureBatch octets in each capturePeriod, and misses
	// the rest. Calls never wait for it.
	captureBatch  = 256 << 10
	capturePeriod = 50 * time.Millisecond
	// packetOverhead is about what a packet takes beyond its message.
	packetOverhead = 64
)

// captures copies messages for those who have asked. It has a lock of its own,
// as associations call it with and without the gateway's.
type captures struct {
	env     *node.Env
	any     atomic.Bool
	flushAt time.Time

	mu      sync.Mutex
	running map[string]*capture // by reply subject
}

type capture struct {
	links   []string
	until   time.Time
	packets []*mtpv1.Packet
	size    int
	matched uint64
	// asked says that a request waits for its answer.
	asked bool
}

func (c *captures) requested(ctx context.Context, from bus.Envelope, m *mtpv1.CaptureRequest) {
	if from.Reply != "" && !c.renew(from.Reply, m) {
		c.env.Bus.Reply(ctx, from, &mtpv1.Captured{Gateway: c.env.Replica, Busy: true})
	}
}

func (c *captures) renew(reply string, m *mtpv1.CaptureRequest) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if m.Stop {
		delete(c.running, reply)
		return true
	}
	one := c.running[reply]
	if one == nil {
		if len(c.running) >= maxCaptures {
			return false
		}
		one = &capture{links: m.Links}
		c.running[reply] = one
		c.any.Store(true)
		c.env.Log.Info("a capture has started", "links", m.Links)
	}
	one.until, one.asked = time.Now().Add(captureLease), true
	return true
}

// tap returns the tap of a link's association.
func (c *captures) tap(name string, a *sigtran.Association) sigtran.Tap {
	local, remote := a.Local.Primary().String(), a.Remote.Primary().String()
	return func(sent bool, stream int, message []byte) {
		if !c.any.Load() {
			return
		}
		source, destination := remote, local
		if sent {
			source, destination = local, remote
		}
		c.mu.Lock()
		defer c.mu.Unlock()
		for _, one := range c.running {
			if len(one.links) > 0 && !slices.Contains(one.links, name) {
				continue
			}
			if one.matched++; one.size < captureBatch {
				one.size += len(message) + packetOverhead
				one.packets = append(one.packets, &mtpv1.Packet{
					TimeUnixNano: time.Now().UnixNano(), Source: source, Destination: destination,
					Stream: uint32(sigtran.CaptureStream(stream, message)), Message: bytes.Clone(message),
				})
			}
		}
	}
}

// flush sends what has gathered. It runs on the loop.
func (c *captures) flush(now time.Time) {
	if !c.any.Load() || now.Before(c.flushAt) {
		return
	}
	c.flushAt = now.Add(capturePeriod)
	batches := map[string]*mtpv1.Captured{}
	c.mu.Lock()
	for reply, one := range c.running {
		if one.asked || len(one.packets) > 0 {
			batches[reply] = &mtpv1.Captured{Gateway: c.env.Replica, Packets: one.packets, Matched: one.matched}
		}
		if one.packets, one.size, one.asked = nil, 0, false; now.After(one.until) {
			delete(c.running, reply)
		}
	}
	c.any.Store(len(c.running) > 0)
	c.mu.Unlock()
	for reply, batch := range batches {
		c.env.Bus.Publish(context.Background(), reply, batch)
	}
}
