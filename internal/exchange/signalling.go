package exchange

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/exchange/journal"
	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/tcap"
)

// Signalling places the switch and its SCF in the signalling network.
type Signalling struct {
	PointCode, SCFPointCode pointcode.Code
	NetworkIndicator        uint8
	// SSN is that of both ends. 0 means 241, or 146 for CAP.
	SSN uint8
	// CUSFSSN is that of both ends without a call. 0 means SSN, or else 12.
	CUSFSSN uint8
	// SCFTitle, if it has digits, makes queries route on this global title.
	SCFTitle sccp.Digits
}

type peer struct {
	pointCode uint32
	address   sccp.Address
	// own is the subsystem by which the peer knows the switch.
	own uint8
}

func (x *Exchange) ssn() uint8 { return cmp.Or(x.config.Signalling.SSN, x.config.Dialect.SSN()) }

func (x *Exchange) hasSubsystem(ssn uint8) bool { return ssn == x.ssn() || ssn == x.cusfSSN() }

// segmentSize leaves room in an XUDT for the longest addresses.
// The switch segments without sclc, so that it shares no mistake with the platform.
const segmentSize = 180

// unitdata sends a TCAP message, if there is one. Class 1 and one SLS keep a dialogue in order.
func (x *Exchange) unitdata(to peer, id tcap.TransactionID, data []byte) (err error) {
	if data == nil {
		return nil
	}
	m := sccp.Message{
		Type: sccp.UDT, Class: 1, ReturnOnError: true, Data: data,
		Called: to.address, Calling: sccp.SSNAddress(x.config.Signalling.PointCode, to.own),
	}
	sls := uint8(id.Value & 0x0f)
	if m.Len() <= 255 {
		return x.transfer(to.pointCode, sls, m)
	}
	x.lastReference = (x.lastReference + 1) & sccp.MaxReference
	m.Type, m.HopCounter, m.HasSegmentation = sccp.XUDT, 15, true
	m.Segmentation = sccp.Segmentation{First: true, InSequence: true, Remaining: uint8((len(data) - 1) / segmentSize), Reference: x.lastReference}
	for m.Data = range slices.Chunk(data, segmentSize) {
		err = errors.Join(err, x.transfer(to.pointCode, sls, m))
		m.Segmentation.First, m.ReturnOnError = false, false
		m.Segmentation.Remaining--
	}
	return err
}

func (x *Exchange) transfer(dpc uint32, sls uint8, m sccp.Message) error {
	data, err := m.Encode()
	if err == nil {
		s := &x.config.Signalling
		x.emit(Event{Kind: Transfer, Message: m3ua.Transfer{
			OPC: uint32(s.PointCode), DPC: dpc, SI: m3ua.SISCCP, NI: s.NetworkIndicator, SLS: sls, UserData: data,
		}})
	}
	return err
}

// Receive takes a message from the signalling network.
func (x *Exchange) Receive(now time.Time, t m3ua.Transfer) {
	x.Tick(now)
	if t.SI == m3ua.SIISUP {
		x.receiveISUP(t)
		x.finish()
		return
	}
	err := x.receiveSCCP(t)
	x.finish()
	x.fault(err)
}

func (x *Exchange) receiveSCCP(t m3ua.Transfer) error {
	own := x.config.Signalling.PointCode
	if t.SI != m3ua.SISCCP {
		return nil
	}
	if t.DPC != uint32(own) {
		return fmt.Errorf("a message came for point code %d, but the switch is %v", t.DPC, own)
	}
	m, err := sccp.Decode(t.UserData)
	switch {
	case err != nil:
		return err
	case m.Type.Service():
		x.cusf.Returned(x.now, tcap.Peek(m.Data).OTID)
		if d := x.dialogue(tcap.Peek(m.Data).OTID); d != nil {
			x.abort(d)
		}
		return fmt.Errorf("SCCP returned the message for %v: %s", m.Calling, m.CauseText())
	case !m.Type.Unitdata():
		return fmt.Errorf("the simulated switch takes only unitdata, not this %v", m.Type)
	case m.Called.SSN == sccp.ManagementSSN:
		test, err := sccp.DecodeManagement(m.Data)
		if err != nil || test.Type != sccp.SST || !x.hasSubsystem(test.SSN) && test.SSN != sccp.ManagementSSN {
			return err
		}
		test.Type = sccp.SSA // Q.714 §5.3.4.3
		return x.transfer(t.OPC, t.SLS, test.Message(own, pointcode.Code(t.OPC)))
	case !x.hasSubsystem(m.Called.SSN):
		return fmt.Errorf("a message came for subsystem %d, but the switch is %d", m.Called.SSN, x.ssn())
	}
	data, err := x.reassemble(t.OPC, &m)
	if data == nil {
		return err
	}
	return x.receiveTCAP(peer{t.OPC, m.Calling, m.Called.SSN}, data)
}

