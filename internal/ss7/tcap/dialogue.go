package tcap

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/ss7/ber"
)

// State is that of the transaction state machine (Q.774 §3.3).
type State uint8

// Q.774 returns to Idle. Ended stands in for that, since a Dialogue serves one transaction.
const (
	Idle State = iota
	InitiationSent
	InitiationReceived
	Active
	Ended
)

// Open reports whether there is a transaction.
func (s State) Open() bool { return s != Idle && s != Ended }

// Primitive is a dialogue handling primitive of Q.771.
type Primitive uint8

// The primitives. TCPrearrangedEnd is only requested, and TCProviderAbort only indicated.
const (
	NoPrimitive Primitive = iota
	TCUni
	TCBegin
	TCContinue
	TCEnd
	TCPrearrangedEnd
	TCUserAbort
	TCProviderAbort
)

// AbortReason is that of TC-U-ABORT.
type AbortReason uint8

// The last two reach the peer only in answer to a Begin with a context.
const (
	UserSpecific AbortReason = iota
	ContextNotSupported
	DialogueRefused
)

// Dialogue is one dialogue with its transaction and its invocations. Start with
// Dialogue{Local: ID(n)}. The other fields are exported so that it can be stored.
// Addresses are the caller's business.
type Dialogue struct {
	Local, Remote TransactionID
	State         State
	// OmitVersion leaves the protocol version out of what is sent, for peers that refuse it.
	OmitVersion bool
	// LastInvokeID is that of our latest invocation.
	LastInvokeID int8
	// Context is empty for a dialogue without a dialogue portion.
	Context     ber.OID
	Invocations []Invocation
	// Rejects wait for the next Continue or End.
	Rejects []Component
}

// Clone returns a copy that shares nothing that changes.
func (d *Dialogue) Clone() Dialogue {
	c := *d
	c.Invocations, c.Rejects = slices.Clone(d.Invocations), slices.Clone(d.Rejects)
	return c
}

// Request is what the user asks to send.
type Request struct {
	// Primitive may be NoPrimitive if all components are cancels.
	Primitive Primitive
	// Context is for TCBegin and TCUni. In the first answer to a Begin it replaces the one proposed.
	Context         ber.OID
	Reason          AbortReason
	UserInformation []byte
	Components      []Component
}

// Send carries out a request, and returns the encoded message, or nil if none is
// due. After an error the dialogue is as it was.
func (d *Dialogue) Send(r Request, now time.Time) ([]byte, error) {
	m, next, err := d.compose(&r)
	if err != nil {
		return nil, err
	}
	if r.Primitive == TCUserAbort || r.Primitive == TCPrearrangedEnd {
		r.Components = nil // Q.771: waiting components are discarded.
	}
	if err := d.checkComponents(&r, now); err != nil {
		return nil, err
	}
	var data []byte
	carriesRejects := m.Type == Continue || m.Type == End
	if m.Type != 0 {
		m.Components = r.Components
		if slices.ContainsFunc(r.Components, isCancel) {
			m.Components = withoutCancelled(r.Components)
		}
		if carriesRejects && len(d.Rejects) > 0 {
			m.Components = slices.Concat(d.Rejects, m.Components)
		}
		size := 80
		for i := range m.Components {
			size += 16 + len(m.Components[i].Parameter)
		}
		if data, err = m.Append(make([]byte, 0, size)); err != nil {
			return nil, err
		}
	}
	if carriesRejects {
		d.Rejects = nil
	}
	if m.Dialogue.Kind == AARQ || m.Dialogue.Kind == AARE {
		d.Context = m.Dialogue.Context
	}
	if d.State = next; next == Ended {
		d.end()
	} else if r.Primitive != TCUni {
		d.sent(r.Components, now)
	}
	return data, nil
}

// compose returns the message for a request, without its components, and the state after it.
func (d *Dialogue) compose(r *Request) (m Message, next State, err error) {
	p := DialoguePortion{Context: r.Context, UserInformation: r.UserInformation, Version: d.version()}
	answering, next := d.State == InitiationReceived, d.State
	switch {
	case r.Primitive == NoPrimitive:
		return m, next, nil
	case r.Primitive == TCUni:
		m.Type, p.Kind = Unidirectional, AUDT
	case r.Primitive == TCBegin && d.State == Idle:
		m.Type, m.OTID, p.Kind, next = Begin, d.Local, AARQ, InitiationSent
	case r.Primitive == TCContinue && (answering || d.State == Active):
		m.Type, m.OTID, m.DTID, next = Continue, d.Local, d.Remote, Active
	case r.Primitive != TCEnd && r.Primitive != TCPrearrangedEnd && r.Primitive != TCUserAbort || !d.State.Open():
		return m, next, fmt.Errorf("%v is not allowed in the state %v", r.Primitive, d.State)
	case r.Primitive == TCPrearrangedEnd || d.State == InitiationSent: // the peer's id is not known yet
		return m, Ended, nil
	case r.Primitive == TCEnd:
		m.Type, m.DTID, next = End, d.Remote, Ended
	default:
		m.Type, m.DTID, next = Abort, d.Remote, Ended
	}
	if m.Type.hasDTID() {
		d.answer(&p, m.Type, r.Reason)
	}
	if p.Context != "" || p.Kind == UserData {
		m.Dialogue = p
	} else if len(r.UserInformation) > 0 {
		return m, next, errors.New("user information needs a dialogue with an application context")
	}
	return m, next, nil
}

// answer fills in the dialogue portion of a message within a transaction (Q.774 §3.2.1.2).
func (d *Dialogue) answer(p *DialoguePortion, t MessageType, reason AbortReason) {
	if p.Context == "" || d.Context == "" {
		p.Context = d.Context
	}
	switch {
	case d.Context == "":
		if t == Abort && len(p.UserInformation) > 0 {
			p.Kind = UserData
		}
	case t != Abort && d.State == InitiationReceived:
		p.Kind = AARE
	case t != Abort:
		if len(p.UserInformation) > 0 {
			p.Kind = UserData
		}
	case d.State != InitiationReceived || reason == UserSpecific:
		p.Kind = ABRT
	case reason == ContextNotSupported:
		p.Kind, p.Rejected, p.Diagnostic = AARE, true, DiagnosticContextNotSupported
	default:
		p.Kind, p.Rejected, p.Diagnostic = AARE, true, DiagnosticNoReason
	}
}

func (d *Dialogue) version() Version {
	if d.OmitVersion {
		return VersionOmitted
	}
	return Version1
}

func (d *Dialogue) end() { d.State, d.Invocations, d.Rejects = Ended, nil, nil }

// Abort ends the transaction on the provider's behalf. It returns the message
// that tells the peer, or nil if there is no transaction or the peer's id is not known.
func (d *Dialogue) Abort(cause AbortCause) []byte {
	open := d.State.Open()
	d.end()
	if !open {
		return nil
	}
	return ProviderAbort(d.Remote, cause)
}

// ProviderAbort returns the Abort for a peer's transaction, or nil if its id is not known.
func ProviderAbort(peer TransactionID, cause AbortCause) []byte {
	m := Message{Type: Abort, DTID: peer, ProviderAbort: true, Cause: cause}
	if cause >= AbnormalDialogue {
		m = Message{Type: Abort, DTID: peer, Dialogue: DialoguePortion{Kind: ABRT, FromProvider: true}}
	}
	data, _ := m.Append(nil) // fails only for want of an id
	return data
}
