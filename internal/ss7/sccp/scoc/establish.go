package scoc

import (
	"cmp"
	"fmt"
	"time"

	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
)

// Quality is the protocol class and window that a user asks for. A class of 0
// in a request means 2. Any other 0 means as much as is on offer.
type Quality struct{ Class, Credit uint8 }

func (q Quality) check(data []byte) error {
	switch {
	case q.Class != 0 && q.Class != 2 && q.Class != 3:
		return fmt.Errorf("%w: class %d is neither 2 nor 3", ErrInvalid, q.Class)
	case q.Credit > MaxCredit:
		return fmt.Errorf("%w: credit %d is over %d", ErrInvalid, q.Credit, MaxCredit)
	}
	return checkLength(data, 0, sccp.MaxConnectData)
}

func checkLength(data []byte, least, most int) error {
	if len(data) < least || len(data) > most {
		return fmt.Errorf("%w: %d octets of data, where %d to %d fit", ErrInvalid, len(data), least, most)
	}
	return nil
}

// lower negotiates (§3.1.3): class and credit can only go down. A 0 changes nothing.
func (s *section) lower(class, credit uint8) {
	s.class, s.credit = min(s.class, cmp.Or(class, s.class)), min(s.credit, cmp.Or(credit, s.credit))
	if s.class == 2 {
		s.credit = 0
	}
}

// Request is an N-CONNECT request that has been routed.
type Request struct {
	// Partition is where the reference should come from.
	Partition       int
	DPC             pointcode.Code
	Called, Calling sccp.Address
	Quality
	Data []byte
}

// Connect starts a connection (§3.1.4.1).
func (m *Machine) Connect(now time.Time, r Request) (sccp.Reference, error) {
	s, err := m.originate(now, r.Partition, r.Quality, r.Data)
	if err != nil {
		return 0, err
	}
	m.request(s, r.DPC, sccp.Message{Called: r.Called, Calling: r.Calling, Data: r.Data})
	return s.ref, nil
}

func (m *Machine) originate(now time.Time, partition int, q Quality, data []byte) (*section, error) {
	m.now = now
	if err := q.check(data); err != nil {
		return nil, err
	}
	p := m.room(partition, 1)
	if p == nil {
		return nil, ErrResources
	}
	s := m.create(p, outgoing, cmp.Or(q.Class, 2), q.Credit)
	s.hasUser = true
	m.start(s, answerTimer, m.config.Timers.ConnEst)
	return s, nil
}

func (m *Machine) request(s *section, dpc pointcode.Code, cr sccp.Message) {
	s.far.pc = dpc
	cr.Type, cr.Class, cr.HasCredit, cr.Credit = sccp.CR, s.class, s.class == 3, s.credit
	m.send(s, cr)
}

// Origin returns the node at which the section of a CR starts. A node that
// relays a CR without coupling names that node in the calling address (§1.2.1).
func Origin(opc pointcode.Code, cr *sccp.Message) pointcode.Code {
	if cr.Calling.HasPC {
		return cr.Calling.PC
	}
	return opc
}

// Incoming takes a CR whose called address is a local user (§3.1.6.1).
func (m *Machine) Incoming(now time.Time, partition int, opc pointcode.Code, cr *sccp.Message) {
	m.now = now
	if s, _ := m.admit(partition, Origin(opc, cr), cr, 1); s != nil {
		m.offer(s, cr)
	}
}

func (m *Machine) offer(s *section, cr *sccp.Message) {
	s.hasUser = true
	m.start(s, answerTimer, m.config.Timers.ConnEst)
	calling := cr.Calling
	if !calling.HasGT() {
		calling.RouteOnSSN, calling.HasPC, calling.PC = true, true, s.far.pc
	}
	m.emit(&Indication{
		Primitive: ConnectIndication, Ref: s.ref, Called: cr.Called, Calling: calling,
		Class: s.class, Credit: s.credit, Data: cr.Data,
	})
}

// Couple takes a CR that goes on to dpc in a second section (§3.1.5.1). Its called
// address and hop counter are already those for the next node.
func (m *Machine) Couple(now time.Time, partition int, opc pointcode.Code, cr *sccp.Message, dpc pointcode.Code) {
	m.now = now
	in, p := m.admit(partition, Origin(opc, cr), cr, 2)
	if in == nil {
		return
	}
	onward := *cr
	// The origin's point code would draw the CC past us.
	switch calling := &onward.Calling; {
	case calling.HasGT():
		calling.RouteOnSSN, calling.HasPC, calling.PC = false, false, 0
	case calling.HasPC:
		calling.PC = m.config.PointCode
	}
	m.request(m.extend(in, p), dpc, onward)
}

func (m *Machine) extend(in *section, p *pool) *section {
	out := m.create(p, outgoing, in.class, in.credit)
	in.partner, out.partner = out, in
	m.start(out, answerTimer, m.config.Timers.ConnEst)
	return out
}

// duplicateWindow is how long a second CR with the same reference counts as a copy.
const duplicateWindow = time.Second

