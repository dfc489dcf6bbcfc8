package apm

import "fmt"

// Reason is why data was not delivered.
type Reason uint8

// The reasons of Q.765 clause 14.
const (
	NoInformation Reason = 0
	// Unidentified is an unidentified context or an addressing error.
	Unidentified    Reason = 1
	ReassemblyError Reason = 2
)

// NotAcknowledged is never on the wire: the call went on without the
// acknowledgement that the rest of a segmented IAM waits for (Q.765 §7.2.1).
const NotAcknowledged Reason = 0x80

func (r Reason) String() string {
	switch r {
	case NoInformation:
		return "no information"
	case Unidentified:
		return "unidentified context or addressing error"
	case ReassemblyError:
		return "reassembly error"
	case NotAcknowledged:
		return "not acknowledged"
	}
	return fmt.Sprintf("reason %d", uint8(r))
}

// cause is that of the release which the reason calls for (Q.765 §7.2.3.3.3).
func (r Reason) cause() uint8 {
	if r == ReassemblyError {
		return 111
	}
	return 79
}

// Notification is one entry of the data of the contexts UCEH and EUCEH (Q.765 clause 14).
type Notification struct {
	Context Context
	Reason  Reason
}

// Append appends the entry to dst.
func (n Notification) Append(dst []byte) []byte {
	return append(n.Context.append(dst), lastOctet|byte(n.Reason))
}

// ParseNotifications reads the entries. With an error it returns those before the fault.
func ParseNotifications(info []byte) (all []Notification, err error) {
	for len(info) > 0 || all == nil {
		var c Context
		if c, info, err = parseContext(info); err != nil {
			return all, err
		}
		if len(info) == 0 || info[0] < lastOctet {
			return all, fmt.Errorf("%w: a notification's reason is not one octet", ErrMalformed)
		}
		all, info = append(all, Notification{c, Reason(info[0] &^ lastOctet)}), info[1:]
	}
	return all, nil
}
