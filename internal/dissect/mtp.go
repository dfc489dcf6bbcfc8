package dissect

import (
	"encoding/binary"
	"errors"
	"fmt"
)

var be = binary.BigEndian

// MTP is the routing label and service information of a message (Q.704 §2.2, §14.2).
type MTP struct {
	OPC      uint32 `json:"opc"`
	DPC      uint32 `json:"dpc"`
	SI       uint8  `json:"si"`
	NI       uint8  `json:"ni"`
	Priority uint8  `json:"priority"`
	SLS      uint8  `json:"sls"`
}

const siSCCP = 3

var userParts = map[uint16]string{
	0: "MTP management", 1: "MTP test", 2: "MTP special test", siSCCP: "SCCP", 4: "TUP", siISUP: "ISUP", 6: "DUP", 7: "DUP",
	8: "MTP testing", 9: "B-ISUP", 10: "satellite ISUP", 12: "AAL2 signalling", siBICC: "BICC", 14: "gateway control",
}

// userPart reads what MTP carries.
func (d *Dissector) userPart(m *Message, label MTP, b []byte) error {
	m.MTP = &label
	switch label.SI {
	case siSCCP:
		return d.sccp(m, b)
	case siISUP, siBICC:
		return d.isup(m, b)
	}
	m.Summary, m.Data = nameIn(userParts, uint16(label.SI), "user part")+octets(b), b
	return nil
}

// octets ends the summary of a message whose data is not read.
func octets(b []byte) string {
	if len(b) == 1 {
		return ", 1 octet"
	}
	return fmt.Sprintf(", %d octets", len(b))
}

func nameIn[K ~uint8 | ~uint16 | ~uint32](names map[K]string, code K, kind string) string {
	if name, ok := names[code]; ok {
		return name
	}
	return fmt.Sprintf("%s %d", kind, uint32(code))
}

// mtp3 reads an ITU label. Nothing in a message tells it from an ANSI or Japanese one.
func (d *Dissector) mtp3(m *Message, b []byte) error {
	if len(b) < 5 {
		return errors.New("MTP3: the message ends inside the routing label")
	}
	label := binary.LittleEndian.Uint32(b[1:])
	return d.userPart(m, MTP{
		DPC: label & 0x3fff, OPC: label >> 14 & 0x3fff, SLS: uint8(label >> 28),
		SI: b[0] & 15, Priority: b[0] >> 4 & 3, NI: b[0] >> 6,
	}, b[5:])
}

// mtp2 reads a message signal unit (Q.703 §2), with or without its check bits.
func (d *Dissector) mtp2(m *Message, b []byte) error {
	const header, long = 3, 63
	if len(b) < header || int(b[2]&long) > len(b)-header {
		return errors.New("MTP2: the signal unit is shorter than its length indicator")
	}
	if length := int(b[2] & long); length < long {
		b = b[:header+length]
	} else if endsWithCheckBits(b) {
		b = b[:len(b)-2]
	}
	return d.mtp3(m, b[header:])
}

// endsWithCheckBits looks for the remainder of Q.703 §4.2.
func endsWithCheckBits(b []byte) bool {
	crc := uint16(0xffff)
	for _, octet := range b {
		crc ^= uint16(octet)
		for range 8 {
			crc = crc>>1 ^ 0x8408*(crc&1)
		}
	}
	return crc == 0xf0b8
}

// commonHeader reads the header that M2UA and M2PA share (RFC 3331 §3.1, RFC 4165 §2.1).
func commonHeader(m *Message, b []byte) (class, kind uint8, body []byte, err error) {
	switch {
	case len(b) < 8:
		return 0, 0, nil, fmt.Errorf("%s: the message ends inside its header", m.Protocol)
	case b[0] != 1:
		return 0, 0, nil, fmt.Errorf("%s: version %d is not 1", m.Protocol, b[0])
	case be.Uint32(b[4:]) < 8 || uint64(be.Uint32(b[4:])) > uint64(len(b)):
		return 0, 0, nil, fmt.Errorf("%s: the header gives a length of %d to a message of %d octets", m.Protocol, be.Uint32(b[4:]), len(b))
	}
	m.Summary = fmt.Sprintf("%s class %d, type %d", m.Protocol, b[2], b[3])
	return b[2], b[3], b[8:be.Uint32(b[4:])], nil
}

// m2ua reads a Data message (RFC 3331 §3.3.1.1). Of the others it gives the class and type.
func (d *Dissector) m2ua(m *Message, b []byte) error {
	const classMAUP, typeData, protocolData1, protocolData2 = 6, 1, 0x300, 0x301
	class, kind, b, err := commonHeader(m, b)
	if err != nil || class != classMAUP || kind != typeData {
		return err
	}
	if data, ok := findParameter(b, protocolData1); ok {
		return d.mtp3(m, data)
	}
	if data, ok := findParameter(b, protocolData2); ok {
		return d.mtp3(m, data[min(1, len(data)):]) // after the priority octet of TTC
	}
	return errors.New("M2UA: a Data message has no whole protocol data parameter")
}

// findParameter looks among the parameters of M2UA or M3UA, up to the first with a bad length.
func findParameter(b []byte, tag uint16) ([]byte, bool) {
	for len(b) >= 4 {
		length := int(be.Uint16(b[2:]))
		if length < 4 || length > len(b) {
			break
		}
		if be.Uint16(b) == tag {
			return b[4:length], true
		}
		b = b[min((length+3)&^3, len(b)):]
	}
	return nil, false
}

var linkStates = map[uint32]string{
	1: "alignment", 2: "proving normal", 3: "proving emergency", 4: "ready", 5: "processor outage",
	6: "processor recovered", 7: "busy", 8: "busy ended", 9: "out of service",
}

// m2pa reads the two messages of RFC 4165 §2.3.
func (d *Dissector) m2pa(m *Message, b []byte) error {
	const classM2PA, userData, linkStatus, sequenceNumbers = 11, 1, 2, 8
	class, kind, b, err := commonHeader(m, b)
	switch {
	case err != nil:
		return err
	case class != classM2PA || kind != userData && kind != linkStatus:
		return errors.New("M2PA: RFC 4165 has no such message")
	case len(b) < sequenceNumbers || kind == linkStatus && len(b) < sequenceNumbers+4:
		return errors.New("M2PA: the message is cut short")
	case kind == linkStatus:
		m.Summary = "M2PA link status: " + nameIn(linkStates, be.Uint32(b[sequenceNumbers:]), "state")
	case len(b) == sequenceNumbers:
		m.Summary = "M2PA acknowledgement"
	default:
		return d.mtp3(m, b[sequenceNumbers+1:]) // after the priority octet
	}
	return nil
}