// reassemblyTime is T(reass) of Q.714.
const reassemblyTime = 10 * time.Second

type partialKey struct {
	opc       uint32
	calling   sccp.Address
	reference sccp.Reference
}

// partial is a message whose last segment has not come.
type partial struct {
	data      []byte
	remaining uint8
	timer     timer
}

// reassemble returns the whole of a message with its last segment (Q.714 §4.1.1.2).
func (x *Exchange) reassemble(opc uint32, m *sccp.Message) ([]byte, error) {
	if !m.HasSegmentation {
		return m.Data, nil
	}
	key := partialKey{opc, m.Calling, m.Segmentation.Reference}
	p := x.partials[key]
	drop := func() {
		x.timers.Stop(&p.timer)
		delete(x.partials, key)
	}
	switch {
	case p == nil && (!m.Segmentation.First || len(x.partials) >= maxRequests):
		return nil, errors.New("a segment came without a first one, or with too many messages unfinished")
	case p == nil:
		p = new(partial)
		x.partials[key] = p
		x.start(&p.timer, reassemblyTime, func() {
			drop()
			x.fault(errors.New("the last segment of a message never came"))
		})
	case m.Segmentation.First || m.Segmentation.Remaining+1 != p.remaining:
		drop()
		return nil, errors.New("a segment came out of order")
	}
	if p.data, p.remaining = append(p.data, m.Data...), m.Segmentation.Remaining; p.remaining > 0 {
		return nil, nil
	}
	drop()
	return p.data, nil
}

func (x *Exchange) receiveTCAP(from peer, data []byte) error {
	m, decodeErr := tcap.Decode(data)
	if x.intercept(&m) || x.offerToCUSF(from, &m, decodeErr) {
		return nil
	}
	if m.Type == tcap.Begin {
		return x.accept(from, &m, decodeErr)
	}
	d := x.dialogue(m.DTID)
	if d == nil {
		x.emit(Event{Kind: Internal, Label: "no dialogue for a TCAP " + m.Type.String()})
		return errors.Join(decodeErr, x.unitdata(from, m.DTID, tcap.Unassigned(&m, decodeErr)))
	}
	first := d.State == tcap.InitiationSent
	ind, reply := d.Receive(&m, decodeErr, x.now)
	err := errors.Join(decodeErr, x.unitdata(from, d.Local, reply))
	if ind.Primitive == tcap.NoPrimitive {
		return err
	}
	if first {
		d.peer = from
	}
	switch asked, _ := x.config.Dialect.context(d.context); {
	case err != nil:
	case first && m.Type != tcap.Abort && m.Dialogue.Context != asked:
		err = fmt.Errorf("the switch asked in %s, but the answer came in %s", contextName(asked), contextName(m.Dialogue.Context))
	case ind.Local:
		err = fmt.Errorf("the answer breaks the rules of TCAP: %v", ind.Cause)
	case m.Type == tcap.Abort:
		x.emit(Event{Kind: FromSCF, Node: d.node, Label: journal.Abort, Details: abortDetails(&ind)})
	default:
		err = x.receiveComponents(d, m.Type, ind.Components)
	}
	if err != nil || !d.State.Open() {
		x.abort(d)
	}
	return err
}

func abortDetails(ind *tcap.Indication) []string {
	switch {
	case ind.Primitive == tcap.TCProviderAbort:
		return []string{ind.Cause.String()}
	case ind.Reason == tcap.ContextNotSupported:
		return []string{"context not supported"}
	}
	return nil
}

func contextName(oid ber.OID) string {
	if oid == "" {
		return "no context"
	}
	return "context " + oid.String()
}
