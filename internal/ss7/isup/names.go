package isup

import "fmt"

// Type is a message type code (Q.763 Table 4).
type Type uint8

// The message types.
const (
	IAM  Type = 0x01
	SAM  Type = 0x02
	INR  Type = 0x03
	INF  Type = 0x04
	COT  Type = 0x05
	ACM  Type = 0x06
	CON  Type = 0x07
	FOT  Type = 0x08
	ANM  Type = 0x09
	REL  Type = 0x0c
	SUS  Type = 0x0d
	RES  Type = 0x0e
	RLC  Type = 0x10
	CCR  Type = 0x11
	RSC  Type = 0x12
	BLO  Type = 0x13
	UBL  Type = 0x14
	BLA  Type = 0x15
	UBA  Type = 0x16
	GRS  Type = 0x17
	CGB  Type = 0x18
	CGU  Type = 0x19
	CGBA Type = 0x1a
	CGUA Type = 0x1b
	FAR  Type = 0x1f
	FAA  Type = 0x20
	FRJ  Type = 0x21
	GRA  Type = 0x29
	CQM  Type = 0x2a
	CQR  Type = 0x2b
	CPG  Type = 0x2c
	USR  Type = 0x2d
	UCIC Type = 0x2e
	CFN  Type = 0x2f
	FAC  Type = 0x33
	UPT  Type = 0x34
	UPA  Type = 0x35
	SGM  Type = 0x38
	APM  Type = 0x41
	PRI  Type = 0x42
)

// Code is a parameter name (Q.763 Table 5).
type Code uint8

// The parameters that something here reads or writes. Others are known by name alone.
const (
	TransmissionMedium       Code = 0x02
	AccessTransport          Code = 0x03
	CalledNumber             Code = 0x04
	SubsequentNumber         Code = 0x05
	NatureOfConnection       Code = 0x06
	ForwardCall              Code = 0x07
	OptionalForwardCall      Code = 0x08
	CallingCategory          Code = 0x09
	CallingNumber            Code = 0x0a
	RedirectingNumber        Code = 0x0b
	RedirectionNumber        Code = 0x0c
	InformationRequest       Code = 0x0e
	Information              Code = 0x0f
	Continuity               Code = 0x10
	BackwardCall             Code = 0x11
	CauseIndicators          Code = 0x12
	RedirectionInformation   Code = 0x13
	SupervisionType          Code = 0x15
	RangeAndStatus           Code = 0x16
	FacilityIndicator        Code = 0x18
	UserToUser               Code = 0x20
	ConnectedNumber          Code = 0x21
	SuspendResume            Code = 0x22
	EventInformation         Code = 0x24
	CircuitState             Code = 0x26
	AutomaticCongestionLevel Code = 0x27
	OriginalCalledNumber     Code = 0x28
	OptionalBackwardCall     Code = 0x29
	GenericNotification      Code = 0x2c
	MessageCompatibility     Code = 0x38
	ParameterCompatibility   Code = 0x39
	HopCounter               Code = 0x3d
	LocationNumber           Code = 0x3f
	CorrelationID            Code = 0x65
	SCFID                    Code = 0x66
	CalledINNumber           Code = 0x6f
	DisplayInformation       Code = 0x73
	ApplicationTransport     Code = 0x78
	GenericNumber            Code = 0xc0
	GenericDigits            Code = 0xc1
)

// format is the layout of a message type (Q.763 Tables 21 to 53).
type format struct {
	name     string
	fixed    []Code
	variable []Code
	optional bool
}

