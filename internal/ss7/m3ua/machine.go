package m3ua

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/ss7/pointcode"
)

const (
	// AckTimer is T(ack), after which a request is repeated (§4.3.4.1).
	AckTimer = 2 * time.Second
	// SetUpLimit is how long an association may stay in ASP-DOWN.
	SetUpLimit = 30 * time.Second
)

// Role is the part that we play towards a peer.
type Role string

// The roles. The two kinds of IPSP are single and double exchange (§4.3).
const (
	RoleASP        Role = "asp"
	RoleSGP        Role = "sgp"
	RoleIPSP       Role = "ipsp"
	RoleIPSPDouble Role = "ipsp-double"
)

// UnmarshalText reads a role's name, for configuration files.
func (r *Role) UnmarshalText(text []byte) error {
	if *r = Role(text); !slices.Contains([]Role{RoleASP, RoleSGP, RoleIPSP, RoleIPSPDouble}, *r) {
		return fmt.Errorf("role %q: use asp, sgp, ipsp or ipsp-double", text)
	}
	return nil
}

// Wire takes the messages for one association. It keeps neither argument.
type Wire interface {
	Send(*Message) error
	SendData(*Data) error
}

// Peer is the M3UA process at the other end of an association.
type Peer struct {
	Name string
	Role Role
	// Opens makes us the IPSP that starts a single exchange.
	Opens bool
	// Guest lets the peer be active for whatever routing contexts it names.
	Guest bool
	// ASPID is what we send in ASP Up, and PeerASPID what the peer must send.
	ASPID, PeerASPID Optional
	// Heartbeat is T(beat); 0 sends none.
	Heartbeat time.Duration
	// Registers has us register our point code before we ask to be active.
	Registers bool
	// Registrable is the point codes for which the peer may register.
	Registrable []pointcode.Range
	// DataOnStream0 tolerates a peer that ignores §1.4.7.
	DataOnStream0 bool

	wire    Wire
	members []*Member
	blocked bool
	// dismissed says that it was active until Dismiss.
	dismissed bool
	// weAreUp says that our ASP Up was acknowledged, and isUp that the peer's was.
	weAreUp, isUp bool
	// givenID is the ASP Identifier that the peer sent.
	givenID Optional
	// A zero time is a timer that does not run.
	retryAt, giveUpAt, beatSent time.Time
	heard                       time.Time
	beats                       uint32
}

// requests reports whether we send ASP Up and ASP Active to the peer.
func (p *Peer) requests() bool {
	return p.Role == RoleASP || p.Role == RoleIPSPDouble || p.Role == RoleIPSP && p.Opens
}

func (p *Peer) up() bool { return p.weAreUp || p.isUp }

// Members returns the peer's places in application servers.
func (p *Peer) Members() []*Member { return p.members }

// Blocked reports whether management keeps the peer down.
func (p *Peer) Blocked() bool { return p.blocked }

// State returns the highest state that the peer has in any application server (§4.3.1).
func (p *Peer) State() State {
	if slices.ContainsFunc(p.members, (*Member).Active) {
		return Active
	}
	if p.up() {
		return Inactive
	}
	return Down
}

func (p *Peer) send(m Message) {
	if p.wire != nil {
		_ = p.wire.Send(&m) // an association that takes nothing is ended by its reader, or by heartbeats
	}
}

// Events is how the machine reports. Every function must be set. Deliver and
// Signal may call Transfer and Tell; the others must not call the machine.
type Events struct {
	// Deliver hands over DATA that the member was entitled to send.
	Deliver func(*Member, *Data)
	// Signal hands over an SSNM message, once for each member that it concerns.
	Signal func(*Member, *Message)
	// Changed says that the availability of destinations through a server may have changed.
	Changed func(*Server, pointcode.Range)
	// Activated says that a member carries traffic from now on.
	Activated func(*Member)
	// Registered says that registration has added or removed a server.
	Registered func()
	// Discarded counts the messages that waited for T(r) in vain.
	Discarded func(s *Server, count int)
	// Fault reports a bad message from a peer, and Refused that the peer has refused one of ours.
	Fault   func(*Peer, *Error)
	Refused func(p *Peer, reason string)
	// Abandon asks for the association to be ended, and then for Disconnect.
	Abandon func(p *Peer, reason string)
}

// Machine is the ASP and AS state of one M3UA process (§4.3).
type Machine struct {
	// Recovery is T(r) for the servers that registration creates.
	Recovery time.Duration

	code      pointcode.Code
	on        Events
	connected []*Peer
	servers   []*Server
	now       time.Time
	// Scratch space, so that DATA needs no allocation.
	in, out Data
}

// NewMachine returns the machine of the signalling point with the given code.
func NewMachine(code pointcode.Code, on Events) *Machine { return &Machine{code: code, on: on} }

// Connect starts M3UA on a new association with p.
func (m *Machine) Connect(p *Peer, wire Wire, now time.Time) {
	m.Disconnect(p, now)
	p.wire, p.heard, p.giveUpAt = wire, now, now.Add(SetUpLimit)
	m.connected = append(m.connected, p)
	m.request(p)
}

