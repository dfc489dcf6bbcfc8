package turn

import (
	"errors"
	"fmt"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/config"
	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/scf/v1"
	"github.com/chappe/chappe/internal/ss7/inap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
)

// User is scf's name as a TC-user.
const User = "scf"

// Open returns the request by which tcap starts service logic in a new dialogue.
func Open(senderKey string, open *logicv1.Open) *tcapv1.Open {
	payload, _ := proto.Marshal(&storedv1.Letter{SenderKey: senderKey, Content: &storedv1.Letter_Open{Open: open}}) // its text has been checked in decoding
	return &tcapv1.Open{User: User, Payload: payload}
}

func (t *Turn) opened(payload []byte) {
	letter := t.read(payload)
	if bind := letter.GetCrossing(); bind != nil {
		t.support(bind)
		return
	}
	open := letter.GetOpen()
	if !config.IsName(open.GetLogic()) {
		t.fault("letter", errors.New("an open names no service logic"))
		return
	}
	t.state.Logic = open.Logic
	t.label("operation", "open")
	t.result.IdleMs = uint64(t.service().Idle.Milliseconds())
	t.tell(&logicv1.Event{Kind: &logicv1.Event_Opened{Opened: &logicv1.Posted{Sender: sender(t.step.OpenerId, letter), Payload: open.Payload}}})
}

// prepare makes sure that there is a transaction for an operation. The first one chooses the context.
func (t *Turn) prepare(op *inapv1.Operation, begin *logicv1.Begin) error {
	switch {
	case t.step.Transaction == tcapv1.Transaction_TRANSACTION_INITIATION_SENT:
		return errors.New("the switch has not yet answered the first message")
	case t.step.Transaction != tcapv1.Transaction_TRANSACTION_IDLE || len(t.components) > 0:
		return nil
	case op.GetActivityTest() != nil:
		return errors.New("there is no dialogue to test yet")
	}
	peer := t.switchOf(begin)
	if peer.GetAddress() == nil {
		return errors.New("no switch is known for the line: list it under scf.switches")
	}
	context := inap.Context{Dialect: peer.Dialect, Interface: managementInterface(op)}
	if context.Interface == 0 {
		context.Interface = inapv1.Interface_INTERFACE_SCF_GENERIC
	}
	if t.state.Call.Association = nil; op.GetInitiateAssociation() != nil {
		// What is configured is the switch's SSF. Its CUSF may have another subsystem and another dialect.
		if begin.GetSwitch().GetAddress() != nil {
			peer = begin.GetSwitch()
		}
		context = t.associationContext(peer.Dialect)
		t.state.Call.Association = &storedv1.Association{Interface: context.Interface}
	}
	oid, ok := context.OID()
	if !ok {
		return fmt.Errorf("a dialogue of this kind: %w", inap.ErrDialect)
	}
	t.state.Dialect = peer.Dialect
	t.begin = &tcapv1.Message{Kind: tcapv1.Message_KIND_BEGIN, Context: oid, RemoteAddress: peer.Address}
	return nil
}

func (t *Turn) switchOf(begin *logicv1.Begin) *logicv1.Switch {
	var best *config.Switch
	longest := -1
	for i := range t.config.SCF.Switches {
		s := &t.config.SCF.Switches[i]
		if len(s.Lines) == 0 && longest < 0 {
			best, longest = s, 0
		}
		for _, prefix := range s.Lines {
			if strings.HasPrefix(begin.GetLine(), prefix) && len(prefix) > longest {
				best, longest = s, len(prefix)
			}
		}
	}
	if best == nil || begin.GetLine() == "" && begin.GetSwitch() != nil {
		return begin.GetSwitch()
	}
	address := &sccpv1.Address{Ssn: uint32(best.SSN), RouteOnSsn: best.GlobalTitle == ""}
	if best.PointCode != nil {
		address.PointCode = new(uint32(*best.PointCode))
	}
	if best.GlobalTitle != "" {
		address.GlobalTitle = &sccpv1.GlobalTitle{Format: 4, NumberingPlan: 1, NatureOfAddress: 4, Digits: best.GlobalTitle}
	}
	return &logicv1.Switch{Address: address, Dialect: inapv1.Dialect(best.Dialect)}
}

// managementInterface returns the interface of an operation that concerns no call, or 0.
func managementInterface(op *inapv1.Operation) inapv1.Interface {
	switch op.GetArgument().(type) {
	case *inapv1.Operation_ManageTriggerData, *inapv1.Operation_CreateOrRemoveTriggerData, *inapv1.Operation_SetServiceProfile:
		return inapv1.Interface_INTERFACE_SCF_TRIGGER_MANAGEMENT
	case *inapv1.Operation_CallGap:
		return inapv1.Interface_INTERFACE_SCF_TRAFFIC_MANAGEMENT
	case *inapv1.Operation_ActivateServiceFiltering:
		return inapv1.Interface_INTERFACE_SCF_SERVICE_MANAGEMENT
	case *inapv1.Operation_RequestCurrentStatusReport, *inapv1.Operation_RequestEveryStatusChangeReport,
		*inapv1.Operation_RequestFirstStatusMatchReport, *inapv1.Operation_CancelStatusReportRequest:
		return inapv1.Interface_INTERFACE_SCF_STATUS_REPORTING
	}
	return 0
}

// manage allows an operation of the SCME only in a dialogue of its own context.
func (t *Turn) manage(op *inapv1.Operation, needed inapv1.Interface) error {
	oid := t.step.Context
	if t.begin != nil {
		oid = t.begin.Context
	}
	if context, _ := inap.ParseContext(oid); context.Interface != needed {
		return errors.New("it needs a dialogue of its own: open one")
	}
	if op.GetRequestEveryStatusChangeReport() != nil || op.GetRequestFirstStatusMatchReport() != nil {
		t.state.Call.Listening = true
	}
	return nil
}
