package uptrose

import (
	"strconv"
	"strings"
)

// The enumerations. Kind, Feature and Ringing have the numbers of the SDF's.
type (
	// Kind says which calls a registration is for.
	Kind int64
	// Topic is a part of the profile.
	Topic int64
	// Barring is a kind of call that is barred.
	Barring int64
	// Feature is one that a user can turn on and off.
	Feature int64
	// Ringing is the order in which terminals ring.
	Ringing int64
	// Reason is the parameter of the error.
	Reason int64
)

// The kinds of registration.
const (
	Incoming Kind = iota + 1
	Outgoing
	AllCalls
	Linked
)

// The topics.
const (
	Registrations Topic = iota + 1
	Forwarding
	Restrictions
	Features
)

// What can be barred.
const (
	BarredIncoming Barring = iota + 1
	BarredOutgoing
	BarredInternational
	BarredSomeNumbers
)

// The reasons for a refusal.
const (
	NotRecognised Reason = iota + 1
	LockedOut
	Suspended
	CardNeeded
	NotSubscribed
	Barred
	LineExempt
	OverLimit
	LinkedInTheWay
	NotRegistered
	LineUnknown
	Invalid
	Unavailable
	NoAgreement
)

func (k Kind) String() string { return nameOf(int64(k), 1, "incoming outgoing allCalls linked") }

func (t Topic) String() string {
	return nameOf(int64(t), 1, "registrations forwarding restrictions features")
}

func (b Barring) String() string {
	return nameOf(int64(b), 1, "incoming outgoing international someNumbers")
}

func (f Feature) String() string {
	return nameOf(int64(f), 4, "forwarding callPickup secureAnswer intendedRecipient uptIndications")
}

func (r Ringing) String() string { return nameOf(int64(r), 1, "sequential simultaneous") }

func (r Reason) String() string {
	return nameOf(int64(r), 1, "notRecognised lockedOut suspended cardNeeded notSubscribed barred lineExempt overLimit "+
		"linked notRegistered lineUnknown invalid unavailable noAgreement")
}

func nameOf(value, first int64, list string) string {
	if all := strings.Fields(list); value >= first && value-first < int64(len(all)) {
		return all[value-first]
	}
	return strconv.FormatInt(value, 10)
}
