package apm

import (
	"cmp"
	"slices"
)

// failure is APM_UCEH_Error (Table 28).
type failure struct {
	from Side
	Notification
	Instructions
	origin Address
}

// notifying are the instructions of every notification (§13.4.2), so none is ever answered by another.
var notifying = Instructions{Release: true}

func (a *ASE) fail(from Side, d Data, reason Reason) {
	f := failure{from, Notification{d.Context, reason}, d.Instructions, d.Origin}
	if !slices.Contains(a.failures, f) {
		a.failures = append(a.failures, f)
		a.indicate(Indication{Kind: LocalError, From: from, Data: Data{Context: d.Context}, Reason: reason})
	}
}

func (a *ASE) release(reason Reason) { a.out.Release = cmp.Or(a.out.Release, reason.cause()) }

// handleFailures is local error handling (§13.4.2): one notification for each originating address.
func (a *ASE) handleFailures() {
	var bySide [2][]Data
	for _, f := range a.failures {
		if f.Release {
			a.release(f.Reason)
		}
		if !f.Notify {
			continue
		}
		i := slices.IndexFunc(bySide[f.from], func(d Data) bool { return d.Destination == f.origin })
		if i < 0 {
			d := Data{Context: UCEH, Instructions: notifying, Destination: f.origin}
			if f.origin != "" {
				d.Context = EUCEH
				if len(a.profile.Addresses) > 0 {
					d.Origin = a.profile.Addresses[0]
				}
			}
			i, bySide[f.from] = len(bySide[f.from]), append(bySide[f.from], d)
		}
		bySide[f.from][i].Info = f.Append(bySide[f.from][i].Info)
	}
	a.failures = nil
	for side, all := range bySide {
		var values [][]byte
		for _, d := range all {
			values = append(values, a.segment(d, MessageRoom-framing)...)
		}
		a.transfer(Side(side), values...)
	}
}

// notified is remote error handling (§13.4.1). Unless d came whole in the message, it was reassembled.
func (a *ASE) notified(message *arrival, d Data, whole bool) {
	all, err := ParseNotifications(d.Info)
	if err != nil {
		a.indicate(Indication{Kind: Discarded, From: message.from})
	}
	var onward []byte
	for _, n := range all {
		seen := a.contexts[n.Context]
		switch {
		case n.Context == UCEH: // §13.4.3: here it means "no information"
			a.indicate(Indication{Kind: Discarded, From: message.from})
		case d.Context == UCEH && seen&passed != 0 && seen&initiated == 0:
			onward = n.Append(onward)
		case n.Reason > ReassemblyError || n.Context == EUCEH || !a.supports(n.Context): // §13.4.4, or no such user
			a.indicate(Indication{Kind: Discarded, From: message.from})
		default:
			a.indicate(Indication{Kind: UserError, From: message.from, Data: Data{Context: n.Context}, Reason: n.Reason})
			if message.from == Succeeding {
				a.refused(n.Context, d.Origin)
			}
		}
	}
	switch d.Info = onward; {
	case onward == nil:
	case whole: // what is left is no longer than what came, so it fits in the same message
		message.notifications = append(message.notifications, Parameter{Data: d}.append(nil))
	default:
		a.transfer(message.from.Other(), a.segment(d, MessageRoom-framing)...)
	}
}

// refused stops waiting for an acknowledgement that will not come. Of several sequences of
// the context it takes those addressed to the notifying node, or else waits on for them all.
func (a *ASE) refused(c Context, by Address) {
	waiting := 0
	for _, o := range a.unacknowledged {
		waiting += int(bit(o.Context == c, 1))
	}
	a.unacknowledged = slices.DeleteFunc(a.unacknowledged, func(o outgoing) bool {
		return o.Context == c && (waiting == 1 || o.Destination == "" || o.Destination.same(by))
	})
}
