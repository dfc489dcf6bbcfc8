package m3ua

import "fmt"

// tag names a parameter (§3.2).
type tag uint16

const (
	tagInfo                 tag = 0x0004
	tagRoutingContext       tag = 0x0006
	tagDiagnostic           tag = 0x0007
	tagHeartbeat            tag = 0x0009
	tagTrafficMode          tag = 0x000b
	tagErrorCode            tag = 0x000c
	tagStatus               tag = 0x000d
	tagASPID                tag = 0x0011
	tagAffected             tag = 0x0012
	tagCorrelationID        tag = 0x0013
	tagNetworkAppearance    tag = 0x0200
	tagUserCause            tag = 0x0204
	tagCongestion           tag = 0x0205
	tagConcernedDestination tag = 0x0206
	tagRoutingKey           tag = 0x0207
	tagRegistration         tag = 0x0208
	tagDeregistration       tag = 0x0209
	tagLocalID              tag = 0x020a
	tagDPC                  tag = 0x020b
	tagServiceIndicators    tag = 0x020c
	tagOPCs                 tag = 0x020e
	tagCircuitRange         tag = 0x020f
	tagProtocolData         tag = 0x0210
	tagRegistrationStatus   tag = 0x0212
	tagDeregistrationStatus tag = 0x0213
)

// shape says which lengths a parameter's value may have.
type shape uint8

const (
	octets shape = iota
	word
	words
)

var parameters = map[tag]struct {
	name  string
	shape shape
}{
	tagInfo:                 {"INFO String", octets},
	tagRoutingContext:       {"Routing Context", words},
	tagDiagnostic:           {"Diagnostic Information", octets},
	tagHeartbeat:            {"Heartbeat Data", octets},
	tagTrafficMode:          {"Traffic Mode Type", word},
	tagErrorCode:            {"Error Code", word},
	tagStatus:               {"Status", word},
	tagASPID:                {"ASP Identifier", word},
	tagAffected:             {"Affected Point Code", words},
	tagCorrelationID:        {"Correlation ID", word},
	tagNetworkAppearance:    {"Network Appearance", word},
	tagUserCause:            {"User/Cause", word},
	tagCongestion:           {"Congestion Indications", word},
	tagConcernedDestination: {"Concerned Destination", word},
	tagRoutingKey:           {"Routing Key", octets},
	tagRegistration:         {"Registration Result", octets},
	tagDeregistration:       {"Deregistration Result", octets},
	tagLocalID:              {"Local Routing Key Identifier", word},
	tagDPC:                  {"Destination Point Code", word},
	tagServiceIndicators:    {"Service Indicators", octets},
	tagOPCs:                 {"Originating Point Code List", words},
	tagCircuitRange:         {"Circuit Range", words},
	tagProtocolData:         {"Protocol Data", octets},
	tagRegistrationStatus:   {"Registration Status", word},
	tagDeregistrationStatus: {"Deregistration Status", word},
}

func (t tag) String() string {
	if p, ok := parameters[t]; ok {
		return p.name
	}
	return fmt.Sprintf("parameter %#04x", uint16(t))
}

// format lists what a message or a nested parameter may hold, in the order of sending.
type format struct {
	name                         string
	allowed, mandatory, repeated []tag
}

var (
	destinationTags = []tag{tagNetworkAppearance, tagRoutingContext, tagAffected, tagInfo}
	activeTags      = []tag{tagTrafficMode, tagRoutingContext, tagInfo}
	inactiveTags    = []tag{tagRoutingContext, tagInfo}
	affectedTag     = []tag{tagAffected}
)

var formats = map[Kind]format{
	ERR:  {"ERR", []tag{tagErrorCode, tagRoutingContext, tagAffected, tagNetworkAppearance, tagDiagnostic}, []tag{tagErrorCode}, nil},
	NTFY: {"NTFY", []tag{tagStatus, tagASPID, tagRoutingContext, tagInfo}, []tag{tagStatus}, nil},
	DATA: {name: "DATA"}, // coded by hand, for speed
	DUNA: {"DUNA", destinationTags, affectedTag, nil},
	DAVA: {"DAVA", destinationTags, affectedTag, nil},
	DAUD: {"DAUD", destinationTags, affectedTag, nil},
	DRST: {"DRST", destinationTags, affectedTag, nil},
	SCON: {"SCON", []tag{tagNetworkAppearance, tagRoutingContext, tagAffected, tagConcernedDestination, tagCongestion, tagInfo}, affectedTag, nil},
	DUPU: {"DUPU", []tag{tagNetworkAppearance, tagRoutingContext, tagAffected, tagUserCause, tagInfo}, []tag{tagAffected, tagUserCause}, nil},

	ASPUP:    {"ASPUP", []tag{tagASPID, tagInfo}, nil, nil},
	ASPUPAck: {"ASPUP_ACK", []tag{tagASPID, tagInfo}, nil, nil},
	ASPDN:    {"ASPDN", []tag{tagInfo}, nil, nil},
	ASPDNAck: {"ASPDN_ACK", []tag{tagInfo}, nil, nil},
	BEAT:     {"BEAT", []tag{tagHeartbeat}, nil, nil},
	BEATAck:  {"BEAT_ACK", []tag{tagHeartbeat}, nil, nil},
	ASPAC:    {"ASPAC", activeTags, nil, nil},
	ASPACAck: {"ASPAC_ACK", activeTags, nil, nil},
	ASPIA:    {"ASPIA", inactiveTags, nil, nil},
	ASPIAAck: {"ASPIA_ACK", inactiveTags, nil, nil},

	REGREQ:   listOf("REG_REQ", tagRoutingKey),
	REGRSP:   listOf("REG_RSP", tagRegistration),
	DEREGREQ: {"DEREG_REQ", []tag{tagRoutingContext}, []tag{tagRoutingContext}, nil},
	DEREGRSP: listOf("DEREG_RSP", tagDeregistration),
}

var (
	routingKeyFormat = format{
		"a Routing Key",
		[]tag{tagLocalID, tagRoutingContext, tagTrafficMode, tagDPC, tagNetworkAppearance, tagServiceIndicators, tagOPCs, tagCircuitRange},
		[]tag{tagLocalID, tagDPC},
		[]tag{tagDPC, tagServiceIndicators, tagOPCs, tagCircuitRange},
	}
	registrationFormat   = recordOf("a Registration Result", tagLocalID, tagRegistrationStatus, tagRoutingContext)
	deregistrationFormat = recordOf("a Deregistration Result", tagRoutingContext, tagDeregistrationStatus)
)

func listOf(name string, t tag) format { return format{name, []tag{t}, []tag{t}, []tag{t}} }

func recordOf(name string, tags ...tag) format { return format{name, tags, tags, nil} }
