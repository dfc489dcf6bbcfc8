package directory

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/sdf/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// Partners holds the agreements of a replica's table, decoded and indexed. Those that it returns must not be changed.
type Partners struct {
	any atomic.Bool

	mu                 sync.RWMutex
	all                map[string]*sdfv1.Agreement
	numbers, terminals map[string]*sdfv1.Agreement
}

// Watch is the store's watcher of KindAgreement. A damaged agreement allows nothing.
func (p *Partners) Watch(name string, value []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if name == "" || p.all == nil {
		p.all = map[string]*sdfv1.Agreement{}
	}
	delete(p.all, name)
	if a := new(sdfv1.Agreement); value != nil && proto.Unmarshal(value, a) == nil {
		p.all[name] = a
		p.any.Store(true)
	}
	p.numbers, p.terminals = map[string]*sdfv1.Agreement{}, map[string]*sdfv1.Agreement{}
	for _, name := range slices.Sorted(maps.Keys(p.all)) {
		a := p.all[name]
		for _, prefix := range a.NumberPrefixes {
			p.numbers[prefix] = a
		}
		for _, prefix := range a.TerminalPrefixes {
			p.terminals[prefix] = a
		}
	}
}

// Any reports whether there is an agreement, or has been one. Without any, requests skip all that is for roaming.
func (p *Partners) Any() bool { return p.any.Load() }

// Get returns nil if there is no such partner.
func (p *Partners) Get(name string) *sdfv1.Agreement {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return p.all[name]
}

func (p *Partners) list() []*sdfv1.Agreement {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return slices.Collect(maps.Values(p.all))
}

// home returns the partner in whose range a personal number or user identity lies, or nil.
func (p *Partners) home(name string) *sdfv1.Agreement {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return longest(p.numbers, name)
}

// host returns the partner in whose network a terminal is, or nil.
func (p *Partners) host(terminal string) *sdfv1.Agreement {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return longest(p.terminals, terminal)
}

func longest(prefixes map[string]*sdfv1.Agreement, number string) *sdfv1.Agreement {
	for n := min(len(number), maxUserID); n > 0; n-- {
		if a := prefixes[number[:n]]; a != nil {
			return a
		}
	}
	return nil
}

// checkRanges refuses an agreement that would leave it open whose a number is.
func (w *write) checkRanges(a *sdfv1.Agreement) *sdfv1.Error {
	if a.Provider == w.Home.Name {
		return violation("provider: %s is our own network's name", a.Provider)
	}
	// Partners lacks what earlier writes of this batch have changed.
	for name := range w.tx.Names(KindAgreement) {
		other := new(sdfv1.Agreement)
		if name == a.Provider || proto.Unmarshal(w.tx.Get(KindAgreement, name), other) != nil {
			continue
		}
		for _, lists := range [][2][]string{{a.NumberPrefixes, other.NumberPrefixes}, {a.TerminalPrefixes, other.TerminalPrefixes}} {
			for _, prefix := range lists[0] {
				if slices.Contains(lists[1], prefix) {
					return violation("the prefix +%s is in the agreement with %s already", prefix, other.Provider)
				}
			}
		}
	}
	return nil
}

// AppendOrigin starts a write's request with where it comes from. No message starts with the octet 0.
func AppendOrigin(data []byte, o *storedv1.Origin) []byte {
	if o.Partner == "" && o.TraceParent == "" {
		return data
	}
	return protowire.AppendBytes(append(data, 0), encode(o))
}

func (w *write) cutOrigin(data []byte) (request []byte, err error) {
	if len(data) == 0 || data[0] != 0 {
		return data, nil
	}
	origin, n := protowire.ConsumeBytes(data[1:])
	if n < 0 {
		return nil, protowire.ParseError(n)
	}
	w.origin = new(storedv1.Origin)
	return data[1+n:], proto.Unmarshal(origin, w.origin)
}
