package cusf

import (
	"strings"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/q932"
	"github.com/chappe/chappe/internal/ss7/tcap"
)

// TestEveryStateAndEvent starts from a one-party association of Alice: in a without a relationship, in b
// without and with an EDP armed, and in c. An operation reaches a in a Begin, since a has no dialogue.
func TestEveryStateAndEvent(t *testing.T) {
	const (
		abortedInA = "Abort; fault -> a"
		abortedInB = "Abort; Alice RELEASE COMPLETE cause:41; fault -> a"
		abortedInC = "Abort; fault -> a"
		failed     = "Alice RELEASE COMPLETE cause:41 -> a"
		rejected   = "Alice FACILITY reject#6"
	)
	edp := arm(onComponent, interrupt)
	operation := func(c tcap.Component) func(*rig) string {
		return func(r *rig) string {
			if r.state() == "a" {
				return r.open(scfGeneric, c)
			}
			return r.scf(c)
		}
	}
	// armed replaces the EDPs of c, which takes a passage through b.
	armed := func(event func(*rig) string, edps ...tcap.Component) func(*rig) string {
		return func(r *rig) string {
			if r.state() == "c" {
				r.user("Alice", q932.Facility, invocation(4, 3))
				r.scf(append(edps, proceed)...)
			} else if r.state() == "b" {
				r.scf(edps...)
			}
			return event(r)
		}
	}
	triggered := func(trigger Trigger, event func(*rig) string) func(*rig) string {
		return func(r *rig) string {
			r.config.Triggers = []Trigger{trigger}
			return event(r)
		}
	}
	component := func(r *rig) string { return r.user("Alice", q932.Facility, invocation(6, 3)) }
	leave := func(r *rig) string { return r.user("Alice", q932.Release, 16) }
	inform := func(r *rig) string { return r.user("Alice", q932.Facility, usi) }
	const left = "Alice RELEASE COMPLETE; End -> a"
	same := func(in string) [4]string { return [4]string{abortedInA, in, in, abortedInC} }

	for _, c := range []struct {
		name  string
		event func(*rig) string
		want  [4]string // in a, b, b with an EDP, and c
	}{
		{"InitiateAssociation", operation(initiate(toBob)), [4]string{"Continue result -> b", abortedInB, abortedInB, abortedInC}},
		{"RequestReportBCUSMEvent", operation(arm(onRelease, notice)), same("-> b")},
		{"SendComponent in FACILITY", operation(ask()), [4]string{abortedInA, "Alice FACILITY invoke#64 -> b", "Alice FACILITY invoke#64 -> c", abortedInC}},
		{"SendComponent for the release", operation(answer("")), [4]string{abortedInA, "-> b", "-> c", abortedInC}},
		{"ConnectAssociation", operation(connect(toBob)), [4]string{abortedInA, "Bob REGISTER invoke#5; End -> a", "Bob REGISTER invoke#5 -> c", abortedInC}},
		{"ContinueAssociation", operation(proceed), [4]string{abortedInA, "End -> a", "-> c", abortedInC}},
		{"ReleaseAssociation", operation(release), same("Alice RELEASE COMPLETE cause:21; End -> a")},
		{"RequestReportUTSI", operation(listen("00")), [4]string{abortedInA, "-> b", "-> b", "-> c"}},
		{"SendSTUI", operation(stui("")), [4]string{abortedInA, "Alice FACILITY usi:bb -> b", "Alice FACILITY usi:bb -> b", "Alice FACILITY usi:bb -> c"}},
		{"ActivityTest", operation(ping), [4]string{abortedInA, "Continue result -> b", "Continue result -> b", "Continue result -> c"}},

		{"ActivationReceivedAndAuthorized", operation(op(122, "3000")), same(abortedInB)},
		{"AssociationReleaseRequested", operation(op(124, "3000")), same(abortedInB)},
		{"ComponentReceived", operation(op(125, "3000")), same(abortedInB)},
		{"InitialAssociationDP", operation(op(131, "3003800101")), same(abortedInB)},
		{"EventReportBCUSM", operation(op(134, "3000")), same(abortedInB)},
		{"ReportUTSI", operation(op(101, "3000")), same(abortedInB)},
		{"an operation of the SSF", operation(op(31, "")), same(abortedInB)},
		{"an unknown operation", operation(op(200, "")), same(abortedInB)},
		{"a mistyped argument", operation(op(100, "0500")), same(abortedInB)},
		{"a result of nothing", operation(result(77)), same(abortedInB)},
		{"a wrong operation", operation(stui("a103800103")), [4]string{abortedInA, "Continue unknownLegID -> b", "Continue unknownLegID -> b", "Continue unknownLegID -> c"}},

		{"error", operation(tcap.Component{Kind: tcap.ReturnError, InvokeID: 1, Error: tcap.Code{Local: inap.ErrorMissingCustomerRecord}}), [4]string{
			abortedInA, "Abort; " + failed, "Abort; " + failed, "Abort -> a",
		}},
		{"Reject", operation(tcap.Component{Kind: tcap.Reject, InvokeID: 1, Problem: tcap.MistypedArgument}), [4]string{
			"Abort -> a", "Abort; " + failed, "Abort; " + failed, "Abort -> a",
		}},
		{"empty Continue", func(r *rig) string { return r.scf() }, [4]string{"no dialogue -> a", "-> b", "-> b", "-> c"}},
		{"End", func(r *rig) string { return r.end() }, [4]string{"no dialogue -> a", failed, failed, "-> a"}},
		{"Abort", func(r *rig) string { return r.tcap(tcap.Message{Type: tcap.Abort}) }, [4]string{"no dialogue -> a", failed, failed, "-> a"}},
		{"provider's Abort", func(r *rig) string {
			return r.tcap(tcap.Message{Type: tcap.Abort, ProviderAbort: true, Cause: tcap.ResourceLimitation})
		}, [4]string{"no dialogue -> a", failed, failed, "-> a"}},
		{"message returned", func(r *rig) string {
			r.Returned(r.now, r.id)
			return r.outcome()
		}, [4]string{"-> a", "Abort; " + failed, "Abort; " + failed, "Abort -> a"}},

		{"Tcusf", func(r *rig) string { return r.wait(10 * time.Second) }, [4]string{
			"-> a", "Abort; Alice RELEASE COMPLETE cause:102 -> a", "Abort; Alice RELEASE COMPLETE cause:102 -> a", "-> c",
		}},
		{"monitor duration of the last EDP", armed(func(r *rig) string { return r.wait(3 * time.Second) }, arm(onComponent, interrupt, "830103")), [4]string{
			"-> a", "-> b", "-> b", "End -> a",
		}},
		{"monitor duration of another", armed(func(r *rig) string { return r.wait(3 * time.Second) }, edp, arm(onRelease, notice, "830103")), [4]string{
			"-> a", "-> b", "-> b", "-> c",
		}},

		{"TDP-R", triggered(Trigger{At: ComponentReceived}, armed(component, arm(onRelease, notice))), [4]string{
			"Begin initialAssociationDP -> b", "-> b", "-> b", rejected + " -> c",
		}},
		{"TDP-N", triggered(Trigger{At: ComponentReceived, Notify: true}, armed(component, arm(onRelease, notice))), [4]string{
			"Begin initialAssociationDP; " + rejected + " -> a", "-> b", "-> b", rejected + " -> c",
		}},
		{"TDP-R at the release", triggered(Trigger{At: ReleaseRequested}, leave), [4]string{"Begin initialAssociationDP -> b", left, left, left}},
		{"EDP-R", component, [4]string{rejected + " -> a", "-> b", "-> b", "Continue eventReportBCUSM -> b"}},
		{"last EDP-N", armed(component, arm(onComponent, notice)), [4]string{rejected + " -> a", "-> b", "-> b", "End eventReportBCUSM -> a"}},
		{"EDP-N, not the last", armed(component, arm(onComponent, notice), arm(onRelease, notice)), [4]string{
			rejected + " -> a", "-> b", "-> b", "Continue eventReportBCUSM -> c",
		}},
		{"RELEASE", leave, [4]string{"Alice RELEASE COMPLETE -> a", left, left, left}},
		{"RELEASE COMPLETE", func(r *rig) string { return r.user("Alice", q932.ReleaseComplete) }, [4]string{"-> a", "End -> a", "End -> a", "End -> a"}},
		{"release as EDP-R", armed(leave, arm(onRelease, interrupt)), [4]string{"Alice RELEASE COMPLETE -> a", left, left, "Continue eventReportBCUSM -> b"}},
		{"release as EDP-N", armed(leave, edp, arm(onRelease, notice)), [4]string{
			"Alice RELEASE COMPLETE -> a", left, left, "Alice RELEASE COMPLETE; End eventReportBCUSM -> a",
		}},
		{"REGISTER again", func(r *rig) string { return r.register() }, [4]string{"-> a", "-> b", "-> b", "-> c"}},
		{"USI, not monitored", inform, [4]string{"-> a", "-> b", "-> b", "-> c"}},
		{"USI, monitored", armed(inform, edp, listen("00")), [4]string{"-> a", "Continue reportUTSI -> b", "Continue reportUTSI -> b", "Continue reportUTSI -> c"}},
		{"USI, monitored no more", armed(inform, edp, listen("00"), listen("01")), [4]string{"-> a", "-> b", "-> b", "-> c"}},
	} {
		for i, start := range [][]tcap.Component{{proceed}, {}, {edp}, {edp, proceed}} {
			t.Run(c.name+" in "+[]string{"a", "b", "b armed", "c"}[i], func(t *testing.T) {
				r := newRig(t, Config{})
				r.register()
				if r.scf(start...); r.state() != "abbc"[i:i+1] {
					t.Fatalf("it starts in %s", r.state())
				}
				r.want(c.event(r), c.want[i])

				r.config.Triggers = nil
				r.user("Alice", q932.ReleaseComplete)
				r.wait(time.Minute)
				r.wantNothingLeft()
			})
		}
	}
}

