package turn

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/chappe/chappe/internal/config"
	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/scf/v1"
	"github.com/chappe/chappe/internal/ss7/inap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	"github.com/chappe/chappe/services/scf/internal/scsm"
)

// accept checks the context of a Begin, and refuses it with one that would do.
func (t *Turn) accept() bool {
	context, known := inap.ParseContext(t.step.Context)
	enabled := t.config.SCF.Dialects
	if known && openedBySwitch(context.Interface) && (len(enabled) == 0 || slices.Contains(enabled, config.Dialect(context.Dialect))) {
		if t.state.Dialect = context.Dialect; context.IsAssociation() {
			t.state.Call.Association = &storedv1.Association{Interface: context.Interface}
		}
		return true
	}
	offer := inap.Context{Dialect: inapv1.Dialect_DIALECT_ETSI_CS1, Interface: inapv1.Interface_INTERFACE_SSF_GENERIC}
	if len(enabled) > 0 {
		offer.Dialect = inapv1.Dialect(enabled[0])
	}
	oid, _ := offer.OID() // every dialect has the generic interface
	for _, dialect := range slices.Backward(enabled) {
		if other, ok := (inap.Context{Dialect: inapv1.Dialect(dialect), Interface: context.Interface}).OID(); ok && context.IsAssociation() && openedBySwitch(context.Interface) {
			oid = other
		}
	}
	t.fault("context", fmt.Errorf("the application context %q is not enabled", t.step.Context))
	t.abort(&tcapv1.Message{AbortReason: tcapv1.AbortReason_ABORT_REASON_CONTEXT_NOT_SUPPORTED, Context: oid})
	return false
}

func openedBySwitch(i inapv1.Interface) bool {
	switch i {
	case inapv1.Interface_INTERFACE_SSF_GENERIC, inapv1.Interface_INTERFACE_SSF_DP_SPECIFIC, inapv1.Interface_INTERFACE_SSF_ASSIST,
		inapv1.Interface_INTERFACE_SSF_SERVICE_MANAGEMENT, inapv1.Interface_INTERFACE_SRF,
		inapv1.Interface_INTERFACE_CUSF_GENERIC, inapv1.Interface_INTERFACE_CUSF_DP_SPECIFIC:
		return true
	}
	return false
}

// query takes the first operation of a call, and chooses its service logic.
func (t *Turn) query(c *tcapv1.Component, info *inap.Info, arg *inapv1.InitialDPArg, original *inapv1.Operation) {
	t.label("operation", info.Name)
	t.label("service_key", strconv.FormatUint(uint64(arg.GetServiceKey()), 10))
	called := cmp.Or(arg.GetCalledPartyNumber(), arg.GetCalledPartyBcdNumber(), arg.GetDialledDigits())
	network := &t.config.Network
	query := &logicv1.Query{
		InitialDp: arg, Original: original, Notification: !scsm.Waits(arg.GetMiscCallInfo()),
		Dialled: called.GetDigits(), Called: international(network, called), Caller: international(network, arg.GetCallingPartyNumber()),
		Emergency: slices.Contains(network.EmergencyNumbers, called.GetDigits()) || arg.GetTriggerType() == inapv1.TriggerType_TRIGGER_TYPE_EMERGENCY_SERVICE,
	}
	t.state.ServiceKey, t.state.Emergency = arg.GetServiceKey(), query.Emergency
	t.state.Call = scsm.Triggered(!query.Notification).Call
	switch {
	case t.startLogic(query):
	case query.Emergency:
		t.fallBack()
	default:
		t.returnError(c, &inapv1.Error{Kind: &inapv1.Error_MissingCustomerRecord{MissingCustomerRecord: &inapv1.Empty{}}})
	}
}

// startLogic gives a query to the logic of the service key, if there is one.
func (t *Turn) startLogic(query *logicv1.Query) bool {
	service := t.serviceByKey()
	if service == nil {
		t.fault("no_service", fmt.Errorf("no service has the key %d", t.state.ServiceKey))
		return false
	}
	t.state.Logic = service.Logic
	t.result.IdleMs = uint64(service.Idle.Milliseconds())
	t.tell(&logicv1.Event{Kind: &logicv1.Event_Query{Query: query}})
	return true
}

func (t *Turn) serviceByKey() (found *config.SCFService) {
	for i := range t.config.SCF.Services {
		s := &t.config.SCF.Services[i]
		if slices.Contains(s.ServiceKeys, t.state.ServiceKey) {
			return s
		}
		if len(s.ServiceKeys) == 0 {
			found = s
		}
	}
	return found
}

// service returns the settings of this dialogue's logic.
func (t *Turn) service() config.SCFService {
	if s := t.serviceByKey(); s != nil && s.Logic == t.state.Logic {
		return *s
	}
	for _, s := range t.config.SCF.Services {
		if s.Logic == t.state.Logic {
			return s
		}
	}
	return config.DefaultSCFService(t.state.Logic)
}

// international returns a number's digits with the country code. What has neither
// a nature of address nor a prefix that says so, such as an access code, stays as it is.
func international(network *config.Network, n *inapv1.Number) string {
	digits := n.GetDigits()
	switch nature := n.GetNature(); {
	case digits == "" || nature == inapv1.Nature_NATURE_INTERNATIONAL:
		return digits
	case nature == inapv1.Nature_NATURE_NATIONAL:
		return network.CountryCode + digits
	}
	if rest, ok := strings.CutPrefix(digits, network.InternationalPrefix); ok {
		return rest
	}
	if rest, ok := strings.CutPrefix(digits, network.NationalPrefix); ok && network.NationalPrefix != "" {
		return network.CountryCode + rest
	}
	return digits
}
