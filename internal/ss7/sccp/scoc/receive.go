package scoc

import (
	"time"

	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
)

// Receive takes any connection-oriented message but a CR (table B-1).
func (m *Machine) Receive(now time.Time, opc pointcode.Code, msg *sccp.Message) {
	m.now = now
	s := m.sections[msg.DLR]
	switch {
	case !msg.Type.Known() || msg.Type.Connectionless() || msg.Type == sccp.CR:
		m.discard(msg, UnknownType)
	case s == nil:
		m.unassigned(opc, msg)
	case s.state == outgoing:
		m.receiveOutgoing(s, opc, msg) // the far end is not known yet, so nothing can mismatch
	case msg.Type == sccp.CC || msg.Type == sccp.CREF:
		m.discard(msg, WrongState)
	case opc != s.far.pc:
		m.mismatch(opc, msg, WrongPointCode, sccp.ErrorPointCodeMismatch)
	case namesSource(msg.Type) && msg.SLR != s.far.ref:
		m.mismatch(opc, msg, WrongSource, sccp.ErrorInconsistentSLR)
		if msg.Type == sccp.IT && s.state.established() {
			m.fail(s, sccp.ReleaseInconsistentData)
		}
	default:
		s.lastHeard = now
		m.receiveMatched(s, msg)
	}
}

func namesSource(t sccp.Type) bool {
	return t == sccp.RLSD || t == sccp.RLC || t == sccp.RSR || t == sccp.RSC || t == sccp.IT
}

// unassigned is the first column of table B-2, or §3.8.2.2 while T(guard) runs.
func (m *Machine) unassigned(opc pointcode.Code, msg *sccp.Message) {
	switch {
	case msg.Type == sccp.RLSD:
		m.completeRelease(opc, msg)
	case m.guarded(msg.DLR):
		m.discard(msg, Guarded)
	default:
		m.mismatch(opc, msg, Unassigned, sccp.ErrorUnassignedDLR)
	}
}

func (m *Machine) completeRelease(opc pointcode.Code, rlsd *sccp.Message) {
	m.answer(opc, sccp.Message{Type: sccp.RLC, DLR: rlsd.SLR, SLR: rlsd.DLR})
}

// mismatch answers from the message alone, and touches no section (table B-2, note 2).
func (m *Machine) mismatch(opc pointcode.Code, msg *sccp.Message, why Reason, cause sccp.ErrorCause) {
	m.discard(msg, why)
	switch msg.Type {
	case sccp.CC, sccp.RLSD, sccp.RSR, sccp.RSC:
		m.answer(opc, sccp.Message{Type: sccp.ERR, DLR: msg.SLR, Cause: uint8(cause)})
	}
}

// receiveOutgoing is column c3 of table B-3.
func (m *Machine) receiveOutgoing(s *section, opc pointcode.Code, msg *sccp.Message) {
	switch msg.Type {
	case sccp.CC:
		m.confirmed(s, opc, msg)
	case sccp.CREF:
		m.refused(s, *msg)
	case sccp.RLSD: // ERROR 2
		m.discard(msg, WrongState)
		m.completeRelease(opc, msg)
	default: // ERROR 3
		m.discard(msg, WrongState)
		m.refused(s, sccp.Message{Cause: uint8(sccp.RefusalUnqualified)})
	}
}

// receiveMatched is columns c2, c4 and c6 of table B-3.
func (m *Machine) receiveMatched(s *section, msg *sccp.Message) {
	switch {
	case msg.Type == sccp.ERR:
		m.receiveError(s, msg)
	case s.state == releasing && (msg.Type == sccp.RLSD || msg.Type == sccp.RLC):
		m.free(s)
	case !s.state.established() || msg.Type == sccp.RLC:
		m.discard(msg, WrongState)
	case msg.Type == sccp.RLSD && s.permanent:
		m.discard(msg, WrongState)
		m.alert(s, PermanentFault)
	case msg.Type == sccp.RLSD: // §3.3.4.1, §3.3.5
		m.send(s, sccp.Message{Type: sccp.RLC})
		m.drop(s, sccp.ReleaseCause(msg.Cause), msg.Data)
	case s.class == 2:
		m.receiveClass2(s, msg)
	default:
		m.receiveClass3(s, msg)
	}
}

// receiveError is §3.10.3.
func (m *Machine) receiveError(s *section, msg *sccp.Message) {
	if s.permanent || sccp.ErrorCause(msg.Cause) == sccp.ErrorClassMismatch {
		m.fail(s, sccp.ReleaseInconsistentData)
	} else {
		m.drop(s, sccp.ReleaseInconsistentData, nil)
	}
}

// receiveClass2 follows the notes to tables B-4 and B-5.
func (m *Machine) receiveClass2(s *section, msg *sccp.Message) {
	switch msg.Type {
	case sccp.DT1:
		m.accept(s, msg)
	case sccp.IT:
		m.test(s, msg)
	case sccp.RSR, sccp.RSC:
		m.mismatch(s.far.pc, msg, WrongClass, sccp.ErrorClassMismatch)
	default:
		m.discard(msg, WrongClass)
	}
}

// receiveClass3 is table B-4.
func (m *Machine) receiveClass3(s *section, msg *sccp.Message) {
	switch {
	case msg.Type == sccp.DT1:
		m.discard(msg, WrongClass)
	case s.state == resetSent && (msg.Type == sccp.RSR || msg.Type == sccp.RSC):
		m.resume(s)
	case s.state == resetSent, s.state == resetReceived && msg.Type == sccp.RSR:
		m.discard(msg, WrongState)
	case s.state == resetReceived, msg.Type == sccp.RSC:
		m.violation(s, msg, WrongState, sccp.ResetRemoteProcedureError)
	case msg.Type == sccp.RSR:
		m.resetRequested(s, sccp.ResetCause(msg.Cause))
	case s.caution.deaf(m.now):
		m.discard(msg, Stale)
	default:
		m.receiveReady(s, msg)
	}
}

// receiveReady is table B-5.
func (m *Machine) receiveReady(s *section, msg *sccp.Message) {
	switch msg.Type {
	case sccp.ED:
		m.receiveExpedited(s, msg)
	case sccp.EA:
		m.receiveExpeditedAck(s, msg)
	case sccp.DT2:
		m.receiveData(s, msg)
	case sccp.AK:
		m.receiveAck(s, msg)
	case sccp.IT:
		m.test(s, msg)
	}
	m.pumpBoth(s)
}

// violation discards a message and resets the connection.
func (m *Machine) violation(s *section, msg *sccp.Message, why Reason, cause sccp.ResetCause) {
	m.discard(msg, why)
	m.reset(s, cause)
}
