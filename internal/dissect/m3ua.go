package dissect

import (
	"fmt"
	"strings"

	"github.com/chappe/chappe/internal/ss7/m3ua"
)

// M3UA is a message of RFC 4666. The protocol data of DATA is in Message.MTP and the layers above.
type M3UA struct {
	Type                 string        `json:"type"`
	NetworkAppearance    *uint32       `json:"network_appearance,omitzero"`
	RoutingContexts      []uint32      `json:"routing_contexts,omitempty"`
	CorrelationID        *uint32       `json:"correlation_id,omitzero"`
	ASPID                *uint32       `json:"asp_id,omitzero"`
	TrafficMode          *Named        `json:"traffic_mode,omitzero"`
	Status               *Status       `json:"status,omitzero"`
	ErrorCode            *Named        `json:"error_code,omitzero"`
	Affected             []PointCodes  `json:"affected,omitempty"`
	ConcernedDestination *uint32       `json:"concerned_destination,omitzero"`
	CongestionLevel      *uint32       `json:"congestion_level,omitzero"`
	User                 *Named        `json:"user,omitzero"`
	Cause                *Named        `json:"cause,omitzero"`
	RoutingKeys          []RoutingKey  `json:"routing_keys,omitempty"`
	Results              []KeyedResult `json:"results,omitempty"`
	Heartbeat            Hex           `json:"heartbeat,omitempty"`
	Diagnostic           Hex           `json:"diagnostic,omitempty"`
	Info                 string        `json:"info,omitzero"`
}

// Status is that of NTFY.
type Status struct {
	Type uint16 `json:"type"`
	Named
}

// PointCodes is a point code whose lowest Mask bits are wildcards.
type PointCodes struct {
	Mask uint8  `json:"mask,omitzero"`
	Code uint32 `json:"pc"`
}

// RoutingKey is the traffic for which an ASP registers.
type RoutingKey struct {
	LocalID           uint32           `json:"local_id"`
	RoutingContext    *uint32          `json:"routing_context,omitzero"`
	TrafficMode       *Named           `json:"traffic_mode,omitzero"`
	NetworkAppearance *uint32          `json:"network_appearance,omitzero"`
	Destinations      []KeyDestination `json:"destinations"`
}

// KeyDestination is one destination of a routing key.
type KeyDestination struct {
	DPC          PointCodes   `json:"dpc"`
	SIs          []int        `json:"sis,omitempty"`
	OPCs         []PointCodes `json:"opcs,omitempty"`
	CircuitRange Hex          `json:"circuit_range,omitempty"`
}

// KeyedResult is the outcome of registering or deregistering one routing key.
type KeyedResult struct {
	LocalID        *uint32 `json:"local_id,omitzero"`
	RoutingContext uint32  `json:"routing_context"`
	Status         uint32  `json:"status"`
}

func (d *Dissector) m3ua(m *Message, b []byte) error {
	in, err := m3ua.Decode(b)
	if err != nil {
		if kind, ok := m3ua.KindOf(b); ok {
			m.Summary = kind.String()
		}
		return err
	}
	m.Summary = in.Kind.String()
	// The codec skips an INFO String in a message that RFC 4666 gives none, but some peers add one.
	const infoString = 0x0004
	info, _ := findParameter(b[m3ua.HeaderSize:], infoString)
	if data := in.Data; in.Kind == m3ua.DATA {
		m.M3UA = &M3UA{
			Type: m.Summary, NetworkAppearance: optional(data.NetworkAppearance),
			RoutingContexts: data.RoutingContext.List(), CorrelationID: optional(data.CorrelationID), Info: string(info),
		}
		return d.userPart(m, MTP{OPC: data.OPC, DPC: data.DPC, SI: data.SI, NI: data.NI, Priority: data.MP, SLS: data.SLS}, data.UserData)
	}

	unavailability := map[m3ua.Cause]string{m3ua.CauseUnknown: "unknown", m3ua.CauseUnequipped: "unequipped", m3ua.CauseInaccessible: "inaccessible"}
	out := &M3UA{
		Type: m.Summary, NetworkAppearance: optional(in.NetworkAppearance), RoutingContexts: in.RoutingContexts,
		ASPID: optional(in.ASPID), TrafficMode: trafficMode(in.TrafficMode), Affected: pointCodes(in.Affected),
		ConcernedDestination: optional(in.ConcernedDestination), CongestionLevel: optional(in.CongestionLevel),
		Status:    when(in.Kind == m3ua.NTFY, Status{uint16(in.Status >> 16), Named{uint32(in.Status & 0xffff), in.Status.String()}}),
		ErrorCode: when(in.Kind == m3ua.ERR, Named{uint32(in.ErrorCode), in.ErrorCode.String()}),
		User:      when(in.Kind == m3ua.DUPU, Named{uint32(in.User), nameIn(userParts, in.User, "user part")}),
		Cause:     when(in.Kind == m3ua.DUPU, Named{uint32(in.Cause), nameIn(unavailability, in.Cause, "cause")}),
		Heartbeat: in.Heartbeat, Info: string(info),
		Diagnostic: d.unlessSecret(m, in.Diagnostic), // it quotes the offending message
	}
	for _, k := range in.RoutingKeys {
		out.RoutingKeys = append(out.RoutingKeys, routingKey(k))
	}
	for _, r := range in.Registrations {
		out.Results = append(out.Results, KeyedResult{&r.LocalID, r.RoutingContext, uint32(r.Status)})
	}
	for _, r := range in.Deregistrations {
		out.Results = append(out.Results, KeyedResult{nil, r.RoutingContext, uint32(r.Status)})
	}
	m.M3UA, m.Summary = out, out.summary()
	return nil
}

func (m *M3UA) summary() string {
	var parts []string
	if m.Status != nil {
		parts = append(parts, m.Status.Name)
	}
	for _, n := range []*Named{m.ErrorCode, m.TrafficMode, m.User, m.Cause} {
		if n != nil {
			parts = append(parts, n.Name)
		}
	}
	const most = 4
	for _, a := range m.Affected[:min(len(m.Affected), most)] {
		parts = append(parts, a.String())
	}
	if len(m.Affected) > most {
		parts = append(parts, fmt.Sprintf("and %d more", len(m.Affected)-most))
	}
	return strings.TrimSpace(m.Type + " " + strings.Join(parts, ", "))
}

func (p PointCodes) String() string {
	if first, last := m3ua.PointCodes(p).Range(); first != last {
		return fmt.Sprintf("%d to %d", first, last)
	}
	return fmt.Sprint(p.Code)
}

func routingKey(k m3ua.RoutingKey) RoutingKey {
	key := RoutingKey{
		LocalID: k.LocalID, RoutingContext: optional(k.RoutingContext),
		TrafficMode: trafficMode(k.TrafficMode), NetworkAppearance: optional(k.NetworkAppearance),
	}
	for _, in := range k.Destinations {
		out := KeyDestination{DPC: PointCodes(in.DPC), OPCs: pointCodes(in.OPCs), CircuitRange: in.CircuitRange}
		for _, si := range in.ServiceIndicators {
			out.SIs = append(out.SIs, int(si))
		}
		key.Destinations = append(key.Destinations, out)
	}
	return key
}

func optional(o m3ua.Optional) *uint32 { return when(o.Present, o.Value) }

func trafficMode(mode m3ua.TrafficMode) *Named {
	return when(mode != 0, Named{uint32(mode), mode.String()})
}

func pointCodes(in []m3ua.PointCodes) (out []PointCodes) {
	for _, p := range in {
		out = append(out, PointCodes(p))
	}
	return out
}
