// Package sccp reads and writes the messages of the Signalling Connection
// Control Part (Q.713). The procedures of Q.714 are in the packages below it.
package sccp

import "fmt"

// Type is the message type code (Q.713 §2.1).
type Type uint8

// The twenty message types.
const (
	CR    Type = iota + 1 // connection request
	CC                    // connection confirm
	CREF                  // connection refused
	RLSD                  // released
	RLC                   // release complete
	DT1                   // data form 1
	DT2                   // data form 2
	AK                    // data acknowledgement
	UDT                   // unitdata
	UDTS                  // unitdata service
	ED                    // expedited data
	EA                    // expedited data acknowledgement
	RSR                   // reset request
	RSC                   // reset confirm
	ERR                   // protocol data unit error
	IT                    // inactivity test
	XUDT                  // extended unitdata
	XUDTS                 // extended unitdata service
	LUDT                  // long unitdata
	LUDTS                 // long unitdata service
)

// Known reports whether Q.713 defines the type.
func (t Type) Known() bool { return t >= CR && t <= LUDTS }

func (t Type) String() string {
	if !t.Known() {
		return fmt.Sprintf("type %#02x", uint8(t))
	}
	return layouts[t].name
}

// Unitdata reports whether t is UDT, XUDT or LUDT.
func (t Type) Unitdata() bool { return t == UDT || t == XUDT || t == LUDT }

// Service reports whether t is UDTS, XUDTS or LUDTS: a returned message.
func (t Type) Service() bool { return t == UDTS || t == XUDTS || t == LUDTS }

// Connectionless reports whether t belongs to protocol classes 0 and 1.
func (t Type) Connectionless() bool { return t.Unitdata() || t.Service() }

// Limits, in octets unless they count something.
const (
	// MaxNarrowband is the longest message in MTP's 272-octet field, after the routing label.
	MaxNarrowband = 268
	// MaxMessage is the longest message on a broadband MTP (Q.2210).
	MaxMessage = 4091
	// MaxData is the most data in a UDT, XUDT, DT1 or DT2.
	MaxData = 255
	// MaxLongData is the most data in an LUDT, and in a segmented message as a whole.
	MaxLongData = 3952
	// MaxConnectData is the most data in a CR, CC, CREF or RLSD.
	MaxConnectData = 128
	// MaxExpeditedData is the most data in an ED.
	MaxExpeditedData = 32
	// MaxSegments is the most segments of one connectionless message.
	MaxSegments = 16
	// MaxHops is the highest value of the hop counter.
	MaxHops = 15
)

// Reference is a local reference of 24 bits (Q.713 §3.2). Its low octet travels first.
type Reference uint32

// MaxReference is the highest value that fits. Q.713 reserves it.
const MaxReference Reference = 1<<24 - 1

// Segmentation is the parameter that ties XUDT and LUDT segments together (Q.713 §3.17).
type Segmentation struct {
	First bool
	// InSequence says that the user asked for class 1. Segments always travel in class 1.
	InSequence bool
	// Remaining is the number of segments after this one, at most 15.
	Remaining uint8
	Reference Reference
}

// Message is any SCCP message. Fields that its type lacks are zero after
// Decode, and ignored by Append.
type Message struct {
	Type Type
	// Class is the protocol class, 0 to 3.
	Class uint8
	// ReturnOnError is the message handling option of classes 0 and 1.
	ReturnOnError bool
	// Cause is a ReturnCause, RefusalCause, ReleaseCause, ResetCause or ErrorCause, by type.
	Cause uint8
	// DLR and SLR are the destination and source local references.
	DLR, SLR Reference
	// PS and PR are the send and receive sequence numbers, 0 to 127.
	PS, PR uint8
	// More is the M bit of DT1, DT2 and IT.
	More bool
	// HasCredit matters where the credit is optional: in CR and CC.
	HasCredit bool
	Credit    uint8
	// HopCounter is 0 in a UDT, a UDTS and a CR that has none.
	HopCounter      uint8
	HasImportance   bool
	Importance      uint8
	HasSegmentation bool
	Segmentation    Segmentation
	// Called and Calling are left out where they are optional and zero.
	Called, Calling Address
	// Data is left out where it is optional and empty. Decode does not copy it.
	Data []byte
	// Unknown holds the optional parameters that the type does not define, as
	// they came, so that a relay passes them on.
	Unknown []byte
}

// parameter is a parameter name code (Q.713 §3).
type parameter uint8

