package load

import (
	"errors"
	"fmt"

	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

const (
	serviceSCCP        = 3  // Q.704 §14.2.1
	ordinarySubscriber = 10 // Q.763 §3.11
	normalClearing     = 16 // Q.850
	dialect            = inapv1.Dialect_DIALECT_ETSI_CS1
	callerLeg          = 1
	calledLeg          = 2
)

// coder has what is used again for every message.
type coder struct {
	context  ber.OID
	query    *inapv1.Operation
	unitdata sccp.Message
	// reports has the argument for each point, by whether it interrupts.
	reports               [points][2][]byte
	argument, data, frame []byte
	// lastArming is the latest RequestReportBCSMEvent, and what it does. Nearly all are the same.
	lastArming struct {
		argument []byte
		modes    [points]inapv1.MonitorMode
	}
}

func (g *Generator) prepare() error {
	o := &g.Options
	oid, _ := inap.Context{Dialect: dialect, Interface: inapv1.Interface_INTERFACE_SSF_GENERIC}.OID()
	g.context = ber.MustOID(oid)
	g.query = &inapv1.Operation{Argument: &inapv1.Operation_InitialDp{InitialDp: &inapv1.InitialDPArg{
		ServiceKey: o.ServiceKey, EventTypeBcsm: inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_ANALYSED_INFORMATION,
		CalledPartyNumber: new(inapv1.Number), CallingPartysCategory: new(uint32(ordinarySubscriber)),
		CallingPartyNumber: &inapv1.Number{Nature: inapv1.Nature_NATURE_INTERNATIONAL},
	}}}
	g.unitdata = sccp.Message{
		Type: sccp.UDT, Class: 1, ReturnOnError: true,
		Called: sccp.SSNAddress(o.SCFPointCode, o.SSN), Calling: sccp.SSNAddress(o.PointCode, o.SSN),
	}
	for p, at := range detection {
		for interrupts, kind := range [...]inapv1.MessageType{inapv1.MessageType_MESSAGE_TYPE_NOTIFICATION, inapv1.MessageType_MESSAGE_TYPE_REQUEST} {
			arg := &inapv1.EventReportBCSMArg{EventTypeBcsm: at.event, LegId: at.leg, MiscCallInfo: &inapv1.MiscCallInfo{MessageType: kind}}
			if p == disconnect {
				arg.EventSpecificInformationBcsm = &inapv1.EventSpecificInformationBCSM{Info: &inapv1.EventSpecificInformationBCSM_ODisconnectSpecificInfo{
					ODisconnectSpecificInfo: &inapv1.DisconnectInfo{Cause: &inapv1.Cause{Value: normalClearing}},
				}}
			}
			var err error
			if _, g.reports[p][interrupts], err = inap.EncodeOperation(nil, dialect, &inapv1.Operation{Argument: &inapv1.Operation_EventReportBcsm{EventReportBcsm: arg}}); err != nil {
				return err
			}
		}
	}
	_, sccpErr := g.unitdata.Called.Append(nil)
	_, ownErr := g.unitdata.Calling.Append(nil)
	if err := errors.Join(sccpErr, ownErr, g.encodeQuery(&call{emergency: true}, o.EmergencyNumber, false)); err != nil {
		return fmt.Errorf("the load cannot send its queries: %w", err)
	}
	return nil
}

// encodeQuery leaves the argument of a call's InitialDP in g.argument.
func (g *Generator) encodeQuery(c *call, called string, gapped bool) (err error) {
	arg := g.query.GetInitialDp()
	arg.CalledPartyNumber.Digits, arg.CalledPartyNumber.Nature = called, inapv1.Nature_NATURE_INTERNATIONAL
	arg.CallingPartyNumber.Digits, arg.CgEncountered = Caller(c.id), 0
	if c.emergency {
		arg.CalledPartyNumber.Nature = inapv1.Nature_NATURE_UNKNOWN
	}
	if gapped {
		arg.CgEncountered = inapv1.CGEncountered_CG_ENCOUNTERED_SCP_OVERLOAD
	}
	_, g.argument, err = inap.EncodeOperation(g.argument[:0], dialect, g.query)
	return err
}

// send reports whether an association has taken a message.
func (g *Generator) send(selection uint32, m *tcap.Message) bool {
	var err error
	if g.data, err = m.Append(g.data[:0]); err != nil {
		return false
	}
	g.unitdata.Data = g.data
	g.frame, err = g.unitdata.Append(g.frame[:0])
	return err == nil && g.transfer(selection, g.frame)
}

func (g *Generator) receive(t *m3ua.Transfer) {
	var (
		s sccp.Message
		m tcap.Message
	)
	err := s.Decode(t.UserData)
	ours := err == nil && t.SI == serviceSCCP && t.DPC == uint32(g.Options.PointCode) && s.Type.Connectionless()
	if ours && s.Type.Unitdata() && s.Called.SSN != sccp.ManagementSSN {
		m, err = tcap.Decode(s.Data)
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	now := g.now()
	switch {
	case !ours:
		g.stats.Strays++
	case s.Type.Service():
		if c, ok := g.find(tcap.Peek(s.Data).OTID); ok {
			g.abandon(&c, Aborted, "SCCP returned a message: "+s.CauseText(), now)
		}
	case s.Called.SSN == sccp.ManagementSSN:
		g.answerTest(s.Data)
	case m.Type == tcap.Begin && err == nil:
		g.manageTraffic(&m, now)
	default:
		c, ok := g.find(m.DTID)
		if ok {
			g.take(&c, &m, err, now)
			g.put(&c)
			break
		}
		if g.stats.Strays++; m.Type == tcap.Continue { // Q.774 table 7
			g.send(m.DTID.Value, &tcap.Message{Type: tcap.Abort, DTID: m.OTID, ProviderAbort: true, Cause: tcap.UnrecognizedTransactionID})
		}
	}
	g.fillWindow(now)
}

func (g *Generator) find(id tcap.TransactionID) (call, bool) {
	c, ok := g.calls[id.Value]
	return c, ok && id == tcap.ID(c.id)
}

// answerTest says that the switch's subsystem is there (Q.714 §5.3.4.3).
func (g *Generator) answerTest(data []byte) {
	test, err := sccp.DecodeManagement(data)
	if err != nil || test.Type != sccp.SST {
		return
	}
	test.Type = sccp.SSA
	m := test.Message(g.Options.PointCode, g.Options.SCFPointCode)
	if frame, err := m.Encode(); err == nil {
		g.transfer(0, frame)
	}
}
