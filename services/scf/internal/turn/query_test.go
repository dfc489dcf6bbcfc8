package turn

import (
	"errors"
	"math/rand/v2"
	"testing"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/ss7/inap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
)

func TestAQueryThatEndsAtOnceKeepsNothing(t *testing.T) {
	for dialect := cs1; dialect <= inapv1.Dialect_DIALECT_CAP_V2; dialect++ {
		d := newDialogue(t, dialect).begin().says(connect, finished).sends("END connect")
		if d.result.Keep || len(d.result.State)+len(d.result.Timers)+len(d.result.Posts) > 0 {
			t.Errorf("%v: %v", dialect, d.result)
		}
	}
}

func TestNumbersAreMadeInternational(t *testing.T) {
	for number, want := range map[string]string{
		`called_party_number {digits: "2079460001" nature: NATURE_NATIONAL}`:        "442079460001",
		`called_party_number {digits: "33199001234" nature: NATURE_INTERNATIONAL}`:  "33199001234",
		`called_party_number {digits: "02079460001" nature: NATURE_UNKNOWN}`:        "442079460001",
		`called_party_number {digits: "00878105550100" nature: NATURE_UNKNOWN}`:     "878105550100",
		`called_party_number {digits: "*77" nature: NATURE_UNKNOWN}`:                "*77",
		`called_party_bcd_number {digits: "7700900123" nature: NATURE_NATIONAL}`:    "447700900123",
		`called_party_number {digits: "2079460001" nature: 3 end_of_pulsing: true}`: "442079460001",
	} {
		d := newDialogue(t, inapv1.Dialect_DIALECT_CAP_V2)
		d.event("begin {}", "query", d.invoke("initial_dp {"+number+"}"))
		if got := d.asked.Events[0].GetQuery().Called; got != want {
			t.Errorf("%s: got %s, want %s", number, got, want)
		}
	}
}

func TestAContextThatIsNotEnabledIsRefusedWithOneThatIs(t *testing.T) {
	for _, context := range []string{"0.4.0.0.1.0.19.2", "0.4.0.1.1.1.0.0", "0.0.17.1238.3.8.0"} {
		d := newDialogue(t, cs1)
		d.config.SCF.Dialects = []config.Dialect{config.Dialect(cs3)}
		d.step.Context = context
		m := d.event("begin {}", "", d.invoke(query)).sends("USER_ABORT").result.Messages[0]
		if m.AbortReason != tcapv1.AbortReason_ABORT_REASON_CONTEXT_NOT_SUPPORTED || m.Context != "0.0.17.1238.3.4.0" {
			t.Errorf("%s: %v", context, m)
		}
	}
}

func TestABadFirstOperationGetsItsOwnError(t *testing.T) {
	raw := func(code int32, parameter ...byte) *tcapv1.Component {
		return &tcapv1.Component{Kind: tcapv1.Component_KIND_INVOKE, Operation: code, Parameter: parameter}
	}
	for want, c := range map[string]*tcapv1.Component{
		"END PROBLEM_INVOKE_UNRECOGNIZED_OPERATION": raw(-6),
		"END PROBLEM_INVOKE_MISTYPED_PARAMETER":     raw(inap.OpInitialDP, 0x04, 0x00),
		"END missingParameter":                      raw(inap.OpInitialDP, 0x30, 0x00),
		"END parameterOutOfRange":                   raw(inap.OpInitialDP, 0x30, 0x03, 0x80, 0x01, 0xff),
		"END unexpectedComponentSequence":           raw(inap.OpApplyChargingReport, 0x04, 0x01, 0x00),
		"USER_ABORT":                                newDialogue(t, cs1).invoke(busy),
	} {
		if d := newDialogue(t, cs1).event("begin {}", "", c).sends(want); len(d.turn.Faults) != 1 {
			t.Errorf("%s: faults %v", want, d.turn.Faults)
		}
	}
}

func TestTheServiceKeyChoosesTheLogic(t *testing.T) {
	freephone := config.DefaultSCFService("freephone")
	freephone.ServiceKeys = []uint32{8}
	d := newDialogue(t, cs1)
	d.config.SCF.Services = append(d.config.SCF.Services, freephone)
	if d.event("begin {}", "query", d.invoke("initial_dp {service_key: 8}")); d.turn.state.Logic != "freephone" {
		t.Error(d.turn.state.Logic)
	}
	d = newDialogue(t, cs1)
	d.config.SCF.Services = []config.SCFService{freephone}
	d.event("begin {}", "", d.invoke(query)).sends("END missingCustomerRecord")
}

