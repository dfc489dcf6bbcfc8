package isup

import (
	"fmt"

	"github.com/chappe/chappe/internal/ss7/q763"
)

// Cause is a cause value of Q.850. As an error it says why a call could not be set up.
type Cause uint8

// The causes that call control gives itself.
const (
	NoRoute              Cause = 3
	NormalClearing       Cause = 16
	NoAnswer             Cause = 19
	RoutingError         Cause = 25
	AddressIncomplete    Cause = 28
	NormalUnspecified    Cause = 31
	NoCircuit            Cause = 34
	NetworkOutOfOrder    Cause = 38
	TemporaryFailure     Cause = 41
	EquipmentCongestion  Cause = 42
	UnknownMessage       Cause = 97
	UnknownParameter     Cause = 99
	TimerExpiry          Cause = 102
	MessageWithParameter Cause = 110
	ProtocolError        Cause = 111
)

func (c Cause) String() string { return q763.CauseText(uint32(c)) }

func (c Cause) Error() string { return "cause " + c.String() }

// Locations of a cause (Q.850 §2.2.3).
const (
	atUser           = 0
	atTransitNetwork = 3
)

func withCause(t Type, c Cause, diagnostics ...byte) *Message {
	location := byte(atTransitNetwork)
	if c == NormalClearing || c == 17 || c == 21 {
		location = atUser
	}
	return &Message{Type: t, Parameters: []Parameter{{CauseIndicators, append([]byte{0x80 | location, 0x80 | byte(c)}, diagnostics...)}}}
}

// Cause returns the message's cause value, or 31 if it has none that can be read.
func (m *Message) Cause() Cause {
	c, err := q763.ParseCause(m.Get(CauseIndicators))
	if err != nil {
		return NormalUnspecified
	}
	return Cause(c.Value)
}

// NumberFormat returns the layout of a parameter that is a number.
func (c Code) NumberFormat() (q763.Format, bool) {
	switch c {
	case CalledNumber, RedirectionNumber:
		return q763.Called, true
	case CallingNumber, ConnectedNumber:
		return q763.Calling, true
	case RedirectingNumber, OriginalCalledNumber, CalledINNumber:
		return q763.Redirecting, true
	case LocationNumber:
		return q763.Location, true
	case GenericNumber:
		return q763.Generic, true
	}
	return 0, false
}

// Number reads a parameter that is a number.
func (p Parameter) Number() (q763.Number, error) {
	if p.Code == SubsequentNumber && len(p.Value) > 0 { // it lacks the octet of the numbering plan
		return q763.ParseNumber(q763.Called, append([]byte{p.Value[0] & 0x80, 0}, p.Value[1:]...))
	}
	f, ok := p.Code.NumberFormat()
	if !ok {
		return q763.Number{}, fmt.Errorf("the %v is not a number", p.Code)
	}
	return q763.ParseNumber(f, p.Value)
}

// Number returns the first number with the code, and whether there is one that can be read.
func (m *Message) Number(code Code) (q763.Number, bool) {
	n, err := Parameter{code, m.Get(code)}.Number()
	return n, err == nil
}

// AddNumber appends a parameter that is a number.
func (m *Message) AddNumber(code Code, n q763.Number) error {
	f, ok := code.NumberFormat()
	if !ok {
		return fmt.Errorf("the %v is not a number", code)
	}
	value, err := n.Append(nil, f)
	if err != nil {
		return fmt.Errorf("%v: %w", code, err)
	}
	m.Add(code, value)
	return nil
}

// NewIAM returns the IAM of a national speech call by an ordinary ISDN subscriber, with ISUP preferred all the way.
func NewIAM(called q763.Number) (*Message, error) {
	m := &Message{Type: IAM, Parameters: append(make([]Parameter, 0, 8),
		Parameter{NatureOfConnection, []byte{0}}, Parameter{ForwardCall, []byte{0x20, 0x01}},
		Parameter{CallingCategory, []byte{0x0a}}, Parameter{TransmissionMedium, []byte{0}})}
	return m, m.AddNumber(CalledNumber, called)
}

// Values of Q.763 §3.5 and §3.21.
const (
	statusMask     = 0x0c
	subscriberFree = 0x04
	eventAlerting  = 1
	eventProgress  = 2
)

// backward has the indicators of a charged call to an ordinary ISDN subscriber, with ISUP all the way.
func backward(t Type, status byte) *Message {
	return &Message{Type: t, Parameters: []Parameter{{BackwardCall, []byte{0x12 | status, 0x14}}}}
}

// Alerts reports whether the message is an ACM or a CPG which says that the called party is being alerted.
func (m *Message) Alerts() bool {
	return m.Type == CPG && m.octet(EventInformation)&0x7f == eventAlerting ||
		(m.Type == ACM || m.Type == CPG) && m.octet(BackwardCall)&statusMask == subscriberFree
}
