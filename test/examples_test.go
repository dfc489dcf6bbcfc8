package test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/chappe/chappe/internal/reference"
	"github.com/chappe/chappe/logic"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/test/harness"
)

func exampleFile(name string) string { return filepath.Join(harness.Root(), "examples", name) }

// examplePlatform is `chappe up` with the configuration of the examples, on free ports.
type examplePlatform struct {
	*harness.Process
	t *testing.T
}

func upForExamples(t *testing.T, args ...string) examplePlatform {
	t.Helper()
	return examplePlatform{harness.Up(t, append(args, "--config", exampleFile("chappe.yaml"), "--nats-listen", "127.0.0.1:0")...), t}
}

func (up examplePlatform) start(name string, args ...string) *harness.Process {
	up.t.Helper()
	return harness.Start(up.t, harness.Example(up.t, name), append(args, "--config", exampleFile("chappe.yaml"), "--nats", up.Addresses["nats"])...).Ready()
}

func (up examplePlatform) play(scenario string) {
	up.t.Helper()
	harness.Contains(up.t, harness.Run(up.t, "sim", "run", scenario, "--connect", up.Addresses["m3ua"], "--admin", up.Addresses["admin"]), "PASS")
}

// phone returns a function that types a line at Alice's phone, and waits until the phones have printed what is expected.
func (up examplePlatform) phone(scenario string) func(line, expected string) {
	cmd := exec.Command(harness.Chappe(up.t), "sim", "phone", scenario, "--phone", "Alice", "--connect", up.Addresses["m3ua"], "--admin", up.Addresses["admin"])
	keys, err := cmd.StdinPipe()
	if err != nil {
		up.t.Fatal(err)
	}
	p := harness.StartCommand(up.t, cmd)
	return func(line, expected string) {
		up.t.Helper()
		before := len(p.Output())
		if _, err := io.WriteString(keys, line+"\n"); err != nil {
			up.t.Fatal(err)
		}
		harness.Eventually(up.t, "the phone prints "+expected, func() bool { return strings.Contains(p.Output()[before:], expected) })
	}
}

func TestFreephoneAnswersACallAndJoinsItsTrace(t *testing.T) {
	t.Parallel()
	collector := harness.Collect(t)
	up := upForExamples(t, "--otlp", collector.URL, "--sample-ratio", "1")
	freephone := up.start("freephone", "--otlp", collector.URL)
	up.play(exampleFile("freephone/call.yaml"))
	if code := freephone.Stop(); code != 0 {
		t.Errorf("exit %d after SIGTERM", code)
	}
	up.play("incoming-call") // UPT has the other keys
	up.Stop()                // which sends the last spans

	want, found := []string{"freephone", "sccp", "scf", "sigtran-gw", "tcap"}, [][]string{}
	for _, spans := range collector.Traces() {
		found = append(found, harness.Services(spans))
	}
	if !slices.ContainsFunc(found, func(got []string) bool { return slices.Equal(got, want) }) {
		t.Errorf("the traces have spans of %v", found)
	}
}

func TestACallOutlivesEachProcessOfItsLogic(t *testing.T) {
	t.Parallel()
	up := upForExamples(t)
	first, say := up.start("prepaid"), up.phone(exampleFile("prepaid/call.yaml"))
	say("+44 20 7946 0123", "Bob: rings")
	second := up.start("prepaid")
	first.Kill()
	say("Bob answers", "Alice: connected")
	second.Kill()
	third := up.start("prepaid")
	say("hang up", "Bob: released")

	records := func() string { return harness.Run(t, "records", "list", "--json", "--admin", up.Addresses["admin"]) }
	harness.Eventually(t, "the call has its record", func() bool { return strings.Contains(records(), "447700900456") })
	var record sdfv1.CallRecord // two would not decode as one
	if err := protojson.Unmarshal([]byte(records()), &record); err != nil || record.Charge != 10*(1+record.GetDuration().GetSeconds()/60) {
		t.Errorf("the records of one call: %s%v", records(), err)
	}
	left := 250 - record.Charge
	third.Kill()
	up.start("prepaid")
	say("+44 20 7946 0123", fmt.Sprintf("You have %d.%02d left.", left/100, left%100))
}

