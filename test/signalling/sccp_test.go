package signalling

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/chappe/chappe/test/harness"
)

// sccpOperator runs commands against one platform. Their words are split at spaces.
type sccpOperator struct {
	t *testing.T
	*harness.Process
}

func (o sccpOperator) try(command string) harness.Result {
	o.t.Helper()
	return harness.Try(o.t, append(strings.Fields(command), "--admin", o.Addresses["admin"])...)
}

var columnGaps = regexp.MustCompile(` +`)

func (o sccpOperator) run(command string, want ...string) {
	o.t.Helper()
	r := o.try(command)
	if r.Code != 0 {
		o.t.Fatalf("chappe %s: exit %d\n%s%s", command, r.Code, r.Stdout, r.Stderr)
	}
	harness.Contains(o.t, columnGaps.ReplaceAllString(r.Stdout, " "), want...)
}

func (o sccpOperator) fail(command, want string) {
	o.t.Helper()
	if r := o.try(command); r.Code == 0 || !strings.Contains(r.Stderr, want) {
		o.t.Errorf("chappe %s: exit %d, want a failure with %q\n%s%s", command, r.Code, want, r.Stdout, r.Stderr)
	}
}

func (o sccpOperator) await(command, want string) {
	o.t.Helper()
	harness.Eventually(o.t, fmt.Sprintf("chappe %s shows %q", command, want), func() bool {
		return strings.Contains(columnGaps.ReplaceAllString(o.try(command).Stdout, " "), want)
	})
}

const onePing = "ping --count 1 --timeout 30s "

func TestSCCPChangesOutlastARestart(t *testing.T) {
	t.Parallel()
	args := []string{"--data-dir", t.TempDir(), "--config", harness.File(t, "chappe.yaml", `
sccp:
  translations:
    - {name: uk, prefix: 44, to: [{point_code: 0-12-4}]}
    - {name: france, prefix: 33, to: [{point_code: 2000, ssn: 230}]}
`)}
	o := sccpOperator{t, harness.Up(t, args...)}
	o.run(onePing+"--gt 33199001234 --ssn 0", "32 octets", "from point code 2000")
	o.fail(onePing+"--gt 447700900123", "returned: MTP failure")

	o.run("translations set mobile --prefix 447700 --plan 1 --strip 2 --prepend 0 --new-nature 3 --mode dominant --to 100:6 --to 2000:230", "set rule mobile")
	o.run(onePing+"--gt +447700900123", "32 octets")
	o.run("translations remove france")
	o.run("subsystems down 230", "subsystem 230 is prohibited (brought down)")
	for command, want := range map[string]string{
		"translations set twin --prefix 44 --to 1":     `rule "uk" matches the same titles`,
		"translations set two --prefix 1 --to 1,2":     "use dominant or loadshare",
		"translations set star --prefix 1* --to 1":     "use only 0 to 9",
		"translations set far --prefix 1 --to 2-300-1": "the middle part is at most 255",
		"translations set all --to 1":                  "give --prefix",
		"translations remove france":                   `there is no rule "france"`,
		"translations reset mobile":                    "the configuration file has no rule",
		"translations explain 44 --plan 16":            "numbering plan 16: use 0 to 15",
		"subsystems down 77":                           "there is no local subsystem 77",
		"ping 2000 --size 4000":                        "use 8 to 3952 octets",
		"ping 2000 --class 4":                          "protocol class 4",
		onePing + "2000 --ssn 231":                     "the subsystem that pings come from",
	} {
		o.fail(command, want)
	}

	o.Stop()
	o.Process = harness.Up(t, args...)
	o.run("translations list", "mobile 447700 plan 1 strip 2, prepend 0, nature 3 dominant 100:6,2000:230 operator", "uk 44 - - solitary 100 file")
	o.run("subsystems list", "2000 (ours) 230 prohibited (brought down) 1")
	o.fail(onePing+"2000", "returned: subsystem failure")
	o.run("subsystems up 230", "subsystem 230 is allowed")
	o.run("translations explain 447700900123",
		`rule mobile (prefix "447700") is the best match`, "mobile has a longer prefix", "the title becomes 07700900123",
		"pc 100 ssn 6 is not available: MTP failure", "result: delivered to our subsystem 230")
	o.run("translations explain 33199001234 --json", `"return_cause":1`)
	o.run("translations reset france")
	o.run(onePing+"--gt 33199001234 --json", `"answered":true`)
}

// Two platforms, linked by M3UA, back up each other's echo subsystem.
func TestSCCPBetweenMatedPlatforms(t *testing.T) {
	t.Parallel()
	a := sccpOperator{t, harness.Up(t, "--config", harness.File(t, "a.yaml", `
sccp:
  subsystems: [{ssn: 230, replicate: 2001, concerned: [2001]}]
`))}
	b := sccpOperator{t, harness.Up(t, "--config", harness.File(t, "b.yaml", fmt.Sprintf(`
network: {point_code: 2001, global_title: 442079460001}
gateway:
  peers: [{name: a, connect: %q, transport: tcp, point_codes: [2000]}]
sccp:
  subsystems: [{ssn: 230, replicate: 2000}]
  translations:
    - {name: pair, prefix: 4420, mode: dominant, to: [{point_code: 2000, ssn: 230}, {point_code: 2001, ssn: 230}]}
`, a.Addresses["m3ua"])))}
	a.fail("subsystems down 230", "the replicate at point code 2001 is not available")
	b.await("points list", "2000 accessible")

	b.run(onePing+"2000", "32 octets", "from point code 2000")
	b.run(onePing+"2000 --gt 442079460000 --class 1 --size 3000", "3000 octets")
	if segments := a.Metric("chappe_sccp_messages_total", `direction="in"`, `type="XUDT"`); segments != 13 {
		t.Errorf("3000 octets came in %v segments", segments)
	}
	b.fail(onePing+"2000 --ssn 77", "returned: unequipped user")

	b.run(onePing+"--gt 442079460999", "from point code 2000")
	a.run("subsystems down 230", "the replicate at point code 2001 agreed", "brought down")
	b.await("subsystems list", "2000 230 prohibited")
	b.run(onePing+"--gt 442079460999", "from point code 2001")
	b.fail("subsystems down 230", "stays up")
	a.run("subsystems up 230")
	b.await("subsystems list", "2000 230 allowed")
	b.run(onePing+"--gt 442079460999", "from point code 2000")

	a.Kill()
	b.await("points list", "2000 inaccessible")
	b.run(onePing+"--gt 442079460999", "from point code 2001")
	b.run("subsystems down 230 --force", "brought down")
}
