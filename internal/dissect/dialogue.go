package dissect

import (
	"slices"

	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/tcap"
)

// maxInvocations is how many of a party's latest invocations are remembered.
const maxInvocations = 32

type dialogue struct {
	// opened says that the context is known, even if it is none.
	opened  bool
	context ber.OID
}

// party is one end of a dialogue.
type party struct {
	*dialogue
	peer        *party
	invocations []invocation // oldest first
}

type invocation struct {
	id        int8
	operation tcap.Code
}

// transactionKey names a transaction by its id and its node. Each is also kept
// under its id alone, as translation changes addresses on the way.
type transactionKey struct {
	id     tcap.TransactionID
	pc     uint32
	digits sccp.Digits
}

func keyOf(id tcap.TransactionID, a sccp.Address, pc uint32) transactionKey {
	switch {
	case a.HasGT():
		return transactionKey{id: id, digits: a.GT.Digits}
	case a.HasPC:
		pc = uint32(a.PC)
	}
	return transactionKey{id: id, pc: pc + 1}
}

// sender returns the party that sent t. An ended dialogue is left to age, since
// a capture may show its last message again on the next link.
func (d *Dissector) sender(m *Message, t *tcap.Message) *party {
	s := &m.SCCP.Decoded
	from, to := keyOf(t.OTID, s.Calling, m.MTP.OPC), keyOf(t.DTID, s.Called, m.MTP.DPC)
	if s.Type.Service() {
		from, to = keyOf(t.OTID, s.Called, m.MTP.DPC), keyOf(t.DTID, s.Calling, m.MTP.OPC)
	}
	opening := t.Type == tcap.Begin || t.Type == tcap.Unidirectional
	var p *party
	if !opening || s.Type.Service() {
		if receiver, ok := d.transactions.Get(to); ok {
			p = receiver.peer
		} else if receiver, ok := d.transactions.Get(transactionKey{id: t.DTID}); ok {
			p = receiver.peer
		} else {
			p, _ = d.transactions.Get(from)
		}
	}
	if p == nil {
		p = &party{dialogue: &dialogue{opened: opening}}
		p.peer = &party{dialogue: p.dialogue, peer: p}
	}
	if t.Dialogue.Context != "" {
		p.opened, p.context = true, t.Dialogue.Context
	}
	if t.DTID.Known() {
		d.transactions.Put(to, p.peer)
	}
	if t.OTID.Known() {
		d.transactions.Put(from, p)
		d.transactions.Put(transactionKey{id: t.OTID}, p)
	}
	return p
}

func (p *party) invoked(id int8, operation tcap.Code) {
	p.invocations = slices.DeleteFunc(p.invocations, func(i invocation) bool { return i.id == id })
	if len(p.invocations) == maxInvocations {
		p.invocations = slices.Delete(p.invocations, 0, 1)
	}
	p.invocations = append(p.invocations, invocation{id, operation})
}

func (p *party) operationOf(id int8) (tcap.Code, bool) {
	for _, i := range p.invocations {
		if i.id == id {
			return i.operation, true
		}
	}
	return tcap.Code{}, false
}
