package q932

import (
	"errors"
	"fmt"
	"strings"

	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/q763"
	"github.com/chappe/chappe/internal/ss7/tcap"
)

// An element is named by 256 times its codeset, plus its identifier (Q.931 table 4-3).
const (
	bearerCapability       = 0x04
	cause                  = 0x08
	facility               = 0x1c
	display                = 0x28
	callingNumber          = 0x6c
	callingSubaddress      = 0x6d
	calledNumber           = 0x70
	highLayerCompatibility = 0x7d
	userServiceInformation = 6<<8 | 0x7e

	shift      = 0x90
	nonLocking = 0x08
	// lastOctet is the extension bit of an octet that ends its group.
	lastOctet = 0x80
	// remoteOperations is the protocol profile of ROSE (Q.932 §8.2.3).
	remoteOperations = lastOctet | 0x11
)

// Number is a called or calling party number (Q.931 §4.5.8, §4.5.10).
type Number struct {
	Digits string
	// Type is the type of number, and Plan the numbering plan.
	Type, Plan uint8
	// Only a calling number has these.
	Presentation, Screening uint8
}

// The usual values of a Number.
const (
	TypeUnknown       = 0
	TypeInternational = 1
	TypeNational      = 2
	PlanE164          = 1
)

// NumberOf reads digits, after a plus if they are international.
func NumberOf(text string) *Number {
	if digits, ok := strings.CutPrefix(text, "+"); ok {
		return &Number{Digits: digits, Type: TypeInternational, Plan: PlanE164}
	}
	return &Number{Digits: text, Plan: PlanE164}
}

func (n *Number) String() string {
	if n.Type == TypeInternational {
		return "+" + n.Digits
	}
	return n.Digits
}

// USI is information between a user and a service (Q.1238.7 §9). That Recommendation
// names no element for it, so it has one in codeset 6, which belongs to the local
// network: the service indicator in BER, then the data.
type USI struct {
	// The indicator is Global if that is set.
	Global ber.OID
	Local  []byte
	Data   []byte
}

// Service returns the indicator as an OID or in hex.
func (u *USI) Service() string {
	if u.Global != "" {
		return u.Global.String()
	}
	return fmt.Sprintf("%x", u.Local)
}

func (m *Message) readElements(b []byte) error {
	locked, codeset := 0, 0
	for len(b) > 0 {
		id := codeset<<8 | int(b[0])
		codeset = locked
		if octet := int(b[0]); octet&0x80 != 0 { // an element of one octet
			if b = b[1:]; octet&0xf0 == shift {
				if codeset = octet & 7; octet&nonLocking == 0 {
					locked = codeset
				}
			}
			continue
		}
		if len(b) < 2 || len(b) < 2+int(b[1]) {
			return fmt.Errorf("%w: the message ends inside 0x%02x", ErrElement, b[0])
		}
		end := 2 + int(b[1])
		err := m.readElement(id, b[2:end:end])
		if fault := (*tcap.Fault)(nil); errors.As(err, &fault) {
			return err
		} else if err != nil {
			return fmt.Errorf("%w 0x%02x: %w", ErrElement, b[0], err)
		}
		b = b[end:]
	}
	return nil
}

// readElement takes an empty element as absent (Q.931 §4.5.1), and of a repeated one the first (§5.8.5.2).
func (m *Message) readElement(id int, value []byte) (err error) {
	switch {
	case len(value) == 0:
	case id == facility:
		return m.readFacility(value)
	case id == cause && m.Cause == nil:
		var c q763.Cause
		if c, err = q763.ParseCause(value); err == nil {
			m.Cause = &c
		}
	case id == display && m.Display == "":
		if !q763.IsIA5(string(value)) {
			return errDisplay
		}
		m.Display = string(value)
	case id == callingNumber && m.Calling == nil:
		m.Calling, err = readNumber(value, true)
	case id == calledNumber && m.Called == nil:
		m.Called, err = readNumber(value, false)
	case id == bearerCapability && m.BearerCapability == nil:
		m.BearerCapability = value
	case id == callingSubaddress && m.CallingSubaddress == nil:
		m.CallingSubaddress = value
	case id == highLayerCompatibility && m.HighLayerCompatibility == nil:
		m.HighLayerCompatibility = value
	case id == userServiceInformation && m.USI == nil:
		m.USI, err = readUSI(value)
	case id < 0x10 && id != cause && id != bearerCapability: // Q.931 §5.8.7.1
		return errors.New("it is unknown, and must be understood")
	}
	return err
}