// admit makes the incoming section of a CR if there is room for n sections, or refuses it.
func (m *Machine) admit(partition int, origin pointcode.Code, cr *sccp.Message, n int) (*section, *pool) {
	far := farEnd{origin, cr.SLR}
	// Two sections with one far end would mix their data there, since DT names no source.
	if old := m.requested[far]; old != nil {
		if m.now.Sub(old.since) <= max(duplicateWindow, m.config.Lifetimes[origin]) && old.state != releasing {
			m.discard(cr, Duplicate)
			return nil, nil
		}
		m.drop(old, sccp.ReleaseInconsistentData, nil) // the peer has forgotten it
	}
	if cr.Class != 2 && cr.Class != 3 {
		m.discard(cr, WrongClass)
		m.refuseFar(far, sccp.RefusalQoSUnavailable)
		return nil, nil
	}
	p := m.room(partition, n)
	if p == nil {
		m.discard(cr, NoRoom)
		m.refuseFar(far, sccp.RefusalQoSUnavailableTransient)
		return nil, nil
	}
	// A request that names no window gets the one that any peer can keep.
	s := m.create(p, incoming, cr.Class, max(cr.Credit, 1))
	s.far, m.requested[far] = far, s
	return s, p
}

func (m *Machine) refuseFar(far farEnd, cause sccp.RefusalCause) {
	m.answer(far.pc, sccp.Message{Type: sccp.CREF, DLR: far.ref, Cause: uint8(cause)})
}

// Refuse answers a CR that routing cannot deliver (§2.3.1).
func (m *Machine) Refuse(opc pointcode.Code, cr *sccp.Message, cause sccp.RefusalCause) {
	m.refuseFar(farEnd{Origin(opc, cr), cr.SLR}, cause)
}

// Accept is the N-CONNECT response (§3.1.6.2). On a permanent section it makes
// the caller its user. A ConnectConfirm tells the outcome of the negotiation.
func (m *Machine) Accept(now time.Time, ref sccp.Reference, q Quality, responding sccp.Address, data []byte) error {
	if s := m.sections[ref]; s != nil && s.permanent {
		m.now = now
		return m.attach(s)
	}
	s, err := m.owned(now, ref)
	if err != nil {
		return err
	}
	if s.state != incoming {
		return ErrState
	}
	if err := q.check(data); err != nil {
		return err
	}
	s.lower(q.Class, q.Credit)
	m.confirm(s, sccp.Message{Called: responding, Data: data})
	m.emit(&Indication{Primitive: ConnectConfirm, Ref: ref, Class: s.class, Credit: s.credit})
	return nil
}

func (m *Machine) confirm(s *section, cc sccp.Message) {
	cc.Type, cc.Class, cc.HasCredit, cc.Credit = sccp.CC, s.class, s.class == 3, s.credit
	m.send(s, cc)
	m.establish(s)
}

// establish enters c4.
func (m *Machine) establish(s *section) {
	s.state, s.lastSent, s.lastHeard = ready, m.now, m.now
	if lifetime := m.config.Lifetimes[s.far.pc]; lifetime > 0 && s.class == 3 {
		s.caution = &caution{lifetime: lifetime}
	}
	m.rewind(s)
	m.start(s, sendTimer, m.config.Timers.IAS)
	m.start(s, receiveTimer, m.config.Timers.IAR)
}

// confirmed handles a CC in c3 (§3.1.4.2, §3.1.5.2).
func (m *Machine) confirmed(s *section, opc pointcode.Code, cc *sccp.Message) {
	s.far = farEnd{opc, cc.SLR}
	switch {
	case s.farewell != nil:
		m.release(s, *s.farewell)
		return
	case cc.Class < 2 || cc.Class > s.class || cc.Class == 3 && cc.Credit > s.credit:
		s.state = ready // so that the peer, which has confirmed, is released
		m.fail(s, sccp.ReleaseInconsistentData)
		return
	}
	s.lower(cc.Class, cc.Credit)
	m.establish(s)
	if in := s.partner; in != nil {
		in.lower(s.class, s.credit)
		m.confirm(in, *cc)
		return
	}
	m.emit(&Indication{Primitive: ConnectConfirm, Ref: s.ref, Called: cc.Called, Class: s.class, Credit: s.credit, Data: cc.Data})
}

// refused ends a section in c3, and passes the refusal back (§3.2.2, §3.2.3).
func (m *Machine) refused(s *section, cref sccp.Message) {
	cref.Type = sccp.CREF
	if sccp.RefusalCause(cref.Cause) == sccp.RefusalAddressUnknown {
		m.alert(s, AddressUnknown)
	}
	if s.hasUser {
		m.emit(&Indication{Primitive: DisconnectIndication, Ref: s.ref, Refused: true, Cause: cref.Cause, Called: cref.Called, Data: cref.Data})
	}
	if in := s.uncouple(); in != nil {
		m.send(in, cref)
		m.free(in)
	}
	m.free(s)
}