var formats = [256]format{
	IAM:  {"IAM", []Code{NatureOfConnection, ForwardCall, CallingCategory, TransmissionMedium}, []Code{CalledNumber}, true},
	SAM:  {"SAM", nil, []Code{SubsequentNumber}, true},
	INR:  {"INR", []Code{InformationRequest}, nil, true},
	INF:  {"INF", []Code{Information}, nil, true},
	COT:  {"COT", []Code{Continuity}, nil, false},
	ACM:  {"ACM", []Code{BackwardCall}, nil, true},
	CON:  {"CON", []Code{BackwardCall}, nil, true},
	FOT:  {"FOT", nil, nil, true},
	ANM:  {"ANM", nil, nil, true},
	REL:  {"REL", nil, []Code{CauseIndicators}, true},
	SUS:  {"SUS", []Code{SuspendResume}, nil, true},
	RES:  {"RES", []Code{SuspendResume}, nil, true},
	RLC:  {"RLC", nil, nil, true},
	CCR:  {name: "CCR"},
	RSC:  {name: "RSC"},
	BLO:  {name: "BLO"},
	UBL:  {name: "UBL"},
	BLA:  {name: "BLA"},
	UBA:  {name: "UBA"},
	GRS:  {"GRS", nil, []Code{RangeAndStatus}, false},
	CGB:  {"CGB", []Code{SupervisionType}, []Code{RangeAndStatus}, false},
	CGU:  {"CGU", []Code{SupervisionType}, []Code{RangeAndStatus}, false},
	CGBA: {"CGBA", []Code{SupervisionType}, []Code{RangeAndStatus}, false},
	CGUA: {"CGUA", []Code{SupervisionType}, []Code{RangeAndStatus}, false},
	FAR:  {"FAR", []Code{FacilityIndicator}, nil, true},
	FAA:  {"FAA", []Code{FacilityIndicator}, nil, true},
	FRJ:  {"FRJ", []Code{FacilityIndicator}, []Code{CauseIndicators}, true},
	GRA:  {"GRA", nil, []Code{RangeAndStatus}, false},
	CQM:  {"CQM", nil, []Code{RangeAndStatus}, false},
	CQR:  {"CQR", nil, []Code{RangeAndStatus, CircuitState}, false},
	CPG:  {"CPG", []Code{EventInformation}, nil, true},
	USR:  {"USR", nil, []Code{UserToUser}, true},
	UCIC: {name: "UCIC"},
	CFN:  {"CFN", nil, []Code{CauseIndicators}, true},
	FAC:  {"FAC", nil, nil, true},
	UPT:  {"UPT", nil, nil, true},
	UPA:  {"UPA", nil, nil, true},
	SGM:  {"SGM", nil, nil, true},
	APM:  {"APM", nil, nil, true},
	PRI:  {"PRI", nil, nil, true},
}

// fixedLength is that of a parameter in the mandatory fixed part.
func (c Code) fixedLength() int {
	if c == ForwardCall || c == BackwardCall || c == InformationRequest || c == Information {
		return 2
	}
	return 1
}

var codeNames = [256]string{
	0x01: "call reference", TransmissionMedium: "transmission medium requirement", AccessTransport: "access transport",
	CalledNumber: "called party number", SubsequentNumber: "subsequent number", NatureOfConnection: "nature of connection indicators",
	ForwardCall: "forward call indicators", OptionalForwardCall: "optional forward call indicators",
	CallingCategory: "calling party's category", CallingNumber: "calling party number", RedirectingNumber: "redirecting number",
	RedirectionNumber: "redirection number", 0x0d: "connection request", InformationRequest: "information request indicators",
	Information: "information indicators", Continuity: "continuity indicators", BackwardCall: "backward call indicators",
	CauseIndicators: "cause indicators", RedirectionInformation: "redirection information",
	SupervisionType: "circuit group supervision message type", RangeAndStatus: "range and status", FacilityIndicator: "facility indicator",
	0x1a: "closed user group interlock code", 0x1d: "user service information", 0x1e: "signalling point code",
	UserToUser: "user-to-user information", ConnectedNumber: "connected number", SuspendResume: "suspend/resume indicators",
	0x23: "transit network selection", EventInformation: "event information", AutomaticCongestionLevel: "automatic congestion level",
	CircuitState:         "circuit state indicator",
	OriginalCalledNumber: "original called number", OptionalBackwardCall: "optional backward call indicators",
	0x2a: "user-to-user indicators", 0x2b: "origination ISC point code", GenericNotification: "generic notification indicator",
	0x2d: "call history information", 0x2e: "access delivery information", 0x2f: "network specific facility",
	0x30: "user service information prime", 0x31: "propagation delay counter", 0x32: "remote operations", 0x33: "service activation",
	0x34: "user teleservice information", 0x35: "transmission medium used", 0x36: "call diversion information",
	0x37: "echo control information", MessageCompatibility: "message compatibility information",
	ParameterCompatibility: "parameter compatibility information", 0x3a: "MLPP precedence", HopCounter: "hop counter",
	0x3e: "transmission medium requirement prime", LocationNumber: "location number", 0x40: "redirection number restriction",
	CorrelationID: "correlation id", SCFID: "SCF id", 0x6e: "call diversion treatment indicators", CalledINNumber: "called IN number",
	0x70: "call offering treatment indicators", 0x72: "conference treatment indicators", DisplayInformation: "display information",
	ApplicationTransport: "application transport", GenericNumber: "generic number", GenericDigits: "generic digits",
}

// Known reports whether the type is recognized, in the sense of Q.764 §2.9.5.
func (t Type) Known() bool { return formats[t].name != "" }

func (t Type) String() string {
	if t.Known() {
		return formats[t].name
	}
	return fmt.Sprintf("message %d", uint8(t))
}

// Known reports whether the parameter is recognized, in the sense of Q.764 §2.9.5.
func (c Code) Known() bool { return codeNames[c] != "" }

func (c Code) String() string {
	if c.Known() {
		return codeNames[c]
	}
	return fmt.Sprintf("parameter %d", uint8(c))
}
