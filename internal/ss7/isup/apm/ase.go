package apm

import (
	"slices"
	"time"

	"github.com/chappe/chappe/internal/ss7/isup"
)

// The bounds of one call.
const (
	// MaxSequences is the number of reassemblies at a time.
	MaxSequences = 16
	// MaxWaiting is the number of requests that wait for the path or for an acknowledgement.
	MaxWaiting = 16
	// maxRemembered is the number of contexts, and of own addresses, that a call remembers.
	maxRemembered = 64
)

// DefaultReassemblyTime is T-reass, within the 10 to 18 s of Q.765 Table 30.
const DefaultReassemblyTime = 15 * time.Second

// Side is one of the two directions in which a node sees its call.
type Side = isup.Side

// The sides.
const (
	Preceding  = isup.Preceding
	Succeeding = isup.Succeeding
)

// Carrier is the kind of ISUP message that parameters ride in.
type Carrier uint8

// The carriers.
const (
	InAPM Carrier = iota
	InIAM
	// InProgress is an ACM or a CPG that does not say that the called party is alerted.
	InProgress
	// InOutcome is an ACM or a CPG that does, an ANM or a CON.
	InOutcome
	InPRI
)

// Profile is what all calls of a node share.
type Profile struct {
	// Addresses name the node in explicit addressing. The first signs its notifications.
	Addresses []Address
	// Supports reports whether a context has a user at the node. If it is nil, none has.
	Supports func(Context) bool
	// ReassemblyTime is T-reass. Zero means DefaultReassemblyTime.
	ReassemblyTime time.Duration
}

// Kind names an indication.
type Kind uint8

// The indications.
const (
	// UserData is APM_U_Data.
	UserData Kind = iota + 1
	// UserError is APM_U_Error: data that we sent was not delivered.
	UserError
	// MoreInfo is More_APP_Info: the data of a call control message is still being reassembled.
	MoreInfo
	// EndInfo is End_APP_Info: all sequences of that message have ended, well or not.
	EndInfo
	// LocalError tells maintenance of data that this node could not deliver.
	LocalError
	// Discarded tells maintenance of a parameter or a notification that made no sense.
	Discarded
)

// Indication is something for the users of a call, or for maintenance.
type Indication struct {
	Kind Kind
	From Side
	// Data is whole for UserData. For the errors it has only the context.
	Data   Data
	Reason Reason
	// Contexts are those whose sequences MoreInfo and EndInfo are about.
	Contexts []Context
}

// Transfer asks for an APM message with these parameter values.
type Transfer struct {
	To     Side
	Values [][]byte
}

// Output is what an ASE wants done, in the order of the fields, once the message at hand has been sent or passed on.
type Output struct {
	Transfers   []Transfer
	Indications []Indication
	// Release is the cause of UCEH_Release, or 0.
	Release uint8
}

// ASE is the APM ASE and the error handling ASE of one call at one node. It knows
// parameters, not messages; Node joins it to call control.
type ASE struct {
	profile *Profile
	transit bool
	out     Output

	contexts map[Context]usage
	// origins are the addresses that our users have sent from, where answers come to.
	origins []Address

	// pathOpen is set once a backward message has shown that forward ones arrive.
	pathOpen       bool
	reference      uint8
	unacknowledged []outgoing
	held           []Data

	sequences []*sequence
	failures  []failure
}

// usage is what a call has seen of a context.
type usage uint8

const (
	// initiated: a user at this node has sent data.
	initiated usage = 1 << iota
	// passed: data has gone through.
	passed
	// transparent: all data goes through, for the rest of the call (§10.2.2).
	transparent
)

// NewASE returns the ASE of a call. Unless the node is a transit one, it is an APM end node (§3.4).
func NewASE(p *Profile, transit bool) *ASE { return &ASE{profile: p, transit: transit} }

// Take returns what has gathered since the last time.
func (a *ASE) Take() Output {
	out := a.out
	a.out = Output{}
	return out
}

// Receive takes the transport parameters of a message, and returns those that a transit node passes on in it.
// It must also hear of backward messages that have none.
func (a *ASE) Receive(now time.Time, from Side, in Carrier, values [][]byte) (onward [][]byte) {
	return a.receive(now, &arrival{from: from, in: in}, values)
}

func (a *ASE) receive(now time.Time, message *arrival, values [][]byte) (onward [][]byte) {
	from, in := message.from, message.in
	for _, value := range values {
		p, err := Parse(value)
		if err != nil {
			// §10.2.2.2: a transparent node does not check the content.
			if c, _, err := parseContext(value); err == nil && a.transit && a.transparentFor(c, in) {
				a.note(c, passed|transparent)
				onward = append(onward, value)
			} else {
				a.indicate(Indication{Kind: Discarded, From: from})
			}
			continue
		}
		switch addressed := p.Destination == "" || a.isOurs(p.Destination); {
		case a.transit && a.transparentFor(p.Context, in):
			a.note(p.Context, passed|transparent)
			onward = append(onward, value)
		case a.transit && !addressed:
			a.note(p.Context, passed)
			onward = append(onward, value)
		case !addressed || !a.supports(p.Context):
			if !p.Subsequent { // the rest of an abandoned sequence is ignored
				a.fail(from, p.Data, Unidentified)
			}
		case from == Succeeding && a.acknowledged(p):
		default:
			a.reassemble(now, message, p)
		}
	}
	onward = append(onward, message.notifications...)
	a.announce(message)
	a.handleFailures()
	if from == Succeeding {
		a.pathOpen = true
		if in == InOutcome {
			a.giveUp()
		}
		a.sendHeld()
	}
	return onward
}

func (a *ASE) transparentFor(c Context, in Carrier) bool {
	if c == UCEH || c == EUCEH {
		return false
	}
	// §10.2.2.1: in an IAM, APM'98 data is for the node that the called number addresses.
	return a.contexts[c]&transparent != 0 || in == InIAM && c.APM98() || !a.supports(c)
}

// supports stays true during a reassembly, so that half a sequence is never passed on.
func (a *ASE) supports(c Context) bool {
	return c == UCEH || c == EUCEH || a.contexts[c]&initiated != 0 || a.busyWith(c) ||
		a.profile.Supports != nil && a.profile.Supports(c)
}

func (a *ASE) busyWith(c Context) bool {
	return slices.ContainsFunc(a.sequences, func(s *sequence) bool { return s.Context == c })
}

func (a *ASE) isOurs(address Address) bool {
	return slices.ContainsFunc(a.profile.Addresses, address.same) || slices.ContainsFunc(a.origins, address.same)
}

func (a *ASE) note(c Context, u usage) {
	if a.contexts == nil {
		a.contexts = map[Context]usage{}
	}
	// Our own users' contexts have room that a peer cannot fill.
	limit := maxRemembered
	if u == initiated {
		limit *= 2
	}
	if _, known := a.contexts[c]; known || len(a.contexts) < limit {
		a.contexts[c] |= u
	}
}

func (a *ASE) indicate(i Indication) { a.out.Indications = append(a.out.Indications, i) }

// deliver is the APM_Data indication.
func (a *ASE) deliver(message *arrival, d Data, whole bool) {
	if d.Context == UCEH || d.Context == EUCEH {
		a.notified(message, d, whole)
		return
	}
	a.indicate(Indication{Kind: UserData, From: message.from, Data: d})
}
