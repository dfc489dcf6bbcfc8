package store

import (
	"bytes"
	"encoding/json"
	"slices"
	"strconv"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// maxMessage is where a message is cut, after the entry that passes it.
	maxMessage = 256 << 10
	// maxFlying and maxFlyingBytes bound the unanswered messages.
	maxFlying      = 512
	maxFlyingBytes = 8 << 20
	// gatherLimit is how long changes gather behind one unanswered message. It doubles
	// with each further one, up to maxDoublings, since a slow stream gains nothing from more messages.
	gatherLimit  = time.Millisecond
	maxDoublings = 4
	writeTimeout = 500 * time.Millisecond
	// maxTries outlasts the election of a new leader, split votes included.
	maxTries = 60
)

// writer is the state of our log. A reader goes by the messages' serial numbers, so they may be lost or stored in any order.
type writer struct {
	// queue has the records whose change waits for a message, each once.
	queue  []ref
	serial uint64
	buffer []byte

	flying, spare []*batch
	flyingBytes   int
	slots         uint64
	// answered is the serial of the message that the stream has answered last.
	answered   uint64
	answeredAt time.Time
	taken      []ack
}

type ref struct {
	partition *Partition
	id        uint32
}

// unsaved is a change that has had no Done.
type unsaved struct {
	// serial is the message that has it, or 0 while it is in the queue.
	serial uint64
	tries  int
}

// batch is a message on its way.
type batch struct {
	// slot ends its reply subject. One that was answered is used again, which spares the server a look-up.
	slot    uint64
	reply   string
	serial  uint64
	size    int
	sentAt  time.Time
	changes []ref
	// sweep is the compaction that has records in it, or nil.
	sweep *sweep
}

type ack struct {
	slot, sequence uint64
	err            error
}

func parseAck(data []byte) ack {
	if len(data) == 0 {
		return ack{err: jetstream.ErrNoStreamResponse}
	}
	if _, rest, ok := bytes.Cut(data, []byte(`,"seq":`)); ok && bytes.HasPrefix(data, []byte(`{"stream":`)) {
		if n, err := strconv.ParseUint(string(bytes.TrimSuffix(rest, []byte("}"))), 10, 64); err == nil {
			return ack{sequence: n}
		}
	}
	var answer struct {
		Sequence uint64              `json:"seq"`
		Error    *jetstream.APIError `json:"error"`
	}
	err := json.Unmarshal(data, &answer)
	if answer.Error != nil {
		err = answer.Error
	} else if answer.Sequence == 0 {
		err = jetstream.ErrInvalidJSAck
	}
	return ack{sequence: answer.Sequence, err: err}
}

func (p *Partition) enqueue(id uint32, tries int) {
	if u, ok := p.unsaved[id]; !ok || u.serial != 0 {
		p.store.queue = append(p.store.queue, ref{p, id})
	}
	p.unsaved[id] = unsaved{tries: tries}
}

// Flush sends the changes at once if the stream has answered everything, and otherwise lets them gather.
func (s *Store) Flush() {
	if len(s.queue) == 0 && !s.sweepWaits() {
		return
	}
	now := time.Now()
	if n := len(s.flying); n > 0 && now.Sub(s.flying[n-1].sentAt) < gatherLimit<<min(n-1, maxDoublings) || !s.hooks.Certain() {
		return
	}
	for (len(s.queue) > 0 || s.sweepWaits()) && len(s.flying) < maxFlying && s.flyingBytes < maxFlyingBytes {
		s.send(now)
	}
}

func (s *Store) send(now time.Time) {
	b := s.newBatch()
	s.serial++
	data := appendHeader(s.buffer[:0], s.serial)
	header, n := len(data), 0
	for ; n < len(s.queue) && len(data) < maxMessage; n++ {
		if r := s.queue[n]; r.partition.open() {
			p := r.partition
			p.unsaved[r.id] = unsaved{s.serial, p.unsaved[r.id].tries + 1}
			data, b.changes = appendEntry(data, r.id, p.Get(r.id)), append(b.changes, r)
		}
	}
	s.queue = slices.Delete(s.queue, 0, n)
	data = s.addSwept(b, data, len(data)-header)
	if s.buffer = data; len(data) == header {
		s.spare = append(s.spare, b)
		return
	}
	b.serial, b.size, b.sentAt = s.serial, len(data), now
	s.flying = append(s.flying, b)
	s.flyingBytes += b.size
	s.written += b.size - header
	s.hooks.Sending()
	if err := s.env.Bus.Conn().PublishRequest(s.log, b.reply, data); err != nil {
		s.hooks.Refused(err)
	}
}

func (s *Store) newBatch() *batch {
	if n := len(s.spare) - 1; n >= 0 {
		b := s.spare[n]
		s.spare = s.spare[:n]
		return b
	}
	s.slots++
	return &batch{slot: s.slots, reply: s.reply + strconv.FormatUint(s.slots, 36)}
}

// takeAcks needs a certain lease, which shows that the messages were stored before any later owner's claim.
func (s *Store) takeAcks() {
	s.mu.Lock()
	if !s.hooks.Certain() {
		s.mu.Unlock()
		return
	}
	acks := s.acks
	s.acks, s.taken = s.taken[:0], acks
	s.mu.Unlock()
	for _, a := range acks {
		switch i := slices.IndexFunc(s.flying, func(b *batch) bool { return b.slot == a.slot }); {
		case i < 0:
		case a.err != nil:
			s.hooks.Refused(a.err) // its time-out is the pause before the next try
		default:
			s.next = a.sequence + 1
			s.stored(s.land(i))
		}
	}
}

func (s *Store) land(i int) *batch {
	b := s.flying[i]
	s.flying = slices.Delete(s.flying, i, i+1)
	s.flyingBytes -= b.size
	return b
}

func (s *Store) stored(b *batch) {
	s.answered, s.answeredAt = b.serial, time.Now()
	for _, r := range b.changes {
		if r.partition.unsaved[r.id].serial == b.serial {
			delete(r.partition.unsaved, r.id)
			s.hooks.Done(r.id, true)
		}
	}
	if b.sweep != nil {
		b.sweep.flying--
		s.announceSweep()
	}
	clear(b.changes)
	b.changes, b.sweep, s.spare = b.changes[:0], nil, append(s.spare, b)
}

// repeat queues again the changes of messages that were refused or went unanswered.
func (s *Store) repeat(now time.Time) {
	for len(s.flying) > 0 && now.Sub(s.flying[0].sentAt) >= writeTimeout {
		// The stream answers in order. While it works through earlier messages, a repeat would only lengthen its queue.
		if s.answered < s.flying[0].serial && now.Sub(s.answeredAt) < writeTimeout {
			return
		}
		b := s.land(0)
		if b.sweep == s.sweep {
			s.sweep = nil
		}
		for _, r := range b.changes {
			switch u := r.partition.unsaved[r.id]; {
			case u.serial != b.serial:
			case u.tries < maxTries:
				r.partition.enqueue(r.id, u.tries)
			default:
				delete(r.partition.unsaved, r.id)
				r.partition.stale = true // which makes up for it once the stream takes writes again
				s.sweep = nil            // whose end would clear that
				s.hooks.Done(r.id, false)
			}
		}
	}
}
