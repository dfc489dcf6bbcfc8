package scoc

import (
	"time"

	"github.com/chappe/chappe/internal/ss7/sccp"
)

// segment is the contents of one DT1 or DT2.
type segment struct {
	data []byte
	more bool
}

// segmentCost is charged for each queued segment on top of its data, so that
// the bounds hold for tiny messages too.
const segmentCost = 32

// Send is the N-DATA request (§3.5.1.1, §3.5.3). It takes all of data or none.
func (m *Machine) Send(now time.Time, ref sccp.Reference, data []byte) error {
	s, err := m.open(now, ref, 2)
	if err != nil {
		return err
	}
	if err := checkLength(data, 1, m.config.MaxMessage); err != nil {
		return err
	}
	if s.owed {
		return ErrResetting
	}
	if s.class == 3 && (s.queued > 0 && s.queued+len(data) > m.config.MaxQueue || !m.fits(len(data))) {
		return m.stall(s)
	}
	for len(data) > 0 {
		n := min(len(data), sccp.MaxData)
		m.enqueue(s, segment{data[:n], n < len(data)})
		data = data[n:]
	}
	m.pump(s)
	return nil
}

// stallRetry is how often a stalled user is considered for an Inform when its
// own queue is empty, and the room must come from other connections.
const stallRetry = 100 * time.Millisecond

func (m *Machine) stall(s *section) error {
	s.stalled = true
	m.wake(s, m.now.Add(stallRetry))
	return ErrQueueFull
}

func (m *Machine) fits(octets int) bool { return m.buffered+octets <= m.config.MaxBuffered }

func (m *Machine) enqueue(s *section, seg segment) {
	if s.class == 2 {
		m.send(s, sccp.Message{Type: sccp.DT1, More: seg.more, Data: seg.data})
		return
	}
	s.queue = append(s.queue, seg)
	s.queued += len(seg.data) + segmentCost
	m.buffered += len(seg.data) + segmentCost
}

func (m *Machine) dequeue(s *section) segment {
	seg := s.queue[0]
	s.queue[0] = segment{}
	s.queue = s.queue[1:]
	s.queued -= len(seg.data) + segmentCost
	m.buffered -= len(seg.data) + segmentCost
	return seg
}

// accept passes on a valid DT1 or DT2 (§3.5.1.2), or reassembles it (§3.5.3).
func (m *Machine) accept(s *section, msg *sccp.Message) {
	switch n := len(msg.Data); {
	case s.skipping:
		s.skipping = msg.More
		m.discard(msg, NoRoom)
	case s.partner != nil && (s.class == 2 || m.fits(n)):
		m.enqueue(s.partner, segment{msg.Data, msg.More})
	case s.partner != nil, len(s.partial)+n > m.config.MaxMessage, msg.More && !m.fits(n):
		m.overflow(s, msg)
	case msg.More:
		s.partial = append(s.partial, msg.Data...)
		m.buffered += n
	default:
		data := msg.Data
		if len(s.partial) > 0 {
			data = append(m.takePartial(s), data...)
		}
		m.deliver(s, msg, DataIndication, data)
	}
}

func (m *Machine) takePartial(s *section) []byte {
	partial := s.partial
	s.partial = nil
	m.buffered -= len(partial)
	return partial
}

func (m *Machine) deliver(s *section, msg *sccp.Message, p Primitive, data []byte) {
	switch {
	case s.hasUser:
		m.emit(&Indication{Primitive: p, Ref: s.ref, Data: data})
	case s.class == 3:
		m.violation(s, msg, NoUser, sccp.ResetUnqualified)
	default:
		m.discard(msg, NoUser)
	}
}

// overflow reports the loss of an NSDU by the mildest means that the section has.
func (m *Machine) overflow(s *section, msg *sccp.Message) {
	if s.class == 3 {
		m.violation(s, msg, NoRoom, sccp.ResetNetworkCongestion)
		return
	}
	m.discard(msg, NoRoom)
	m.takePartial(s)
	s.skipping = msg.More // for a permanent section, which stays
	m.fail(s, sccp.ReleaseNetworkCongestion)
}
