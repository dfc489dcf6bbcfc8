// Package m3ua is the MTP3 User Adaptation Layer of RFC 4666: its messages, and
// the state machines of ASPs and application servers. It does no I/O and reads
// no clock.
package m3ua

import "fmt"

const (
	// Version is the only version of the protocol.
	Version = 1
	// PPID is M3UA's payload protocol identifier in SCTP.
	PPID = 3
	// Port is the registered port.
	Port = 2905
	// HeaderSize is the size of the common header (§3.1).
	HeaderSize = 8
	// MaxSize bounds a message. The longest that MTP carries has 4,096 octets.
	MaxSize = 16 << 10
	// MaxUserData is the longest payload that fits MaxSize with every optional parameter.
	MaxUserData = MaxSize - HeaderSize - 3*8 - 16
)

// Kind is a message class in the high octet and a message type in the low one (§3.1.2).
type Kind uint16

// The messages of RFC 4666.
const (
	ERR      Kind = 0x0000
	NTFY     Kind = 0x0001
	DATA     Kind = 0x0101
	DUNA     Kind = 0x0201
	DAVA     Kind = 0x0202
	DAUD     Kind = 0x0203
	SCON     Kind = 0x0204
	DUPU     Kind = 0x0205
	DRST     Kind = 0x0206
	ASPUP    Kind = 0x0301
	ASPDN    Kind = 0x0302
	BEAT     Kind = 0x0303
	ASPUPAck Kind = 0x0304
	ASPDNAck Kind = 0x0305
	BEATAck  Kind = 0x0306
	ASPAC    Kind = 0x0401
	ASPIA    Kind = 0x0402
	ASPACAck Kind = 0x0403
	ASPIAAck Kind = 0x0404
	REGREQ   Kind = 0x0901
	REGRSP   Kind = 0x0902
	DEREGREQ Kind = 0x0903
	DEREGRSP Kind = 0x0904
)

// Class is a message class.
type Class uint8

// The classes that M3UA uses.
const (
	ClassMGMT     Class = 0
	ClassTransfer Class = 1
	ClassSSNM     Class = 2
	ClassASPSM    Class = 3
	ClassASPTM    Class = 4
	ClassRKM      Class = 9
)

// Class returns the message class.
func (k Kind) Class() Class { return Class(k >> 8) }

// String returns the name in Wireshark's spelling.
func (k Kind) String() string {
	if f, ok := formats[k]; ok {
		return f.name
	}
	return fmt.Sprintf("class %d type %d", k>>8, k&0xff)
}

// Optional is a 32-bit parameter that may be absent, which is not the same as 0.
type Optional struct {
	Value   uint32
	Present bool
}

// Some returns a parameter that is present.
func Some(v uint32) Optional { return Optional{v, true} }

// List returns the value as a list of none or one.
func (o Optional) List() []uint32 {
	if !o.Present {
		return nil
	}
	return []uint32{o.Value}
}

// Service indicators (Q.704 §14.2.1).
const (
	SISCCP = 3
	SIISUP = 5
)

// Transfer is the Protocol Data parameter: a routing label and its payload (§3.3.1).
// Point codes keep all their bits, as captures from ANSI networks have 24.
type Transfer struct {
	OPC, DPC uint32
	SI       uint8
	NI       uint8
	MP       uint8
	SLS      uint8
	UserData []byte
}

// Data is a DATA message (§3.3.1).
type Data struct {
	Transfer
	NetworkAppearance Optional
	RoutingContext    Optional
	CorrelationID     Optional
}

// Message is any message. Only the parameters that its Kind allows are read and written.
type Message struct {
	Kind Kind
	// Data holds all the parameters of DATA, and serves no other kind.
	Data Data

	NetworkAppearance Optional
	RoutingContexts   []uint32
	Info              string
	// Heartbeat is the data of BEAT and its acknowledgement; nil if absent.
	Heartbeat []byte
	ASPID     Optional
	// TrafficMode is 0 if absent.
	TrafficMode TrafficMode

	// ErrorCode and Diagnostic belong to ERR, Status to NTFY.
	ErrorCode  ErrorCode
	Diagnostic []byte
	Status     Status

	Affected []PointCodes
	// ConcernedDestination and CongestionLevel belong to SCON.
	ConcernedDestination Optional
	CongestionLevel      Optional
	// User, a service indicator, and Cause belong to DUPU.
	User  uint16
	Cause Cause

	RoutingKeys     []RoutingKey
	Registrations   []Registration
	Deregistrations []Deregistration
}