var (
	errDisplay = errors.New("a display is not IA5 text")
	errNumber  = errors.New("a number has other signs than digits, * and #, or an indicator out of range")
)

func (m *Message) readFacility(value []byte) error {
	if value[0] != remoteOperations {
		return fmt.Errorf("the protocol profile 0x%02x is not ROSE", value[0])
	}
	for rest := ber.Cursor(value[1:]); !rest.Empty(); {
		c, err := tcap.DecodeComponent(&rest)
		if err != nil {
			return err
		}
		m.Components = append(m.Components, c)
	}
	return nil
}

func readNumber(value []byte, calling bool) (*Number, error) {
	n, digits := &Number{Type: value[0] >> 4 & 7, Plan: value[0] & 15}, value[1:]
	if calling && value[0]&lastOctet == 0 && len(digits) > 0 {
		n.Presentation, n.Screening, digits = digits[0]>>5&3, digits[0]&3, digits[1:]
	}
	if n.Digits = string(digits); !n.valid() {
		return nil, errNumber
	}
	return n, nil
}

func (n *Number) valid() bool {
	return strings.Trim(n.Digits, "0123456789*#") == "" && n.Type < 8 && n.Plan < 16 && n.Presentation < 4 && n.Screening < 4
}

func readUSI(value ber.Cursor) (u *USI, err error) {
	u = new(USI)
	e, err := value.Next()
	switch {
	case err != nil:
	case e.Tag == ber.ObjectIdentifier:
		u.Global, err = e.OID()
	case e.Tag == ber.OctetString:
		u.Local = e.Content
	default:
		err = errors.New("a service indicator is an OID or octets")
	}
	if err != nil {
		return nil, err
	}
	u.Data = value
	return u, nil
}

// appendElements writes them in the order of their identifiers, as Q.931 §4.5.1 asks.
func (m *Message) appendElements(b []byte) (_ []byte, failure error) {
	add := func(id byte, value []byte, err error) {
		switch {
		case err != nil:
			failure = fmt.Errorf("%w 0x%02x: %w", ErrElement, id, err)
		case len(value) > 255:
			failure = ErrTooLong
		case len(value) > 0:
			b = append(append(b, id, byte(len(value))), value...)
		}
	}
	add(bearerCapability, m.BearerCapability, nil)
	if m.Cause != nil {
		value, err := m.Cause.Append(nil)
		add(cause, value, err)
	}
	if len(m.Components) > 0 {
		value, err := []byte{remoteOperations}, error(nil)
		for i := 0; i < len(m.Components) && err == nil; i++ {
			value, err = m.Components[i].Append(value)
		}
		add(facility, value, err)
	}
	if !q763.IsIA5(m.Display) {
		add(display, nil, errDisplay)
	}
	add(display, []byte(m.Display), nil)
	if n := m.Calling; n != nil {
		value, err := n.after(n.Type<<4|n.Plan, lastOctet|n.Presentation<<5|n.Screening)
		add(callingNumber, value, err)
	}
	add(callingSubaddress, m.CallingSubaddress, nil)
	if n := m.Called; n != nil {
		value, err := n.after(lastOctet | n.Type<<4 | n.Plan)
		add(calledNumber, value, err)
	}
	add(highLayerCompatibility, m.HighLayerCompatibility, nil)
	if m.USI != nil {
		b = append(b, shift|nonLocking|userServiceInformation>>8)
		value, err := m.USI.encode()
		add(userServiceInformation&0xff, value, err)
	}
	return b, failure
}

func (n *Number) after(indicators ...byte) ([]byte, error) {
	if !n.valid() {
		return nil, errNumber
	}
	return append(indicators, n.Digits...), nil
}

func (u *USI) encode() ([]byte, error) {
	var b ber.Builder
	if u.Global != "" {
		b.OID(ber.ObjectIdentifier, u.Global)
	} else {
		b.Add(ber.OctetString, u.Local)
	}
	b.Raw(u.Data)
	return b.Bytes()
}
