package tcap

import (
	"errors"
	"time"

	"github.com/chappe/chappe/internal/ss7/ber"
)

// Indication is what a received message means to the user.
type Indication struct {
	// Primitive is NoPrimitive if the user is not told.
	Primitive Primitive
	// Context is that of the message's dialogue portion: for a refusal, the one on offer.
	Context         ber.OID
	UserInformation []byte
	// Reason is for TCUserAbort.
	Reason AbortReason
	// Cause is for TCProviderAbort, and for a Begin or Unidirectional that the user is not told of.
	Cause AbortCause
	// Local says that this side found the fault.
	Local      bool
	Components []Component
}

func faultOf(err error) *Fault {
	if err == nil {
		return nil
	}
	var fault *Fault
	if !errors.As(err, &fault) {
		return &Fault{Cause: BadlyFormattedTransactionPortion, Err: err}
	}
	return fault
}

// Unassigned returns the answer, or nil, to what Decode returned for a message that
// opens no dialogue and whose destination id names none (Q.774 table 7).
func Unassigned(m *Message, decodeErr error) []byte {
	cause := UnrecognizedTransactionID
	if fault := faultOf(decodeErr); fault != nil && fault.Portion == InTransaction {
		cause = fault.Cause
	}
	return ProviderAbort(m.OTID, cause)
}

// Receive takes both results of Decode: a Begin or Unidirectional for a new
// dialogue, or a message whose destination id is this one's. It returns what to
// tell the user, and an encoded message, or nil, to send at once to where m came from.
// The indication takes over the components of m.
func (d *Dialogue) Receive(m *Message, decodeErr error, now time.Time) (Indication, []byte) {
	fault := faultOf(decodeErr)
	switch opening := m.Type == Begin || m.Type == Unidirectional; {
	case opening && d.State == Idle:
		return d.receiveOpening(m, fault, now)
	case opening:
		return Indication{}, nil
	case d.State != InitiationSent && d.State != Active:
		// Until we have answered a Begin, nobody can know our id.
		return Indication{}, Unassigned(m, decodeErr)
	case d.State == Active && m.OTID.Known() && m.OTID != d.Remote:
		// It is from another transaction: a second answer to our Begin, or one that had our id before.
		return Indication{}, Unassigned(m, decodeErr)
	case fault != nil && fault.Portion != InComponent:
		return d.fail(m, fault.Cause)
	case m.Type == Abort:
		d.end()
		return abortIndication(m), nil
	case !d.fits(&m.Dialogue):
		return d.fail(m, AbnormalDialogue)
	}
	ind := Indication{Primitive: TCContinue, Context: m.Dialogue.Context, UserInformation: m.Dialogue.UserInformation}
	if m.Dialogue.Kind == AARE {
		d.Context = m.Dialogue.Context
	}
	ind.Components = d.received(m.Components, fault, now)
	if m.Type == End {
		ind.Primitive = TCEnd
		d.end()
	} else {
		d.State, d.Remote = Active, m.OTID
	}
	return ind, nil
}

func (d *Dialogue) receiveOpening(m *Message, fault *Fault, now time.Time) (Indication, []byte) {
	primitive, apdu := TCBegin, AARQ
	if m.Type == Unidirectional {
		primitive, apdu = TCUni, AUDT
	}
	p := &m.Dialogue
	switch {
	case fault != nil && fault.Portion != InComponent:
		return Indication{Cause: fault.Cause, Local: true}, ProviderAbort(m.OTID, fault.Cause)
	case p.Kind != NoAPDU && p.Kind != apdu:
		return Indication{Cause: AbnormalDialogue, Local: true}, ProviderAbort(m.OTID, AbnormalDialogue)
	case p.Version == VersionOther: // Q.774 §3.2.3
		refusal := Message{Type: Abort, DTID: m.OTID, Dialogue: DialoguePortion{
			Kind: AARE, Context: p.Context, Rejected: true, FromProvider: true, Diagnostic: DiagnosticNoCommonPortion,
		}}
		data, _ := refusal.Append(nil) // fails only for a Unidirectional, which gets no answer
		return Indication{Cause: NoCommonDialoguePortion, Local: true}, data
	}
	d.Context, d.Remote, d.State = p.Context, m.OTID, InitiationReceived
	ind := Indication{Primitive: primitive, Context: p.Context, UserInformation: p.UserInformation}
	ind.Components = d.received(m.Components, fault, now)
	if m.Type == Unidirectional {
		d.end()
	}
	return ind, nil
}

// fits reports whether a Continue or End may have this dialogue portion (Q.774 §3.2.2.1).
func (d *Dialogue) fits(p *DialoguePortion) bool {
	switch p.Kind {
	case NoAPDU: // Q.774 demands an AARE in the first answer to an AARQ, but some switches send none.
		return true
	case AARE: // A repeated one changes nothing, so it is not worth a call.
		return d.Context != "" && !p.Rejected && p.Version != VersionOther && (d.State == InitiationSent || p.Context == d.Context)
	case UserData:
		return d.Context != "" && d.State == Active
	}
	return false
}

// fail ends the transaction for a fault in m. The peer is told if m leaves its side open and gives its id.
func (d *Dialogue) fail(m *Message, cause AbortCause) (Indication, []byte) {
	if !m.OTID.Known() && m.Type != End && m.Type != Abort {
		return Indication{}, nil // Q.774 table 7: without an originating id, it is only discarded.
	}
	d.end()
	return Indication{Primitive: TCProviderAbort, Cause: cause, Local: true}, ProviderAbort(m.OTID, cause)
}

func abortIndication(m *Message) Indication {
	p := &m.Dialogue
	ind := Indication{Primitive: TCUserAbort, Context: p.Context, UserInformation: p.UserInformation}
	switch {
	case m.ProviderAbort:
		return Indication{Primitive: TCProviderAbort, Cause: m.Cause}
	case p.Kind == AARE && p.FromProvider && p.Diagnostic == DiagnosticNoCommonPortion:
		return Indication{Primitive: TCProviderAbort, Cause: NoCommonDialoguePortion}
	case p.FromProvider:
		return Indication{Primitive: TCProviderAbort, Cause: AbnormalDialogue}
	case p.Kind == AARQ || p.Kind == AUDT || p.Kind == AARE && !p.Rejected:
		return Indication{Primitive: TCProviderAbort, Cause: AbnormalDialogue, Local: true}
	case p.Kind == AARE && p.Diagnostic == DiagnosticContextNotSupported:
		ind.Reason = ContextNotSupported
	case p.Kind == AARE:
		ind.Reason = DialogueRefused
	}
	return ind
}
