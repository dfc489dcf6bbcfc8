package scoc

import (
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
)

// Action is a *Transfer, an *Indication, an *Alert or a *Discard.
type Action interface{ action() }

func (*Transfer) action()   {}
func (*Indication) action() {}
func (*Alert) action()      {}
func (*Discard) action()    {}

// Transfer is a message for MTP. If its destination is unavailable, call Unreachable.
type Transfer struct {
	// Section is 0 for a message that belongs to none.
	Section sccp.Reference
	DPC     pointcode.Code
	SLS     uint8
	Message sccp.Message
}

// Primitive is one of those that SCCP gives its user (Q.711 §6.1).
type Primitive uint8

// The primitives.
const (
	ConnectIndication Primitive = iota + 1
	ConnectConfirm
	DataIndication
	ExpeditedDataIndication
	ResetIndication
	ResetConfirm
	DisconnectIndication
	// Inform says that a queue that was full has room again.
	Inform
)

// Indication is a primitive for the user of a connection.
type Indication struct {
	Primitive Primitive
	Ref       sccp.Reference
	// Called is the responding address in a ConnectConfirm and a refusal.
	Called, Calling sccp.Address
	Class, Credit   uint8
	Data            []byte
	// Refused says that a connection never opened, and that Cause is a RefusalCause.
	Refused bool
	// Cause is otherwise a ReleaseCause or a ResetCause.
	Cause uint8
}

// ByUser reports whether a user caused a disconnection or reset, rather than the network.
func (i *Indication) ByUser() bool {
	if i.Primitive == ResetIndication {
		return i.Cause <= uint8(sccp.ResetSCCPUserOriginated)
	}
	return i.Cause <= uint8(sccp.ReleaseSCCPUserOriginated) // refusals start with the same four
}

// Reason is one of a fixed set of words, fit for a metric's label.
type Reason string

// Alert is for the maintenance function.
type Alert struct {
	Ref    sccp.Reference
	Peer   pointcode.Code
	Reason Reason
}

// The reasons for an Alert.
const (
	ReleaseUnanswered  Reason = "release_unanswered"  // §3.3.3.2
	AddressUnknown     Reason = "address_unknown"     // §3.2, footnote 3
	PermanentRestarted Reason = "permanent_restarted" // §3.8.2.1
	PermanentSilent    Reason = "permanent_silent"    // §3.4
	PermanentNotReset  Reason = "permanent_not_reset" // §3.7.2.2
	// PermanentFault is anything else that would have released a temporary section.
	PermanentFault Reason = "permanent_fault"
)

func (m *Machine) alert(s *section, why Reason) { m.emit(&Alert{s.ref, s.far.pc, why}) }

// Discard reports a message that was not acted on as its sender meant.
type Discard struct {
	Type   sccp.Type
	Reason Reason
}

// The reasons for a Discard.
const (
	UnknownType    Reason = "unknown_type"
	Unassigned     Reason = "unassigned_reference"
	Guarded        Reason = "guarded_reference"
	WrongSource    Reason = "wrong_source_reference"
	WrongPointCode Reason = "wrong_point_code"
	WrongState     Reason = "wrong_state"
	WrongClass     Reason = "wrong_class"
	OutOfSequence  Reason = "out_of_sequence"
	Duplicate      Reason = "duplicate"
	Stale          Reason = "stale"
	NoRoom         Reason = "no_room"
	NoUser         Reason = "no_user"
)
