// Package dissect describes signalling messages, layer by layer, for people and
// as JSON. The JSON is what `chappe decode --json` prints, so its keys are promised.
package dissect

import (
	"encoding/hex"
	"net/netip"
	"time"

	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/recent"
)

// What a Dissector remembers at most. Past a bound it forgets what was used longest ago.
const (
	maxTransactions = 1 << 18 // keys, of which a dialogue takes up to four
	maxReassemblies = 4096
)

// Message is one signalling message. A layer that it lacks is nil.
type Message struct {
	Frame       int            `json:"frame,omitzero"`
	Time        time.Time      `json:"time,omitzero"`
	Source      netip.AddrPort `json:"source,omitzero"`
	Destination netip.AddrPort `json:"destination,omitzero"`
	Stream      uint16         `json:"stream,omitzero"`
	// Protocol is the outermost layer.
	Protocol string `json:"protocol"`
	// Summary is one line about the innermost layer, such as "Connect +442079460001".
	Summary string `json:"summary"`

	M3UA *M3UA `json:"m3ua,omitzero"`
	MTP  *MTP  `json:"mtp,omitzero"`
	SCCP *SCCP `json:"sccp,omitzero"`
	SCMG *SCMG `json:"scmg,omitzero"`
	TCAP *TCAP `json:"tcap,omitzero"`
	ISUP *ISUP `json:"isup,omitzero"`
	Q931 *Q931 `json:"q931,omitzero"`

	// Data is what the innermost layer carries, if that is a protocol not read here.
	Data Hex `json:"data,omitempty"`
	// Hidden says that something was left out because it holds, or may hold, keyed digits.
	Hidden bool `json:"hidden,omitzero"`
	// Error says why reading stopped. The layers read before it stand.
	Error string `json:"error,omitzero"`
}

// Hex is octets that are written in hexadecimal.
type Hex []byte

func (h Hex) String() string { return hex.EncodeToString(h) }

// MarshalText writes the octets as String does.
func (h Hex) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, h), nil }

// Named is a code with its name.
type Named struct {
	Code uint32 `json:"code"`
	Name string `json:"name"`
}

// Options say how messages are described.
type Options struct {
	// ShowSecrets keeps the digits that callers key, among which are their PINs.
	ShowSecrets bool
}

// Dissector describes the messages of one capture. It needs them in order,
// since only the first message of a dialogue names its context, and it is not
// safe for concurrent use.
type Dissector struct {
	options      Options
	transactions *recent.Map[transactionKey, *party]
	reassemblies *recent.Map[reassemblyKey, *reassembly]
	sequences    *recent.Map[sequenceKey, *sequence]
}

// New returns a Dissector that has seen nothing.
func New(options Options) *Dissector {
	return &Dissector{
		options:      options,
		transactions: recent.New[transactionKey, *party](maxTransactions),
		reassemblies: recent.New[reassemblyKey, *reassembly](maxReassemblies),
		sequences:    recent.New[sequenceKey, *sequence](maxReassemblies),
	}
}

// Dissect describes a message, however damaged. The result shares memory with in.Data.
func (d *Dissector) Dissect(in capture.Message) *Message {
	m := &Message{Frame: in.Frame, Time: in.Time, Source: in.Src, Destination: in.Dst, Stream: in.Stream, Protocol: in.Protocol.String()}
	m.Summary = m.Protocol
	var err error
	switch in.Protocol {
	case capture.M3UA:
		err = d.m3ua(m, in.Data)
	case capture.M2UA:
		err = d.m2ua(m, in.Data)
	case capture.M2PA:
		err = d.m2pa(m, in.Data)
	case capture.Q931:
		err = d.q931(m, in.Data)
	case capture.MTP2:
		err = d.mtp2(m, in.Data)
	case capture.MTP3:
		err = d.mtp3(m, in.Data)
	}
	if err != nil {
		m.Error = err.Error()
		m.Summary += ", not understood"
	}
	return m
}

// unlessSecret returns octets that could not be read, and so may hold keyed digits, if secrets are shown.
func (d *Dissector) unlessSecret(m *Message, b []byte) Hex {
	if d.options.ShowSecrets || len(b) == 0 {
		return b
	}
	m.Hidden = true
	return nil
}

// when returns a pointer to v if it is present.
func when[T any](present bool, v T) *T {
	if !present {
		return nil
	}
	return &v
}
