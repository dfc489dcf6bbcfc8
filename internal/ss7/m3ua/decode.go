package m3ua

import (
	"bytes"
	"encoding/binary"
	"slices"
)

var be = binary.BigEndian

// KindOf returns the kind in a message's header, and whether b is long enough to have one.
func KindOf(b []byte) (Kind, bool) {
	if len(b) < 4 {
		return 0, false
	}
	return Kind(be.Uint16(b[2:])), true
}

// Length returns the length in the header that starts b, and whether a message
// can have that length. b holds at least HeaderSize octets.
func Length(b []byte) (int, bool) {
	n := be.Uint32(b[4:])
	return int(n), n >= HeaderSize && n <= MaxSize
}

// body checks the header and returns the parameters.
func body(b []byte) ([]byte, *Error) {
	if len(b) < HeaderSize {
		return nil, Errorf(ProtocolError, "%d octets are too few for a header", len(b))
	}
	if b[0] != Version {
		return nil, Errorf(InvalidVersion, "version %d is not 1", b[0])
	}
	n, ok := Length(b)
	if !ok {
		return nil, Errorf(ProtocolError, "the length %d is not from %d to %d", be.Uint32(b[4:]), HeaderSize, MaxSize)
	}
	// §3.1.4: the length may leave out the last padding.
	if len(b) < n || len(b) > padded(n) {
		return nil, Errorf(ProtocolError, "the header gives %d octets, but there are %d", n, len(b))
	}
	return b[HeaderSize:n], nil
}

func padded(n int) int { return (n + 3) &^ 3 }

// cut takes the first parameter off b. It leaves the reason for a failure to badLength.
func cut(b []byte) (t tag, value, rest []byte, ok bool) {
	if len(b) < 4 {
		return
	}
	n := int(be.Uint16(b[2:]))
	if n < 4 || n > len(b) {
		return
	}
	return tag(be.Uint16(b)), b[4:n:n], b[min(padded(n), len(b)):], true
}

func badLength(b []byte) *Error {
	if len(b) < 4 {
		return Errorf(ParameterFieldError, "%d octets follow the last parameter", len(b))
	}
	return Errorf(ParameterFieldError, "%v has the length %d, with %d octets left", tag(be.Uint16(b)), be.Uint16(b[2:]), len(b))
}

func badSize(t tag, value []byte) *Error {
	return Errorf(ParameterFieldError, "%v cannot have %d octets", t, len(value))
}

// misplaced judges a parameter that its message does not list. Unknown ones,
// such as a vendor's, are skipped; so is INFO, which some peers add to any message.
func misplaced(t tag, where string) *Error {
	if _, known := parameters[t]; known && t != tagInfo {
		return Errorf(UnexpectedParameter, "%v does not belong in %s", t, where)
	}
	return nil
}

// DecodeData reads a DATA message into d without allocating. The payload points
// into b. An error is an *Error.
func DecodeData(b []byte, d *Data) error {
	rest, err := body(b)
	if err != nil {
		return err
	}
	if kind := Kind(be.Uint16(b[2:])); kind != DATA {
		return Errorf(UnexpectedMessage, "%v is not DATA", kind)
	}
	*d = Data{}
	for len(rest) > 0 {
		t, value, next, ok := cut(rest)
		if !ok {
			return badLength(rest)
		}
		rest = next
		var optional *Optional
		switch t {
		case tagProtocolData:
			if len(value) < 12 {
				return badSize(t, value)
			}
			if d.UserData != nil {
				return Errorf(UnexpectedParameter, "%v comes twice", t)
			}
			d.OPC, d.DPC = be.Uint32(value), be.Uint32(value[4:])
			d.SI, d.NI, d.MP, d.SLS, d.UserData = value[8], value[9], value[10], value[11], value[12:]
			continue
		case tagRoutingContext:
			optional = &d.RoutingContext
		case tagNetworkAppearance:
			optional = &d.NetworkAppearance
		case tagCorrelationID:
			optional = &d.CorrelationID
		default:
			if err := misplaced(t, "DATA"); err != nil {
				return err
			}
			continue
		}
		if len(value) != 4 {
			return badSize(t, value)
		}
		if optional.Present {
			return Errorf(UnexpectedParameter, "%v comes twice", t)
		}
		*optional = Some(be.Uint32(value))
	}
	if d.UserData == nil {
		return Errorf(MissingParameter, "DATA has no %v", tagProtocolData)
	}
	return nil
}

// Decode reads one message, with its parameters in any order. Octet strings
// point into b, and DATA allocates nothing. An error is an *Error.
func Decode(b []byte) (Message, error) {
	if kind, _ := KindOf(b); kind == DATA {
		m := Message{Kind: DATA}
		err := DecodeData(b, &m.Data)
		return m, err
	}
	rest, err := body(b)
	if err != nil {
		return Message{}, err
	}
	m := Message{Kind: Kind(be.Uint16(b[2:]))}
	f, known := formats[m.Kind]
	if !known {
		if class := m.Kind.Class(); class > ClassASPTM && class != ClassRKM {
			return m, Errorf(UnsupportedClass, "%v", m.Kind)
		}
		return m, Errorf(UnsupportedType, "%v", m.Kind)
	}
	if err := f.walk(rest, m.set); err != nil {
		return m, err
	}
	if m.Kind == DUPU && (len(m.Affected) != 1 || m.Affected[0].Mask != 0) {
		return m, Errorf(InvalidParameterValue, "DUPU concerns one point code, without a mask")
	}
	return m, nil
}