func TestErrorsLeaveTheStateAndDropTheRest(t *testing.T) {
	component := func(fields ...string) tcap.Component { return op(130, tlv("30", fields...)) }
	long := tlv("a6", tlv("a1", "a0028500", tlv("82", tlv("a1", "020101 020109", tlv("04", strings.Repeat("00", 120))))))
	for name, c := range map[string]struct {
		operations []tcap.Component
		want       string
	}{
		"no address":            {[]tcap.Component{op(132, "3000")}, "missingParameter"},
		"no component":          {[]tcap.Component{component("800101")}, "missingParameter"},
		"duration -3":           {[]tcap.Component{arm(onComponent, notice, "8301fd")}, "parameterOutOfRange"},
		"more than a frame":     {[]tcap.Component{component("800101", long), component("800101", long)}, "parameterOutOfRange"},
		"activation as EDP":     {[]tcap.Component{arm(onActivation, notice)}, "unexpectedDataValue"},
		"type any":              {[]tcap.Component{component("800100", tlv("a6", "8003020109"))}, "unexpectedDataValue"},
		"not ROSE":              {[]tcap.Component{component("800101", tlv("a6", "8001ff"))}, "unexpectedDataValue"},
		"unknown correlation":   {[]tcap.Component{component("800102 820109")}, "unexpectedDataValue"},
		"answered twice":        {[]tcap.Component{answer(""), answer("")}, "unexpectedDataValue"},
		"USI of leg 3":          {[]tcap.Component{listen("00", "a203800103")}, "unexpectedDataValue"},
		"unknown parameter":     {[]tcap.Component{op(133, "30039f3000")}, "unexpectedParameter"},
		"critical extension":    {[]tcap.Component{op(133, tlv("30", tlv("a0", tlv("30", "020101 0a0101 a1020500"))))}, "unexpectedParameter"},
		"events of leg 3":       {[]tcap.Component{arm(onRelease, notice, "a603800103")}, "unknownLegID"},
		"STUI before a Connect": {[]tcap.Component{stui("a103800102")}, "unknownLegID"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, Config{})
			r.register()
			r.want(r.scf(append(c.operations, stui(""), release)...), "Continue "+c.want+" -> b")
		})
	}
}

