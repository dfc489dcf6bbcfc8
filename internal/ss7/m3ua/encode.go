package m3ua

// Append adds the DATA message to b. The payload has at most MaxUserData octets.
func (d *Data) Append(b []byte) []byte {
	start := len(b)
	b = appendHeader(b, DATA)
	b = appendOptional(b, tagNetworkAppearance, d.NetworkAppearance)
	b = appendOptional(b, tagRoutingContext, d.RoutingContext)
	b, at := open(b, tagProtocolData)
	b = be.AppendUint32(be.AppendUint32(b, d.OPC), d.DPC)
	b = append(append(b, d.SI, d.NI, d.MP, d.SLS), d.UserData...)
	b = appendOptional(finish(b, at), tagCorrelationID, d.CorrelationID)
	be.PutUint32(b[start+4:], uint32(len(b)-start))
	return b
}

// Append adds the message to b. The caller keeps it within MaxSize.
func (m *Message) Append(b []byte) []byte {
	if m.Kind == DATA {
		return m.Data.Append(b)
	}
	start := len(b)
	b = appendHeader(b, m.Kind)
	for _, t := range formats[m.Kind].allowed {
		b = m.appendParameter(b, t)
	}
	be.PutUint32(b[start+4:], uint32(len(b)-start))
	return b
}

func (m *Message) appendParameter(b []byte, t tag) []byte {
	switch t {
	case tagInfo:
		return appendOctets(b, t, []byte(m.Info))
	case tagRoutingContext:
		return appendWords(b, t, m.RoutingContexts...)
	case tagDiagnostic:
		return appendOctets(b, t, m.Diagnostic)
	case tagHeartbeat:
		// §3.5.6: the acknowledgement repeats the parameter, even an empty one.
		if m.Heartbeat != nil {
			b, at := open(b, t)
			return finish(append(b, m.Heartbeat...), at)
		}
	case tagTrafficMode:
		return appendMode(b, m.TrafficMode)
	case tagErrorCode:
		return appendWords(b, t, uint32(m.ErrorCode))
	case tagStatus:
		return appendWords(b, t, uint32(m.Status))
	case tagASPID:
		return appendOptional(b, t, m.ASPID)
	case tagAffected:
		return appendPointCodes(b, t, m.Affected...)
	case tagNetworkAppearance:
		return appendOptional(b, t, m.NetworkAppearance)
	case tagUserCause:
		return appendWords(b, t, uint32(m.Cause)<<16|uint32(m.User))
	case tagCongestion:
		return appendOptional(b, t, m.CongestionLevel)
	case tagConcernedDestination:
		return appendOptional(b, t, m.ConcernedDestination)
	case tagRoutingKey:
		for _, k := range m.RoutingKeys {
			b = k.append(b)
		}
	case tagRegistration:
		for _, r := range m.Registrations {
			b = registrationFormat.appendRecord(b, t, r.LocalID, uint32(r.Status), r.RoutingContext)
		}
	case tagDeregistration:
		for _, r := range m.Deregistrations {
			b = deregistrationFormat.appendRecord(b, t, r.RoutingContext, uint32(r.Status))
		}
	}
	return b
}

func (k RoutingKey) append(b []byte) []byte {
	b, at := open(b, tagRoutingKey)
	b = appendWords(b, tagLocalID, k.LocalID)
	b = appendOptional(b, tagRoutingContext, k.RoutingContext)
	b = appendMode(b, k.TrafficMode)
	for i, d := range k.Destinations {
		b = appendPointCodes(b, tagDPC, d.DPC)
		if i == 0 {
			b = appendOptional(b, tagNetworkAppearance, k.NetworkAppearance)
		}
		b = appendOctets(b, tagServiceIndicators, d.ServiceIndicators)
		b = appendPointCodes(b, tagOPCs, d.OPCs...)
		b = appendOctets(b, tagCircuitRange, d.CircuitRange)
	}
	return finish(b, at)
}

func (f format) appendRecord(b []byte, t tag, values ...uint32) []byte {
	b, at := open(b, t)
	for i, v := range values {
		b = appendWords(b, f.allowed[i], v)
	}
	return finish(b, at)
}

func appendHeader(b []byte, k Kind) []byte {
	return append(b, Version, 0, byte(k>>8), byte(k), 0, 0, 0, 0)
}

// open starts a parameter, and returns its place for finish.
func open(b []byte, t tag) ([]byte, int) { return append(b, byte(t>>8), byte(t), 0, 0), len(b) }

// finish fills in the length, which leaves out the padding that follows (§3.2).
func finish(b []byte, at int) []byte {
	n := len(b) - at
	be.PutUint16(b[at+2:], uint16(n))
	return append(b, "\x00\x00\x00"[:padded(n)-n]...)
}

func appendOptional(b []byte, t tag, o Optional) []byte {
	if !o.Present {
		return b
	}
	return be.AppendUint32(append(b, byte(t>>8), byte(t), 0, 8), o.Value)
}

func appendMode(b []byte, m TrafficMode) []byte {
	return appendOptional(b, tagTrafficMode, Optional{uint32(m), m != 0})
}

func appendOctets(b []byte, t tag, v []byte) []byte {
	if len(v) == 0 {
		return b
	}
	b, at := open(b, t)
	return finish(append(b, v...), at)
}

func appendWords(b []byte, t tag, values ...uint32) []byte {
	if len(values) == 0 {
		return b
	}
	b, at := open(b, t)
	for _, v := range values {
		b = be.AppendUint32(b, v)
	}
	return finish(b, at)
}

func appendPointCodes(b []byte, t tag, codes ...PointCodes) []byte {
	values := make([]uint32, len(codes))
	for i, c := range codes {
		values[i] = uint32(c.Mask)<<24 | c.Code&0xffffff
	}
	return appendWords(b, t, values...)
}