const (
	endOfOptional parameter = iota
	destinationReference
	sourceReference
	calledAddress
	callingAddress
	protocolClass
	segmenting
	receiveSequence
	sequencing
	credit
	releaseCause
	returnCause
	resetCause
	errorCause
	refusalCause
	data
	segmentation
	hopCounter
	importance
	longData
)

// parameters gives each parameter's name, and its length if that is fixed.
var parameters = [...]struct {
	name string
	size int
}{
	destinationReference: {"destination local reference", 3},
	sourceReference:      {"source local reference", 3},
	calledAddress:        {"called party address", 0},
	callingAddress:       {"calling party address", 0},
	protocolClass:        {"protocol class", 1},
	segmenting:           {"segmenting/reassembling", 1},
	receiveSequence:      {"receive sequence number", 1},
	sequencing:           {"sequencing/segmenting", 2},
	credit:               {"credit", 1},
	releaseCause:         {"release cause", 1},
	returnCause:          {"return cause", 1},
	resetCause:           {"reset cause", 1},
	errorCause:           {"error cause", 1},
	refusalCause:         {"refusal cause", 1},
	data:                 {"data", 0},
	segmentation:         {"segmentation", 4},
	hopCounter:           {"hop counter", 1},
	importance:           {"importance", 1},
	longData:             {"long data", 0},
}

func (p parameter) String() string { return parameters[p].name }

type list = []parameter

// layout is one table of Q.713 §4.
type layout struct {
	name                      string
	fixed, variable, optional list
	maxData                   int
	// long marks two-octet pointers.
	long bool
	// sparePointer marks a pointer to an optional part for which nothing is defined.
	// Some stacks leave it out, so it is sent but not required.
	sparePointer bool
}

var (
	references   = list{destinationReference, sourceReference}
	unitdata     = list{calledAddress, callingAddress, data}
	longUnitdata = list{calledAddress, callingAddress, longData}
	extensions   = list{segmentation, importance}
)

var layouts = [...]layout{
	CR: {name: "CR", fixed: list{sourceReference, protocolClass}, variable: list{calledAddress},
		optional: list{credit, callingAddress, data, hopCounter, importance}, maxData: MaxConnectData},
	CC: {name: "CC", fixed: list{destinationReference, sourceReference, protocolClass},
		optional: list{credit, calledAddress, data, importance}, maxData: MaxConnectData},
	CREF: {name: "CREF", fixed: list{destinationReference, refusalCause},
		optional: list{calledAddress, data, importance}, maxData: MaxConnectData},
	RLSD: {name: "RLSD", fixed: list{destinationReference, sourceReference, releaseCause},
		optional: list{data, importance}, maxData: MaxConnectData},
	RLC:   {name: "RLC", fixed: references},
	DT1:   {name: "DT1", fixed: list{destinationReference, segmenting}, variable: list{data}, maxData: MaxData},
	DT2:   {name: "DT2", fixed: list{destinationReference, sequencing}, variable: list{data}, maxData: MaxData},
	AK:    {name: "AK", fixed: list{destinationReference, receiveSequence, credit}},
	UDT:   {name: "UDT", fixed: list{protocolClass}, variable: unitdata, maxData: MaxData},
	UDTS:  {name: "UDTS", fixed: list{returnCause}, variable: unitdata, maxData: MaxData},
	ED:    {name: "ED", fixed: list{destinationReference}, variable: list{data}, maxData: MaxExpeditedData},
	EA:    {name: "EA", fixed: list{destinationReference}},
	RSR:   {name: "RSR", fixed: list{destinationReference, sourceReference, resetCause}, sparePointer: true},
	RSC:   {name: "RSC", fixed: references},
	ERR:   {name: "ERR", fixed: list{destinationReference, errorCause}, sparePointer: true},
	IT:    {name: "IT", fixed: list{destinationReference, sourceReference, protocolClass, sequencing, credit}},
	XUDT:  {name: "XUDT", fixed: list{protocolClass, hopCounter}, variable: unitdata, optional: extensions, maxData: MaxData},
	XUDTS: {name: "XUDTS", fixed: list{returnCause, hopCounter}, variable: unitdata, optional: extensions, maxData: MaxData},
	LUDT:  {name: "LUDT", fixed: list{protocolClass, hopCounter}, variable: longUnitdata, optional: extensions, maxData: MaxLongData, long: true},
	LUDTS: {name: "LUDTS", fixed: list{returnCause, hopCounter}, variable: longUnitdata, optional: extensions, maxData: MaxLongData, long: true},
}

func (l *layout) pointerSize() int {
	if l.long {
		return 2
	}
	return 1
}
