package sccp

import (
	"fmt"

	"github.com/chappe/chappe/internal/ss7/pointcode"
)

// ManagementType is the SCMG format identifier (Q.713 §5.1.1).
type ManagementType uint8

// The SCMG messages.
const (
	SSA ManagementType = iota + 1 // subsystem allowed
	SSP                           // subsystem prohibited
	SST                           // subsystem status test
	SOR                           // subsystem out-of-service request
	SOG                           // subsystem out-of-service grant
	SSC                           // SCCP or subsystem congested
)

func (t ManagementType) String() string {
	return nameOf(t, "SCMG type", []string{SSA: "SSA", SSP: "SSP", SST: "SST", SOR: "SOR", SOG: "SOG", SSC: "SSC"})
}

// Management is an SCMG message (Q.713 §5.3): the data of a unitdata message for subsystem 1.
type Management struct {
	Type ManagementType
	// SSN and PC name the affected subsystem.
	SSN uint8
	PC  pointcode.Code
	// Multiplicity is 0 unknown, 1 solitary or 2 duplicated.
	Multiplicity uint8
	// Congestion is the level of an SSC, from 1 to 8.
	Congestion uint8
}

// DecodeManagement reads an SCMG message.
func DecodeManagement(b []byte) (Management, error) {
	if len(b) == 0 {
		return Management{}, fmt.Errorf("SCMG: %w", ErrTruncated)
	}
	m := Management{Type: ManagementType(b[0])}
	if m.Type < SSA || m.Type > SSC {
		return m, fmt.Errorf("SCMG: %w %#02x", ErrUnknownType, b[0])
	}
	if len(b) < 5 || m.Type == SSC && len(b) < 6 {
		return m, fmt.Errorf("SCMG %v: %w", m.Type, ErrTruncated)
	}
	m.SSN, m.PC, m.Multiplicity = b[1], readPointCode(b[2:]), b[4]&3
	if m.Type == SSC {
		m.Congestion = b[5] & 0x0f
	}
	return m, nil
}

// Append adds the message to b.
func (m Management) Append(b []byte) []byte {
	b = append(b, byte(m.Type), m.SSN, byte(m.PC), byte(m.PC&pointcode.Max>>8), m.Multiplicity&3)
	if m.Type == SSC {
		b = append(b, m.Congestion&0x0f)
	}
	return b
}

// Message returns the UDT that carries m from one point to another: class 0, never returned.
func (m Management) Message(from, to pointcode.Code) Message {
	return Message{Type: UDT, Called: SSNAddress(to, ManagementSSN), Calling: SSNAddress(from, ManagementSSN), Data: m.Append(nil)}
}