// Disconnect tells the machine that p's association is gone.
func (m *Machine) Disconnect(p *Peer, now time.Time) {
	m.now = now
	if p.wire == nil {
		return
	}
	p.wire, p.retryAt, p.beatSent = nil, time.Time{}, time.Time{}
	m.connected = slices.DeleteFunc(m.connected, func(o *Peer) bool { return o == p })
	for _, failed := range p.members {
		if p.isUp && p.givenID.Present {
			failed.Server.notify(StatusASPFailure, p.givenID, func(*Member) bool { return true })
		}
	}
	m.weGoDown(p)
	m.peerGoesDown(p)
}

// Block takes a peer down and keeps it there, or lets it come up again.
func (m *Machine) Block(p *Peer, blocked bool, now time.Time) {
	m.now = now
	if p.blocked == blocked {
		return
	}
	if p.blocked = blocked; !blocked {
		m.request(p)
		return
	}
	if p.weAreUp && p.Role != RoleSGP {
		p.send(Message{Kind: ASPDN})
	}
	if p.isUp && p.Role != RoleIPSP {
		p.send(Message{Kind: ASPDNAck}) // §4.3.4.2: unasked, it puts the ASP down
	}
	m.weGoDown(p)
	m.peerGoesDown(p)
}

// Dismiss is Block for an association that is about to end. It still takes the DATA that is on its way.
func (m *Machine) Dismiss(p *Peer, now time.Time) {
	p.dismissed = p.State() == Active
	m.Block(p, true, now)
}

// Receive handles one message from p. stream is negative where there are no streams.
func (m *Machine) Receive(p *Peer, stream int, raw []byte, now time.Time) {
	m.now, p.heard, p.beatSent = now, now, time.Time{}
	fault := m.receive(p, stream, raw)
	if fault == nil {
		return
	}
	m.on.Fault(p, fault)
	if answer, ok := fault.Answer(raw); ok {
		p.send(answer)
	}
}

func (m *Machine) receive(p *Peer, stream int, raw []byte) *Error {
	if kind, _ := KindOf(raw); kind == DATA {
		if err := DecodeData(raw, &m.in); err != nil {
			return asFault(err)
		}
		return m.data(p, stream, &m.in)
	}
	msg, err := Decode(raw)
	if err != nil {
		return asFault(err)
	}
	class := msg.Kind.Class()
	// §1.4.7 leaves the stream free for the others.
	if stream > 0 && (class == ClassRKM || class == ClassASPSM && msg.Kind != BEAT && msg.Kind != BEATAck) {
		return Errorf(InvalidStream, "%v came on stream %d, not 0", msg.Kind, stream)
	}
	switch msg.Kind {
	case ERR:
		m.on.Refused(p, msg.ErrorCode.String())
		return nil
	case BEAT:
		p.send(Message{Kind: BEATAck, Heartbeat: msg.Heartbeat})
		return nil
	case BEATAck:
		return nil
	case ASPUP, ASPDN, ASPAC, ASPIA:
		return m.answer(p, &msg)
	case ASPUPAck, ASPDNAck, ASPACAck, ASPIAAck, NTFY:
		return m.answered(p, &msg)
	}
	if class == ClassRKM {
		return m.registration(p, &msg)
	}
	return m.signal(p, &msg)
}

func asFault(err error) *Error {
	fault, _ := errors.AsType[*Error](err)
	return fault
}

func unexpected(msg *Message, why string) *Error {
	return Errorf(UnexpectedMessage, "%v %s", msg.Kind, why).WithContexts(msg.RoutingContexts)
}

// Tick runs the timers that are due.
func (m *Machine) Tick(now time.Time) {
	m.now = now
	for _, p := range m.connected {
		if m.due(p.retryAt) {
			m.request(p)
		}
		if !p.up() {
			if m.due(p.giveUpAt) {
				p.giveUpAt = time.Time{}
				m.on.Abandon(p, "the ASP did not come up in time")
			}
		} else if p.Heartbeat > 0 {
			m.beat(p)
		}
	}
	for _, s := range m.servers {
		if s.state == Pending && m.due(s.recoverBy) {
			m.settle(s)
		}
	}
}

func (m *Machine) due(at time.Time) bool { return !at.IsZero() && !m.now.Before(at) }

// beat asks after T(beat) of silence, and gives up after another (§4.3.4.6).
func (m *Machine) beat(p *Peer) {
	switch {
	case !p.beatSent.IsZero():
		if m.due(p.beatSent.Add(p.Heartbeat)) {
			p.beatSent, p.heard = time.Time{}, m.now
			m.on.Abandon(p, "the peer does not answer heartbeats")
		}
	case m.due(p.heard.Add(p.Heartbeat)):
		p.beats++
		p.beatSent = m.now
		p.send(Message{Kind: BEAT, Heartbeat: be.AppendUint32(nil, p.beats)})
	}
}