func TestTheQueryMayFollowAnEmptyBegin(t *testing.T) {
	newDialogue(t, cs1).event("begin {}", "").sends("CONTINUE").hear(query, "query").says(connect, finished).sends("END connect")
}

func TestACallWhoseLogicFailsGetsTheDefault(t *testing.T) {
	for action, want := range map[string]string{"release": "END releaseCall", "continue": "END continue", "connect": "END connect"} {
		d := newDialogue(t, cs1)
		d.config.SCF.Services[0].OnFailure = config.OnFailure{Action: action, Cause: 41, Number: "442079460009"}
		d.begin().turn.Answer(&logicv1.StepResult{Failure: "broken", Wait: true})
		if d.sends(want); d.result.Keep || action == "release" && d.sent[0].GetReleaseCall().GetInitialCallSegment().GetValue() != 41 {
			t.Error(d.result)
		}
	}
	d := newDialogue(t, cs1)
	d.event("begin {}", "query", d.invoke(`initial_dp {called_party_number {digits: "112"}}`)).turn.Fail(errors.New("absent"))
	d.sends("END continue")

	newDialogue(t, cs1).begin().says(finished).sends("END releaseCall")
	newDialogue(t, cs1).begin().says(`connect {}`, finished).sends("END releaseCall")
}

func TestDPSpecificOperationsReachTheLogicInGenericForm(t *testing.T) {
	const common = `dp_specific_common_parameters {service_address_information {service_key: 5 misc_call_info {message_type: MESSAGE_TYPE_REQUEST}} created_call_segment_association: 3}`
	d := newDialogue(t, cs3)
	d.event("begin {}", "query", d.invoke(`analysed_information {`+common+` dialled_digits {digits: "2079460001" nature: NATURE_NATIONAL}}`))
	if q := d.asked.Events[0].GetQuery(); q.Called != "442079460001" || q.InitialDp.ServiceKey != 5 || q.InitialDp.CreatedCallSegmentAssociation != 3 || q.Original.GetAnalysedInformation() == nil {
		t.Error(q)
	}
	d.says(arm("O_DISCONNECT", "NOTIFY_AND_CONTINUE", 1), arm("O_DISCONNECT", "INTERRUPTED", 2), connect).
		sends("CONTINUE requestReportBCSMEvent requestReportBCSMEvent connect").
		hear(`o_disconnect {`+common+` release_cause {value: 31}}`, "eventReportBCSM")
	r := d.asked.Events[0].GetOperation().GetEventReportBcsm()
	if r.LegId != 2 || r.EventSpecificInformationBcsm.GetODisconnectSpecificInfo().GetCause().GetValue() != 31 {
		t.Error(r)
	}
}

func TestRandomComponentsNeverLeaveAWaitingCallWithoutLogic(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 3))
	for range 3000 {
		d := newDialogue(t, inapv1.Dialect(1+r.IntN(6)))
		c := d.invoke(query)
		c.Parameter[r.IntN(len(c.Parameter))] = byte(r.Uint32())
		if r.IntN(2) == 0 {
			c.Operation = int32(r.IntN(150))
		}
		d.step.Event, d.step.Components = &tcapv1.Step_Begin{Begin: &tcapv1.Begin{}}, []*tcapv1.Component{c}
		turn := Start(d.config, d.step)
		if _, question := turn.Question(); question == nil {
			if result := turn.Finish(); turn.open && turn.state.Assisted == nil || result.Keep {
				t.Fatalf("%v leaves %v", c, result)
			}
		}
	}
}

func TestAnInvokeIDIsRejectedOnlyWhileItMayGetAnAnswer(t *testing.T) {
	const test = "activity_test {}"
	d := newDialogue(t, cs1)
	d.event("begin {}", "query", d.invoke(query), d.invoke(query)).
		says(arm("O_ANSWER", "NOTIFY_AND_CONTINUE", 2), arm("O_DISCONNECT", "NOTIFY_AND_CONTINUE", 2), connect).
		sends("CONTINUE PROBLEM_INVOKE_DUPLICATE_INVOKE_ID requestReportBCSMEvent requestReportBCSMEvent connect")
	d.event("continue {}", "", d.invoke(test), d.invoke(test)).sends("CONTINUE result PROBLEM_INVOKE_DUPLICATE_INVOKE_ID")
	d.event("continue {}", "eventReportBCSM eventReportBCSM", d.invoke(notice("O_ANSWER", 2)), d.invoke(notice("O_DISCONNECT", 2)))
}
