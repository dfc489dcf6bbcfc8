package gate

import (
	"cmp"
	"slices"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// Transaction is a switch's transaction id with its length, and never 0. The switch is no part of it, since
// translation may change the address of an answer. Two switches that use one id at once make a window one too wide.
type Transaction uint64

func transaction(id tcap.TransactionID) Transaction {
	return Transaction(id.Size)<<32 | Transaction(id.Value)
}

const (
	// scfUser is scf's name among tcap's users.
	scfUser = "scf"
	// beginTag starts a TCAP Begin (Q.773 §3.1).
	beginTag = 0x62
	// Calling party's categories of Q.763 §3.11: a subscriber with priority, and the emergency preference scheme.
	categoryPriority, categoryIEPS = 11, 14
)

// reader finds queries and answers in SCCP messages.
type reader struct {
	subsystems [256]bool
	titles     []sccp.Digits
	message    sccp.Message
}

func newReader(c *config.Config) (r reader) {
	for _, u := range c.TCAP.Users {
		for _, ssn := range u.Subsystems {
			r.subsystems[ssn] = u.Name == scfUser
		}
	}
	for _, text := range append([]string{c.Network.GlobalTitle}, c.Overload.Titles...) {
		title, _ := sccp.ParseDigits(text) // the configuration has been checked
		r.titles = append(r.titles, title)
	}
	return r
}

// query is the Begin of a new call.
type query struct {
	id      Transaction
	calling sccp.Address
	context ber.OID
	code    int32
	// argument is in the received message, and is dropped by read, which sets the rest.
	argument []byte

	known bool
	// dialect is 0 if the query cannot be read.
	dialect    inapv1.Dialect
	serviceKey uint32
	// prefix is the start of the called number, or nil if there is none that a gap could safely name.
	prefix          *inapv1.Number
	favoured, waits bool
}

// query reports whether data starts a call at our scf.
func (r *reader) query(data []byte, q *query) bool {
	m := &r.message
	if m.Decode(data) != nil || !m.Type.Unitdata() || m.HasSegmentation || len(m.Data) == 0 || m.Data[0] != beginTag ||
		!r.subsystems[m.Called.SSN] || !m.Called.RouteOnSSN && !slices.Contains(r.titles, m.Called.GT.Digits) {
		return false
	}
	begin, err := tcap.Decode(m.Data)
	if err != nil || len(begin.Components) == 0 {
		return false
	}
	first := &begin.Components[0]
	*q = query{id: transaction(begin.OTID), calling: m.Calling, context: begin.Dialogue.Context, code: first.Operation.Local, argument: first.Parameter}
	// InitialDP and the DP-specific operations. An assisting resource's Begin belongs to a call in progress.
	return first.Kind == tcap.Invoke && first.Operation.Global == "" &&
		(q.code >= inap.OpInitialDP && q.code <= inap.OpTMidCall || q.code >= inap.OpFacilitySelectedAndAvailable && q.code <= inap.OpTSuspended)
}

// answer returns the transaction of the peer that a message of ours goes to, or 0.
func (r *reader) answer(data []byte) Transaction {
	m := &r.message
	switch {
	case m.Decode(data) != nil || !m.Type.Connectionless() || m.HasSegmentation && !m.Segmentation.First:
		return 0
	case m.Type.Service():
		return transaction(tcap.Peek(m.Data).OTID)
	}
	return transaction(tcap.Peek(m.Data).DTID)
}

// read decodes the operation, which a call that goes straight in is spared.
func (q *query) read(c *config.Config) *query {
	if q.known {
		return q
	}
	argument, oid := q.argument, ""
	if q.known, q.argument = true, nil; q.context != "" {
		oid = q.context.String()
	}
	context, ok := inap.ParseContext(oid)
	if !ok {
		return q
	}
	op, _ := inap.DecodeOperation(context.Dialect, q.code, argument) // a fault leaves nothing, but for an unknown extension
	arg := generic(op)
	if arg == nil {
		return q
	}
	called, category := cmp.Or(arg.CalledPartyNumber, arg.CalledPartyBcdNumber, arg.DialledDigits), arg.GetCallingPartysCategory()
	q.dialect, q.serviceKey, q.prefix = context.Dialect, arg.ServiceKey, gapPrefix(called, c.Network.EmergencyNumbers)
	q.waits = arg.MiscCallInfo.GetMessageType() != inapv1.MessageType_MESSAGE_TYPE_NOTIFICATION
	q.favoured = slices.Contains(c.Network.EmergencyNumbers, called.GetDigits()) ||
		arg.TriggerType == inapv1.TriggerType_TRIGGER_TYPE_EMERGENCY_SERVICE || category == categoryPriority || category == categoryIEPS
	return q
}

// generic returns an InitialDP, or what the gate needs of a DP-specific operation in that form.
func generic(op *inapv1.Operation) *inapv1.InitialDPArg {
	if op.GetArgument() == nil || op.GetInitialDp() != nil {
		return op.GetInitialDp()
	}
	m := op.ProtoReflect()
	specific, ok := m.Get(m.WhichOneof(m.Descriptor().Oneofs().ByName("argument"))).Message().Interface().(interface {
		GetDpSpecificCommonParameters() *inapv1.DpSpecificCommonParameters
	})
	if !ok {
		return nil
	}
	common := specific.GetDpSpecificCommonParameters()
	service := common.GetServiceAddressInformation()
	arg := &inapv1.InitialDPArg{
		ServiceKey: service.GetServiceKey(), MiscCallInfo: service.GetMiscCallInfo(), TriggerType: service.GetTriggerType(),
		CalledPartyNumber: common.GetCalledPartyNumber(), CallingPartysCategory: new(common.GetCallingPartysCategory()),
	}
	if dialled, ok := specific.(interface{ GetDialledDigits() *inapv1.Number }); ok {
		arg.DialledDigits = dialled.GetDialledDigits()
	}
	return arg
}