// PointCodes is a point code whose lowest Mask bits are wildcards (§3.4.1).
type PointCodes struct {
	Mask uint8
	Code uint32
}

// Range returns the lowest and highest code that p covers.
func (p PointCodes) Range() (first, last uint32) {
	wild := uint32(1)<<min(p.Mask, 24) - 1
	return p.Code &^ wild, p.Code | wild
}

// TrafficMode says how an application server's ASPs share its traffic (§3.7.1).
type TrafficMode uint32

// The traffic modes.
const (
	Override  TrafficMode = 1
	Loadshare TrafficMode = 2
	Broadcast TrafficMode = 3
)

var modeNames = map[TrafficMode]string{Override: "override", Loadshare: "loadshare", Broadcast: "broadcast"}

func (m TrafficMode) String() string { return named(modeNames, m, "traffic mode") }

// UnmarshalText reads a mode's name, for configuration files.
func (m *TrafficMode) UnmarshalText(text []byte) error {
	for mode, name := range modeNames {
		if name == string(text) {
			*m = mode
			return nil
		}
	}
	return fmt.Errorf("traffic mode %q: use override, loadshare or broadcast", text)
}

// Status is the status type of NTFY in the high half and its information in the low one (§3.8.2).
type Status uint32

// The notifications.
const (
	StatusASInactive         Status = 1<<16 | 2
	StatusASActive           Status = 1<<16 | 3
	StatusASPending          Status = 1<<16 | 4
	StatusInsufficientASPs   Status = 2<<16 | 1
	StatusAlternateASPActive Status = 2<<16 | 2
	StatusASPFailure         Status = 2<<16 | 3
)

var statusNames = map[Status]string{
	StatusASInactive: "AS-INACTIVE", StatusASActive: "AS-ACTIVE", StatusASPending: "AS-PENDING",
	StatusInsufficientASPs: "insufficient ASP resources", StatusAlternateASPActive: "alternate ASP active",
	StatusASPFailure: "ASP failure",
}

func (s Status) String() string { return named(statusNames, s, "status") }

// Cause says why a user part is unavailable (§3.4.5).
type Cause uint16

// The causes of DUPU.
const (
	CauseUnknown      Cause = 0
	CauseUnequipped   Cause = 1
	CauseInaccessible Cause = 2
)

// RoutingKey describes the traffic for which an ASP registers (§3.6.1).
type RoutingKey struct {
	LocalID           uint32
	RoutingContext    Optional
	TrafficMode       TrafficMode
	NetworkAppearance Optional
	// Destinations has one entry or more, as the key may repeat its group of parameters.
	Destinations []KeyDestination
}

// KeyDestination is one destination of a routing key. Empty lists match everything.
type KeyDestination struct {
	DPC               PointCodes
	ServiceIndicators []byte
	OPCs              []PointCodes
	// CircuitRange is the raw parameter of RFC 3332, which RFC 4666 withdrew.
	CircuitRange []byte
}

// Registration is the result for one routing key (§3.6.2).
type Registration struct {
	LocalID        uint32
	Status         RegistrationStatus
	RoutingContext uint32
}

// RegistrationStatus is the outcome of a registration.
type RegistrationStatus uint32

// The outcomes, in the order of their codes.
const (
	Registered RegistrationStatus = iota
	RegistrationUnknown
	RegistrationInvalidDPC
	RegistrationInvalidNetworkAppearance
	RegistrationInvalidKey
	RegistrationDenied
	RegistrationNotUnique
	RegistrationNotProvisioned
	RegistrationNoResources
	RegistrationUnsupportedField
	RegistrationUnsupportedMode
	RegistrationChangeRefused
	RegistrationAlreadyDone
)

// Deregistration is the result for one routing context (§3.6.4).
type Deregistration struct {
	RoutingContext uint32
	Status         DeregistrationStatus
}

// DeregistrationStatus is the outcome of a deregistration.
type DeregistrationStatus uint32

// The outcomes, in the order of their codes.
const (
	Deregistered DeregistrationStatus = iota
	DeregistrationUnknown
	DeregistrationInvalidContext
	DeregistrationDenied
	DeregistrationNotRegistered
	DeregistrationStillActive
)

func named[T ~uint32](names map[T]string, v T, what string) string {
	if name, ok := names[v]; ok {
		return name
	}
	return fmt.Sprintf("%s %#x", what, uint32(v))
}