// walk checks the parameters in b against f, and hands each to set.
func (f format) walk(b []byte, set func(tag, []byte) *Error) *Error {
	var seen uint
	for len(b) > 0 {
		t, value, rest, ok := cut(b)
		if !ok {
			return badLength(b)
		}
		b = rest
		i := slices.Index(f.allowed, t)
		if i < 0 {
			if err := misplaced(t, f.name); err != nil {
				return err
			}
			continue
		}
		if seen&(1<<i) != 0 && !slices.Contains(f.repeated, t) {
			return Errorf(UnexpectedParameter, "%v comes twice", t)
		}
		seen |= 1 << i
		if s := parameters[t].shape; s == word && len(value) != 4 || s == words && (len(value) == 0 || len(value)%4 != 0) {
			return badSize(t, value)
		}
		if err := set(t, value); err != nil {
			return err
		}
	}
	for _, t := range f.mandatory {
		if seen&(1<<slices.Index(f.allowed, t)) == 0 {
			return Errorf(MissingParameter, "%s has no %v", f.name, t)
		}
	}
	return nil
}

func (m *Message) set(t tag, v []byte) *Error {
	switch t {
	case tagInfo:
		m.Info = string(v)
	case tagRoutingContext:
		for c := range slices.Chunk(v, 4) {
			m.RoutingContexts = append(m.RoutingContexts, be.Uint32(c))
		}
	case tagDiagnostic:
		m.Diagnostic = v
	case tagHeartbeat:
		m.Heartbeat = v
	case tagTrafficMode:
		if m.TrafficMode = TrafficMode(be.Uint32(v)); m.TrafficMode < Override || m.TrafficMode > Broadcast {
			return Errorf(UnsupportedTrafficMode, "%v", m.TrafficMode)
		}
	case tagErrorCode:
		m.ErrorCode = ErrorCode(be.Uint32(v))
	case tagStatus:
		m.Status = Status(be.Uint32(v))
	case tagASPID:
		m.ASPID = Some(be.Uint32(v))
	case tagAffected:
		m.Affected = pointCodes(v)
	case tagNetworkAppearance:
		m.NetworkAppearance = Some(be.Uint32(v))
	case tagUserCause:
		m.Cause, m.User = Cause(be.Uint16(v)), be.Uint16(v[2:])
	case tagCongestion:
		m.CongestionLevel = Some(uint32(v[3]))
	case tagConcernedDestination:
		m.ConcernedDestination = Some(be.Uint32(v) & 0xffffff)
	case tagRoutingKey:
		m.RoutingKeys = append(m.RoutingKeys, RoutingKey{})
		return m.RoutingKeys[len(m.RoutingKeys)-1].decode(v)
	case tagRegistration:
		w, err := registrationFormat.record(v)
		m.Registrations = append(m.Registrations, Registration{w[0], RegistrationStatus(w[1]), w[2]})
		return err
	case tagDeregistration:
		w, err := deregistrationFormat.record(v)
		m.Deregistrations = append(m.Deregistrations, Deregistration{w[0], DeregistrationStatus(w[1])})
		return err
	}
	return nil
}

// record reads nested parameters of one word each, in the order of f.
func (f format) record(b []byte) (w [3]uint32, err *Error) {
	err = f.walk(b, func(t tag, v []byte) *Error {
		if len(v) != 4 {
			return badSize(t, v)
		}
		w[slices.Index(f.allowed, t)] = be.Uint32(v)
		return nil
	})
	return w, err
}

func (k *RoutingKey) decode(b []byte) *Error {
	// Each DPC after the first starts a group; the first may follow its lists.
	k.Destinations = make([]KeyDestination, 1)
	first := true
	return routingKeyFormat.walk(b, func(t tag, v []byte) *Error {
		if t == tagDPC && !first {
			k.Destinations = append(k.Destinations, KeyDestination{})
		}
		d := &k.Destinations[len(k.Destinations)-1]
		switch t {
		case tagLocalID:
			k.LocalID = be.Uint32(v)
		case tagRoutingContext:
			if len(v) != 4 {
				return badSize(t, v)
			}
			k.RoutingContext = Some(be.Uint32(v))
		case tagTrafficMode:
			k.TrafficMode = TrafficMode(be.Uint32(v))
		case tagNetworkAppearance:
			k.NetworkAppearance = Some(be.Uint32(v))
		case tagDPC:
			d.DPC, first = pointCodes(v)[0], false
		case tagServiceIndicators:
			// Some peers count the padding in the length; 0 is no user part.
			d.ServiceIndicators = append(d.ServiceIndicators, bytes.TrimRight(v, "\x00")...)
		case tagOPCs:
			d.OPCs = append(d.OPCs, pointCodes(v)...)
		case tagCircuitRange:
			d.CircuitRange = append(d.CircuitRange, v...)
		}
		return nil
	})
}

func pointCodes(v []byte) []PointCodes {
	codes := make([]PointCodes, 0, len(v)/4)
	for c := range slices.Chunk(v, 4) {
		codes = append(codes, PointCodes{c[0], be.Uint32(c) & 0xffffff})
	}
	return codes
}