func TestOperationsOfOneMessageGoInOrder(t *testing.T) {
	r := newRig(t, Config{})
	r.register()
	r.want(r.scf(stui(""), ask(), ping, arm(onRelease, notice), answer(inRelease), release),
		"Alice FACILITY usi:bb; Alice FACILITY invoke#64; Alice RELEASE result#5 cause:21; End result -> a")
	r.want(r.user("Alice", q932.ReleaseComplete), "-> a")
	r.wantNothingLeft()

	r.register()
	r.want(r.scf(arm(onRelease, notice), proceed, release), "Abort; fault -> a")
	r.want(r.open(scfGeneric, initiate(toBob), release, initiate(toBob)), "Abort; fault -> a")
}

func TestTcusf(t *testing.T) {
	r := newRig(t, Config{})
	r.register()
	r.want(r.wait(10*time.Second), "Alice RELEASE COMPLETE cause:102 -> a") // the SCF's transaction is not known
	r.register()
	r.wait(9 * time.Second)
	r.scf(answer(""))
	r.want(r.wait(9*time.Second)+r.scf(ping), "Continue result -> b")
	r.want(r.wait(time.Second), "Abort; Alice RELEASE COMPLETE result#5 cause:16 -> a")

	r = newRig(t, Config{Triggers: []Trigger{{Continue: true}}})
	r.register("+442079460123")
	r.want(r.wait(10*time.Second), "Bob REGISTER invoke#5 -> a")
}

func TestAnswerInAnotherContext(t *testing.T) {
	r := newRig(t, Config{})
	r.register()
	r.context = r.context[:len(r.context)-1] + "\x01"
	r.want(r.scf(proceed), "Abort; Alice RELEASE COMPLETE cause:41; fault -> a")
	r.want(r.open("0.0.17.1238.3.30.0", initiate(toBob)), "no dialogue -> a")
}
