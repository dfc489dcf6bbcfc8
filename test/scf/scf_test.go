// Package scf_test plays the simulated switch against small pieces of logic, for what scf can do and UPT does not use.
package scf_test

import (
	"context"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/platform"
	"github.com/chappe/chappe/internal/scenario"
	"github.com/chappe/chappe/internal/stage"
	"github.com/chappe/chappe/internal/subject"
	"github.com/chappe/chappe/logic"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	"github.com/chappe/chappe/services/admin"
	"github.com/chappe/chappe/services/sccp"
	"github.com/chappe/chappe/services/scf"
	"github.com/chappe/chappe/services/sdf"
	"github.com/chappe/chappe/services/sigtrangw"
	"github.com/chappe/chappe/services/tcap"
	"github.com/chappe/chappe/services/uptlogic"
	"github.com/chappe/chappe/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

const (
	bob   = "442079460123"
	carol = "442079460654"

	answer     = inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_ANSWER
	disconnect = inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_DISCONNECT

	setting = `title: A test
phones: {Alice: +44 20 7946 0456, Bob: +44 20 7946 0123, Carol: +44 20 7946 0654}
triggers: [{prefix: +878}]
`
	assisting = "config: {scf: {assist: {address: 442079460999}}}\n"
)

// run plays a scenario with serve in the place of upt-logic.
func run(t *testing.T, text string, serve node.Run) {
	t.Helper()
	s, err := scenario.Parse("test.yaml", []byte(setting+text))
	if err != nil {
		t.Fatal(err)
	}
	st, err := stage.Start(t.Context(), s, stage.Options{Log: t.Output(), Services: []platform.Service{
		{Name: "sdf", Run: sdf.Run}, {Name: "upt-logic", Run: serve}, {Name: "scf", Run: scf.Run}, {Name: "tcap", Run: tcap.Run},
		{Name: "sccp", Run: sccp.Run}, {Name: "sigtran-gw", Run: sigtrangw.Run}, {Name: "admin", Run: admin.Run},
	}})
	if err != nil {
		t.Fatal(err)
	}
	defer st.Stop()
	if result := st.Run(t.Context(), s); !result.Passed {
		t.Errorf("%s\n%+v", result.Failure, result.Events)
	}
}

// play runs steps, which are parted by semicolons and lines, in each dialect.
func play(t *testing.T, dialects, more, steps string, procedure func(*logic.Call)) {
	t.Helper()
	steps = "steps:\n- " + strings.NewReplacer("; ", "\n- ", "\n\t\t", "\n- ").Replace(steps)
	for dialect := range strings.FieldsSeq(dialects) {
		t.Run(dialect, func(t *testing.T) {
			run(t, "dialect: "+dialect+"\n"+more+steps, func(ctx context.Context, env *node.Env) error {
				service := logic.Service{Name: "upt-logic", Procedure: procedure, Network: env.Bus.Network(), Log: env.Log, Ready: func() { env.Ready(ctx) }}
				return service.Serve(ctx, env.Bus.Conn())
			})
		})
	}
}

func op(text string) *inapv1.Operation {
	o := new(inapv1.Operation)
	if err := prototext.Unmarshal([]byte(text), o); err != nil {
		panic(err)
	}
	return o
}

// must fails the call, and with it the scenario, unless an operation succeeds.
func must(c *logic.Call, text string) {
	if _, err := c.Invoke(op(text)); err != nil {
		c.Fail(err)
	}
}

func report(c *logic.Call) *inapv1.Operation {
	return c.WaitFor(func(e *logicv1.Event) bool { return e.GetOperation() != nil || e.GetEnded() != nil }).GetOperation()
}

func outcome(c *logic.Call, ref uint32) *logicv1.Outcome {
	return c.WaitFor(func(e *logicv1.Event) bool { return e.GetOutcome().GetRef() == ref || e.GetEnded() != nil }).GetOutcome()
}

func TestScripts(t *testing.T) {
	const scripts = `announcements: [{id: 1, name: ask, text: Number}, {id: 2, name: thanks, text: Thanks}]
scripts: {7: [{prompt: ask, min: 3, max: 15, end: "#"}, {report: true}, {play: thanks}]}
`
	procedure := func(c *logic.Call) {
		ref := c.Send(op(`script_run {ui_script_id {local: 7}}`))
		if strings.Contains(string(report(c).GetScriptEvent().GetUiScriptResult()), "123") {
			c.Send(op(`script_information {ui_script_id {local: 7}}`))
		} else {
			c.Send(op(`script_close {ui_script_id {local: 7} ui_script_specific_info: "\x05\x00"}`))
		}
		if outcome(c, ref).GetFailure() == 0 {
			c.Connect(bob)
		}
	}
	const steps = `Alice dials +878 1; Alice hears ask; Alice keys 123#; Alice hears thanks; Bob rings; Alice hangs up
		Alice dials +878 1; Alice keys 456#; SCP sends ScriptClose; not: Alice hears thanks; Bob rings; Alice hangs up`
	play(t, "etsi-cs2 itu-cs2 itu-cs3", scripts, steps, procedure)
	play(t, "itu-cs3", scripts+assisting, steps, procedure)
}

func TestAPromptIsCancelled(t *testing.T) {
	procedure := func(c *logic.Call) {
		ref := c.Send(op(`prompt_and_collect_user_information {collected_info {collected_digits {maximum_nb_of_digits: 4 first_digit_time_out: 60}}}`))
		c.Sleep(5 * time.Second)
		c.Send(&inapv1.Operation{Argument: &inapv1.Operation_Cancel{Cancel: &inapv1.CancelArg{Target: &inapv1.CancelArg_InvokeId{InvokeId: int32(ref)}}}})
		if outcome(c, ref).GetError().GetCanceled() != nil {
			c.Connect(bob)
		}
	}
	const steps = "Alice dials +878 1; wait 5s; SCP sends Cancel; Bob rings; Alice hangs up"
	play(t, "etsi-cs1 itu-cs3 cap-v2", "", steps, procedure)
	play(t, "etsi-cs1", assisting, steps, procedure)
}

func TestResetTimerHoldsACallBeyondTssf(t *testing.T) {
	play(t, "etsi-cs1 cap-v2", "", "Alice dials +878 1; wait 40s; Bob rings; Alice hangs up", func(c *logic.Call) {
		c.Send(op(`reset_timer {timervalue: 60}`))
		c.Sleep(40 * time.Second)
		c.Connect(bob)
	})
}

func TestUserToServiceInformation(t *testing.T) {
	const steps = "Alice dials +878 1; Alice receives USI 01 data 02; Alice sends USI 01 data 03; Bob rings; Alice hangs up"
	play(t, "etsi-cs2 itu-cs2 itu-cs3", "", steps, func(c *logic.Call) {
		c.Send(op(`request_report_utsi {requested_utsi_list {usi_service_indicator {local: "\x01"} usi_monitor_mode: USI_MONITOR_MODE_MONITORING_ACTIVE}}`))
		c.Send(op(`send_stui {usi_service_indicator {local: "\x01"} usi_information: "\x02"}`))
		if string(report(c).GetReportUtsi().GetUsiInformation()) == "\x03" {
			c.Connect(bob)
		}
	})
}

func TestALegIsSplitOffAndMergedBack(t *testing.T) {
	const steps = `Alice dials +878 1; Bob rings; Bob answers; wait 10s; SCP sends SplitLeg; Bob hears 5; SCP sends MergeCallSegments
		Alice is connected to Bob; not: Alice hears 5; Bob hangs up; Alice is released`
	play(t, "etsi-cs2 itu-cs2 itu-cs3", "", steps, func(c *logic.Call) {
		c.Arm(logic.Notify(answer, 2), logic.Interrupt(disconnect, 2))
		c.Connect(bob)
		report(c)
		c.Sleep(5 * time.Second)
		must(c, `split_leg {leg_to_be_split: 2 new_call_segment: 2}`)
		if err := c.Play(logic.Message{ID: 5, Segment: 2}); err != nil {
			c.Fail(err)
		}
		must(c, `merge_call_segments {source_call_segment: 2}`)
		c.Continue()
	})
}

func TestLogicMakesACallOfItsOwn(t *testing.T) {
	const steps = "Alice dials +878 1; Alice is released cause 16; Bob rings; Bob answers; Bob hears 5; Carol rings; Carol answers; Bob is connected to Carol; Bob hangs up"
	play(t, "etsi-cs1 itu-cs2", "", steps, func(c *logic.Call) {
		if c.Query() != nil {
			c.Open(nil)
			return
		}
		c.Begin(bob, nil)
		c.Send(&inapv1.Operation{Argument: &inapv1.Operation_InitiateCallAttempt{
			InitiateCallAttempt: &inapv1.InitiateCallAttemptArg{DestinationRoutingAddress: []*inapv1.Number{logic.Number(bob)}},
		}})
		c.Arm(logic.Interrupt(answer, 1))
		c.Continue()
		report(c)
		if c.Play(logic.Message{ID: 5}) == nil {
			c.Connect(carol)
		}
	})
}

func TestARefusalByTheSwitchReachesTheLogic(t *testing.T) {
	const steps = "Alice dials +878 1; switch refuses ApplyCharging unexpectedDataValue; Carol rings; Alice hangs up"
	play(t, "etsi-cs1 itu-cs3", "", steps, func(c *logic.Call) {
		c.Send(op(`apply_charging {network_specific: "x" send_calculation_to_scp_indication: true}`))
		connect := c.Send(op(`connect {destination_routing_address {digits: "` + bob + `" nature: NATURE_INTERNATIONAL}}`))
		if outcome(c, connect).GetFailure() == logicv1.Failure_FAILURE_SKIPPED {
			c.Connect(carol)
		}
	})
}

func TestAMonitoredCallTakesThreeStepsAndLittleState(t *testing.T) {
	var (
		mu    sync.Mutex
		steps = map[uint32]int{}
	)
	run(t, `config: {upt: {calls: {record_all: true}}}
subscribers: [{number: +878 10 555 0100, pin: 4821, terminal: Bob}]
steps: [Alice dials +878 10 555 0100, Bob rings, Bob answers, wait 1m, Alice hangs up]
records: [{leg: incoming}]
`, func(ctx context.Context, env *node.Env) error {
		_, err := env.Bus.Conn().Subscribe(subject.Logic(env.Bus.Network(), "upt-logic"), func(m *nats.Msg) {
			mu.Lock()
			defer mu.Unlock()
			if step := new(logicv1.Step); proto.Unmarshal(m.Data, step) == nil {
				steps[step.Number] = len(step.State)
			}
		})
		if err != nil {
			return err
		}
		return uptlogic.Run(ctx, env)
	})
	mu.Lock()
	defer mu.Unlock()
	if t.Log("octets of state at each step:", steps); len(steps) != 3 || steps[3] > 300 {
		t.Error("want 3 steps, with at most 300 octets")
	}
}
