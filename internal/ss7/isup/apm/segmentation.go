package apm

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
)

const (
	// MessageRoom is what an APM or PRI message has for transport parameters with their codes and
	// lengths: the MTP's 272 octets less the routing label (4), the CIC, type, pointer and end
	// mark (5), and the compatibility information of the message (3) and of the parameter (4).
	MessageRoom = 272 - 4 - 5 - 3 - 4
	// framing is a parameter's code and length.
	framing = 2
	// headroom is left free in a call control message where possible, for what later exchanges add (§10.2.1).
	headroom = 32
)

// ErrBusy says that a call has MaxWaiting requests that cannot go yet.
var ErrBusy = fmt.Errorf("%d requests already wait for an answer from the far end", MaxWaiting)

// outgoing is a sequence with the segments that are still to be sent.
type outgoing struct {
	Data
	rest [][]byte
}

// Check says why Send or Carry would not take data, or returns nil.
func (a *ASE) Check(to Side, data []Data) error {
	if len(data) > MaxSequences {
		return fmt.Errorf("%d pieces of data in one request are over the limit of %d", len(data), MaxSequences)
	}
	for _, d := range data {
		if err := d.Check(); err != nil {
			return err
		}
		if a.contexts[d.Context]&transparent != 0 {
			return errors.New("the context already passes through this node on this call, and relations may not overlap")
		}
	}
	if to == Succeeding && len(a.held)+len(a.unacknowledged)+len(data) > MaxWaiting {
		return ErrBusy
	}
	return nil
}

// Send is APM_U_Data without a call control message, for data that has passed Check.
func (a *ASE) Send(to Side, data ...Data) {
	var values [][]byte
	for _, d := range data {
		a.initiate(d)
		if to == Succeeding && a.mustWait(d.Context) {
			d.Info = bytes.Clone(d.Info)
			a.held = append(a.held, d)
		} else {
			values = append(values, a.segment(d, MessageRoom-framing)...)
		}
	}
	a.transfer(to, values...)
}

// mustWait keeps forward messages from getting lost on a path that is still being built
// (§10.2.4), and the data of one context in order.
func (a *ASE) mustWait(c Context) bool {
	return !a.pathOpen || slices.ContainsFunc(a.unacknowledged, func(o outgoing) bool { return o.Context == c })
}

func (a *ASE) sendHeld() {
	held := a.held
	a.held = nil
	a.Send(Succeeding, held...)
}

func (a *ASE) initiate(d Data) {
	a.note(d.Context, initiated)
	if d.Origin != "" && !a.isOurs(d.Origin) && len(a.origins) < maxRemembered {
		a.origins = append(a.origins, d.Origin)
	}
}

// Carry is APM_U_Data with a call control message that has room octets left, for data that has passed Check.
// It returns the values for that message. Data that cannot even begin in it goes wholly in APM messages.
func (a *ASE) Carry(to Side, in Carrier, room int, data ...Data) (first [][]byte) {
	// Every sequence must begin in this message (§10.2.4), so each first gets the least that it needs.
	sizes := make([]int, len(data))
	for i, d := range data {
		if least := leastFirst(d); least+framing <= room {
			sizes[i] = least
			room -= least + framing
		}
	}
	var rest [][]byte
	var later []Data
	for i, d := range data {
		if sizes[i] == 0 {
			later = append(later, d)
			continue
		}
		extra := Parameter{Data: d}.header() + len(d.Info) - sizes[i]
		if extra > room || sizes[i]+extra > maxValue {
			extra = max(0, min(room-headroom, maxValue-sizes[i]))
		}
		room -= extra
		a.initiate(d)
		values := a.segment(d, sizes[i]+extra)
		first = append(first, values[0])
		if in == InIAM && len(values) > 1 { // §10.2.4.1 d)
			d.Info = nil
			a.unacknowledged = append(a.unacknowledged, outgoing{d, values[1:]})
		} else {
			rest = append(rest, values[1:]...)
		}
	}
	a.transfer(to, rest...)
	if in == InPRI { // the release follows, so nothing can wait
		for _, d := range later {
			a.transfer(to, a.segment(d, MessageRoom-framing)...)
		}
	} else {
		a.Send(to, later...)
	}
	return first
}

// leastFirst returns the size of the smallest first parameter with which d fits in MaxSegments.
func leastFirst(d Data) int {
	header := Parameter{Data: d, HasReference: true}.header()
	whole := header - 1 + len(d.Info)
	return min(whole, header+max(0, len(d.Info)-(MaxSegments-1)*(MessageRoom-framing-header)))
}

// segment returns the parameter values of d, of which the first has at most size octets (§10.2.4.1).
func (a *ASE) segment(d Data, size int) (values [][]byte) {
	p := Parameter{Data: d}
	if p.header()+len(d.Info) <= size {
		return [][]byte{p.append(nil)}
	}
	// References go round, so that a stray segment meets its own again as late as can be.
	for taken := true; taken; {
		a.reference = (a.reference + 1) % references
		taken = slices.ContainsFunc(a.unacknowledged, func(o outgoing) bool {
			waiting, _ := Parse(o.rest[0])
			return waiting.Reference == a.reference
		})
	}
	p.HasReference, p.Reference = true, a.reference
	n, each := size-p.header(), MessageRoom-framing-p.header()
	p.Remaining = uint8((len(d.Info) - n + each - 1) / each)
	for info := d.Info; len(info) > 0; n = min(each, len(info)) {
		p.Info, info = info[:n], info[n:]
		values = append(values, p.append(nil))
		p.Subsequent = true
		p.Remaining--
	}
	return values
}

// transfer puts values in as few APM messages as keeps their order.
func (a *ASE) transfer(to Side, values ...[]byte) {
	room := 0
	for _, value := range values {
		if len(value)+framing > room {
			a.out.Transfers, room = append(a.out.Transfers, Transfer{To: to}), MessageRoom
		}
		last := &a.out.Transfers[len(a.out.Transfers)-1]
		last.Values = append(last.Values, value)
		room -= len(value) + framing
	}
}

// acknowledged sends the rest of the sequences that p acknowledges, and reports whether there were any.
func (a *ASE) acknowledged(p Parameter) (found bool) {
	if len(p.Info) > 0 || p.Subsequent || p.Remaining > 0 {
		return false
	}
	a.unacknowledged = slices.DeleteFunc(a.unacknowledged, func(o outgoing) bool {
		// A node that was addressed implicitly may still give its own address.
		if o.Context != p.Context || !o.Origin.same(p.Destination) || o.Destination != "" && !o.Destination.same(p.Origin) {
			return false
		}
		a.transfer(Succeeding, o.rest...)
		found = true
		return true
	})
	return found
}

// giveUp ends the wait for acknowledgements. Data that asks for release on failure is essential to the call (§7.2.1, note).
func (a *ASE) giveUp() {
	for _, o := range a.unacknowledged {
		a.indicate(Indication{Kind: UserError, From: Succeeding, Data: Data{Context: o.Context}, Reason: NotAcknowledged})
		if o.Release {
			a.release(NotAcknowledged)
		}
	}
	a.unacknowledged = nil
}
