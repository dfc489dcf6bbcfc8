package apm

import (
	"bytes"
	"cmp"
	"slices"
	"time"
)

// arrival is one received message.
type arrival struct {
	from Side
	in   Carrier
	// begun has the sequences whose first segments it held, and open counts those that have not ended.
	begun []*sequence
	open  int
	// contexts is set once More_APP_Info has been given.
	contexts []Context
	// notifications are the values of Send_APM_Transit.
	notifications [][]byte
}

// sequence is one reassembly function (§10.2.4.2).
type sequence struct {
	Data
	first     *arrival
	reference uint8
	remaining uint8
	expires   time.Time
}

func (a *ASE) reassemble(now time.Time, message *arrival, p Parameter) {
	var s *sequence
	if i := slices.IndexFunc(a.sequences, func(s *sequence) bool {
		return p.HasReference && s.reference == p.Reference && s.Context == p.Context && s.Origin == p.Origin && s.first.from == message.from
	}); i >= 0 {
		s = a.sequences[i]
	}
	switch {
	case s == nil:
	case !p.Subsequent: // g) The new sequence replaces the old.
		a.abandon(s)
	case p.Remaining != s.remaining-1 || len(s.Info)+len(p.Info) > MaxData: // f)
		a.abandon(s)
		a.fail(message.from, p.Data, ReassemblyError)
		return
	default: // b), c)
		s.Info, s.remaining = append(s.Info, p.Info...), p.Remaining
		if s.remaining == 0 { // d)
			a.deliver(message, s.Data, false)
			a.end(s)
		}
		return
	}
	p.Info = bytes.Clone(p.Info)
	switch {
	case !p.Subsequent && p.Remaining == 0:
		a.deliver(message, p.Data, true)
	case p.Subsequent || p.Remaining >= MaxSegments || !p.HasReference || len(a.sequences) >= MaxSequences: // e)
		a.fail(message.from, p.Data, ReassemblyError)
	default: // a)
		s = &sequence{p.Data, message, p.Reference, p.Remaining, now.Add(cmp.Or(a.profile.ReassemblyTime, DefaultReassemblyTime))}
		a.sequences, message.begun = append(a.sequences, s), append(message.begun, s)
		message.open++
	}
}

// abandon acts on the instructions of the sequence, not those of the segment that broke it: rule i).
func (a *ASE) abandon(s *sequence) {
	a.fail(s.first.from, s.Data, ReassemblyError)
	a.end(s)
}

func (a *ASE) end(s *sequence) {
	a.sequences = slices.DeleteFunc(a.sequences, func(other *sequence) bool { return other == s })
	if s.first.open--; s.first.open == 0 && s.first.contexts != nil {
		a.indicate(Indication{Kind: EndInfo, From: s.first.from, Contexts: s.first.contexts})
	}
}

// announce gives More_APP_Info for a call control message, and acknowledges an IAM (§7.2.3.3.1, §10.2.3).
func (a *ASE) announce(message *arrival) {
	begun := message.begun
	message.begun = nil
	if message.open == 0 || message.in == InAPM {
		return
	}
	var acknowledgements [][]byte
	for _, s := range begun {
		if !slices.Contains(message.contexts, s.Context) {
			message.contexts = append(message.contexts, s.Context)
		}
		value := Parameter{Data: Data{Context: s.Context, Instructions: Instructions{Release: true}, Origin: s.Destination, Destination: s.Origin}}.append(nil)
		if !slices.ContainsFunc(acknowledgements, func(other []byte) bool { return bytes.Equal(other, value) }) {
			acknowledgements = append(acknowledgements, value)
		}
	}
	a.indicate(Indication{Kind: MoreInfo, From: message.from, Contexts: message.contexts})
	if message.in == InIAM {
		a.transfer(Preceding, acknowledgements...)
	}
}

// Deadline returns when Expire next has work.
func (a *ASE) Deadline() (time.Time, bool) {
	if len(a.sequences) == 0 {
		return time.Time{}, false
	}
	return a.sequences[0].expires, true // all run for the same time
}

// Expire ends the sequences whose T-reass has run out: rule h).
func (a *ASE) Expire(now time.Time) {
	for len(a.sequences) > 0 && !a.sequences[0].expires.After(now) {
		a.abandon(a.sequences[0])
	}
	a.handleFailures()
}

// Close tells of the data that the end of the call has cut short. Only indications follow.
func (a *ASE) Close() {
	for len(a.sequences) > 0 {
		a.abandon(a.sequences[0])
	}
	a.giveUp()
	for _, d := range a.held {
		a.indicate(Indication{Kind: UserError, From: Succeeding, Data: Data{Context: d.Context}, Reason: NotAcknowledged})
	}
	a.held, a.failures, a.out.Transfers, a.out.Release = nil, nil, nil, 0
}
