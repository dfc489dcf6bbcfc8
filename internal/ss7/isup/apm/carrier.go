package apm

import (
	"slices"

	"github.com/chappe/chappe/internal/ss7/isup"
)

// The bits of Tables II.1 and II.2, with option b): a call is released only where the data cannot be passed on.
const (
	sendNotification     = 0x04
	elseDiscardMessage   = 0x10
	elseDiscardParameter = 0x40
)

func carrierOf(m *isup.Message) Carrier {
	switch {
	case m.Type == isup.IAM:
		return InIAM
	case m.Type == isup.ANM || m.Type == isup.CON || m.Alerts():
		return InOutcome
	case m.Type == isup.ACM || m.Type == isup.CPG:
		return InProgress
	case m.Type == isup.PRI:
		return InPRI
	}
	return InAPM
}

// onlyCarries reports whether the message has no part in call control.
func onlyCarries(m *isup.Message) bool { return m.Type == isup.APM || m.Type == isup.PRI }

// roomIn returns what a message has left for transport parameters, after their compatibility information.
func roomIn(m *isup.Message) int { return m.Room() - 4 - int(bit(onlyCarries(m), 3)) }

// load replaces the transport parameters of a message, and their compatibility information (Appendix II).
func load(m *isup.Message, values [][]byte) {
	others := otherInstructions(slices.Concat(m.All(isup.ParameterCompatibility)...))
	m.Remove(isup.ApplicationTransport)
	m.Remove(isup.ParameterCompatibility)
	m.Add(isup.ApplicationTransport, values...)

	var strictest Instructions // §9.2
	for _, value := range values {
		p, _ := Parse(value)
		strictest = Instructions{strictest.Release || p.Release, strictest.Notify || p.Notify}
	}
	common := lastOctet | bit(strictest.Notify, sendNotification)
	// A message in transit that came without this information may have no room for it.
	if len(values) > 0 && m.Room() >= 4+len(others) && len(others) < maxValue-1 {
		others = append(others, byte(isup.ApplicationTransport), common|bit(!strictest.Release, elseDiscardParameter))
	}
	if len(others) > 0 {
		m.Add(isup.ParameterCompatibility, others)
	}
	// Table II.2, note 2: what else a message carries may need stricter instructions.
	if onlyCarries(m) && bare(m) && (m.Room() >= 3 || m.Get(isup.MessageCompatibility) != nil) {
		m.Set(isup.MessageCompatibility, []byte{common | bit(!strictest.Release, elseDiscardMessage)})
	}
}

// bare reports whether a message has nothing but transport parameters and compatibility information.
func bare(m *isup.Message) bool {
	return !slices.ContainsFunc(m.Parameters, func(p isup.Parameter) bool {
		return p.Code != isup.ApplicationTransport && p.Code != isup.ParameterCompatibility && p.Code != isup.MessageCompatibility
	})
}

// otherInstructions returns parameter compatibility information without the transport parameter's entry.
func otherInstructions(value []byte) (others []byte) {
	for len(value) > 0 {
		n := len(value)
		if last := slices.IndexFunc(value[1:], func(octet byte) bool { return octet >= lastOctet }); last >= 0 {
			n = last + 2
		}
		if isup.Code(value[0]) != isup.ApplicationTransport {
			others = append(others, value[:n]...)
		}
		value = value[n:]
	}
	return others
}