func TestACallGetsTheDefaultWhenItsLogicIsAbsentOrFails(t *testing.T) {
	t.Parallel()
	up := upForExamples(t)
	toVoicemail := harness.File(t, "default.yaml", `
phones: {Alice: +44 7700 900456, Voicemail: +44 20 7946 0009}
triggers: [{prefix: +44808, service_key: 8}]
steps: [Alice dials +44 808 157 0100, Voicemail rings, Alice hangs up]`)
	up.play(toVoicemail)
	if up.Metric("chappe_scf_faults_total", `kind="logic_absent"`) == 0 {
		t.Error("the absence is not counted")
	}

	conn, err := nats.Connect(up.Addresses["nats"])
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	for cause, procedure := range map[string]func(*logic.Call){
		"no table of offices": func(c *logic.Call) { c.Connect("442079460002"); c.Fail(errors.New("no table of offices")) },
		"index out of range":  func(c *logic.Call) { c.Connect(strings.Fields("")[0]) },
		"after a wait":        func(c *logic.Call) { _ = c.Play(logic.Message{ID: 801}); panic("after a wait") },
	} {
		ctx, stop := context.WithCancel(t.Context())
		var serving sync.WaitGroup
		ready := make(chan struct{})
		service := logic.Service{Name: "freephone", Procedure: procedure, Log: slog.New(slog.DiscardHandler), Ready: func() { close(ready) }}
		serving.Go(func() {
			if err := service.Serve(ctx, conn); err != nil {
				t.Error(err)
			}
		})
		<-ready
		up.play(toVoicemail)
		up.Await("logic_failed.*" + cause)
		stop()
		serving.Wait()
	}
}

func TestLogicInTypeScript(t *testing.T) {
	t.Parallel()
	dir, node, npm := exampleFile("screening"), reference.Program(t, "node"), reference.Program(t, "npm")
	if _, err := os.Stat(filepath.Join(dir, "node_modules")); err != nil {
		reference.Missing(t, "the packages that `npm ci` installs in examples/screening")
	}
	// A copy, so that nothing is built into the checkout. The build also checks the types.
	top := t.TempDir()
	work := filepath.Join(top, "examples", "screening")
	err := os.MkdirAll(work, 0o700)
	for _, name := range []string{"main.ts", "package.json", "tsconfig.json", "buf.gen.yaml"} {
		text, readErr := os.ReadFile(filepath.Join(dir, name))
		err = errors.Join(err, readErr, os.WriteFile(filepath.Join(work, name), text, 0o600))
	}
	if err := errors.Join(err, os.Symlink(dir+"/node_modules", work+"/node_modules"), os.CopyFS(top+"/proto", os.DirFS(harness.Root()+"/proto"))); err != nil {
		t.Fatal(err)
	}
	harness.Build(t, work, []string{"npm_config_update_notifier=false"}, npm, "run", "build")

	up := upForExamples(t)
	start := func() *harness.Process {
		return harness.Start(t, "env", "CHAPPE_NATS="+up.Addresses["nats"], node, work+"/dist/main.js").Ready()
	}
	first := start()
	up.play(dir + "/call.yaml")

	// The count of prompts outlives the process.
	say := up.phone(dir + "/call.yaml")
	say("+44 20 7946 0123", "Press 5")
	say("1", "Press 5")
	second := start()
	first.Kill()
	say("2", "cause 21")
	if code := second.Stop(); code != 0 {
		t.Errorf("exit %d after SIGTERM", code)
	}
}

// The examples' module has our path, which would let it import internal/. This one has not.
func TestAServiceIsTestedInAModuleOfItsOwn(t *testing.T) {
	if testing.Short() {
		t.Skip("it compiles the platform again")
	}
	t.Parallel()
	dir := t.TempDir()
	sums, err := os.ReadFile(filepath.Join(harness.Root(), "go.sum")) // so that no checksum need be fetched
	const chappe = "github.com/chappe/chappe"
	module := fmt.Appendf(nil, "module example.com/freephone\nrequire %s v0.0.0\nreplace %[1]s => %q\n", chappe, harness.Root())
	if err := errors.Join(err, os.CopyFS(dir, os.DirFS(exampleFile("freephone"))), os.WriteFile(dir+"/go.mod", module, 0o600), os.WriteFile(dir+"/go.sum", sums, 0o600)); err != nil {
		t.Fatal(err)
	}
	page, err := os.ReadFile(filepath.Join(harness.Root(), "docs/writing-a-service.md"))
	blocks := regexp.MustCompile("(?s)```go\n(.*?)```").FindAllSubmatch(page, -1)
	if err != nil || len(blocks) != 2 {
		t.Fatalf("the manual shows %d files of Go: %v", len(blocks), err)
	}
	if err := errors.Join(os.Mkdir(dir+"/menu", 0o700), os.WriteFile(dir+"/menu/main.go", blocks[0][1], 0o600), os.WriteFile(dir+"/menu/main_test.go", blocks[1][1], 0o600)); err != nil {
		t.Fatal(err)
	}
	out := harness.Build(t, dir, []string{"GOWORK=off"}, "go", "test", "-mod=mod", "-vet=off", "-count=1", "-v", "./...")
	harness.Contains(t, out, "--- PASS: TestCalls/weekend", "--- PASS: TestMenu")
}
