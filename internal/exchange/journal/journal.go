// Package journal is what the parts of the simulated switch share in telling what they
// do. Scenarios match these words, so the SSF and the CUSF must spell them alike.
package journal

import (
	"cmp"
	"encoding/hex"
	"strings"

	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// Kind says whom an event concerns.
type Kind uint8

// The kinds of event.
const (
	FromLine Kind = iota + 1
	ToLine
	// FromSCF and ToSCF describe one component.
	FromSCF
	ToSCF
	// Internal happens inside the switch.
	Internal
	// Refusal has the operation as its label, and the error with its reason as its detail.
	Refusal
	// Fault says in its details what the peer did wrong, or what the switch cannot do.
	Fault
	// Transfer asks the caller to send a message.
	Transfer
	// ToTrunk is an ISUP message that goes to another switch.
	ToTrunk
)

// The labels of what passes in a dialogue beside operations. Nothing is a message without components.
const (
	Result  = "Result"
	Error   = "Error"
	Reject  = "Reject"
	Abort   = "Abort"
	Nothing = "Nothing"
	// Begin is refused for its context.
	Begin = "Begin"
)

// Operation returns the label of an operation, such as InitialDP.
func Operation(info *inap.Info) string { return strings.ToUpper(info.Name[:1]) + info.Name[1:] }

// Labels lists all that an event of a dialogue can have.
func Labels() []string {
	labels := []string{Result, Error, Reject, Abort, Nothing, Begin}
	for code := range int32(256) {
		if info := inap.Lookup(code); info != nil {
			labels = append(labels, Operation(info))
		}
	}
	return labels
}

// Carrier is the detail that names the message in which a component goes.
func Carrier(t tcap.MessageType) string { return "in TCAP " + t.String() }

// Number returns the digits, after a plus if they are international.
func Number(n *inapv1.Number) string {
	if n.GetNature() == inapv1.Nature_NATURE_INTERNATIONAL {
		return "+" + n.GetDigits()
	}
	return n.GetDigits()
}

// Service names a service of USI by its OID, or in hex.
func Service(s *inapv1.USIServiceIndicator) string {
	return cmp.Or(s.GetGlobal(), hex.EncodeToString(s.GetLocal()))
}
