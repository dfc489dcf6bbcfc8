package manual

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/reference"
	"github.com/chappe/chappe/test/harness"
)

// reader follows a page as a person would, but with each address moved to a free port on loopback.
type reader struct {
	t   *testing.T
	dir string
	// skip matches the commands that are left out, and repeat those that wait for a link.
	skip, repeat *regexp.Regexp

	ports map[string]string
	// earlier has the commands that change the shell itself, and nats the bus of the last platform.
	earlier, nats string
	ran           int
}

func newReader(t *testing.T) *reader {
	reference.Program(t, "bash")
	return &reader{t: t, dir: t.TempDir(), ports: map[string]string{}}
}

var address = regexp.MustCompile(`\b(?:127\.0\.0\.1|192\.0\.2\.\d+)(?::(\d+))?`)

func (r *reader) port(shown string) string {
	for r.ports[shown] == "" {
		_, free, _ := strings.Cut(harness.FreeAddresses(r.t, 1)[0], ":")
		if r.ports["taken "+free] == "" {
			r.ports[shown], r.ports["taken "+free] = free, shown
		}
	}
	return r.ports[shown]
}

func (r *reader) move(text string) string {
	return address.ReplaceAllStringFunc(text, func(shown string) string {
		if _, port, ok := strings.Cut(shown, ":"); ok {
			return "127.0.0.1:" + r.port(port)
		}
		return "127.0.0.1"
	})
}

var namedFile = regexp.MustCompile(`^# (\S+\.yaml)\n`)

func (r *reader) follow(page string) {
	for _, b := range blocks(read(r.t, page)) {
		if m := namedFile.FindStringSubmatch(b.text); m != nil {
			r.write(m[1], b.text)
		}
		for _, c := range b.commands() {
			if r.skip == nil || !r.skip.MatchString(c.line) {
				r.run(c)
				r.ran++
			}
		}
	}
	if r.ran == 0 {
		r.t.Errorf("%s has no command", page)
	}
}

func (r *reader) write(name, text string) {
	succeed(r.t, os.WriteFile(filepath.Join(r.dir, name), []byte(r.move(text)), 0o600))
}

var (
	changesShell = regexp.MustCompile(`^(cd |export |\w+=\S+$)`)
	hostName     = regexp.MustCompile(`[a-z]\.[a-z]+:\d`)
)

func (r *reader) run(c command) {
	r.t.Helper()
	if hostName.MatchString(c.line) {
		r.t.Fatalf("this names another host, so it must be skipped: %s", c.line)
	}
	line := r.move(c.line)
	if name, ok := strings.CutPrefix(line, "cat "); ok {
		r.write(name, c.output)
	} else if changesShell.MatchString(line) {
		r.earlier += line + "\n"
	} else if strings.HasPrefix(line, "go ") {
		harness.Build(r.t, r.dir, []string{"GOFLAGS=" + os.Getenv("GOFLAGS") + " -buildvcs=auto"}, "bash", "-ec", r.earlier+line)
	} else if line, background := strings.CutSuffix(line, "&"); background {
		p := harness.StartCommand(r.t, r.shell(context.Background(), "exec "+line))
		if !strings.Contains(line, " listen") && p.Ready().Addresses["nats"] != "" {
			r.nats = p.Addresses["nats"]
		}
	} else {
		r.finish(line, r.move(c.output), r.repeat != nil && r.repeat.MatchString(line))
	}
}

func (r *reader) finish(line, want string, repeat bool) {
	r.t.Helper()
	ctx, cancel := context.WithTimeout(r.t.Context(), 2*harness.Patience)
	defer cancel()
	for limit := time.Now().Add(harness.Patience); ; time.Sleep(200 * time.Millisecond) {
		out, err := r.shell(ctx, line).CombinedOutput()
		if err == nil && (want == "" || shows(want, string(out))) {
			return
		}
		if !repeat || time.Now().After(limit) {
			r.t.Fatalf("$ %s\n%s\nended with %v, and the page shows:\n%s", line, out, err, want)
		}
	}
}

func (r *reader) shell(ctx context.Context, line string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, "bash", "-eo", "pipefail", "-c", r.earlier+line)
	cmd.Dir, cmd.WaitDelay = r.dir, time.Second
	cmd.Env = slices.DeleteFunc(cmd.Environ(), func(v string) bool { return strings.HasPrefix(v, "CHAPPE_") })
	defaults := config.Default()
	if r.nats == "" {
		r.nats = r.move(defaults.NATS.URL)
	}
	cmd.Env = append(cmd.Env, "PATH="+filepath.Dir(harness.Chappe(r.t))+string(os.PathListSeparator)+os.Getenv("PATH"),
		"CHAPPE_M3UA="+r.move(defaults.Gateway.Listen), "CHAPPE_NATS_LISTEN=127.0.0.1:0", "CHAPPE_NATS="+r.nats)
	// The simulator has no default, and would provision its own subscribers if it had one.
	if !strings.Contains(line, "chappe sim ") {
		cmd.Env = append(cmd.Env, "CHAPPE_ADMIN="+r.move(defaults.Admin.Listen))
	}
	return cmd
}

// varies matches what differs from run to run: times, durations, tags and the names of calls.
var varies = regexp.MustCompile(`\d{4}-\d\d-\d\dT\S+Z|\b\d+(\.\d+)?s\b|tracing=\w+|(?m:^\d+\.\w+-\w+ )`)

// shows reports whether a page shows this output. On the page, … stands for any text.
func shows(page, output string) bool {
	plain := func(text string) string {
		return strings.Join(strings.Fields(varies.ReplaceAllString(text, "~ ")), " ")
	}
	parts := strings.Split(page, "…")
	for i, part := range parts {
		parts[i] = regexp.QuoteMeta(plain(part))
	}
	return regexp.MustCompile("^" + strings.Join(parts, ".*") + "$").MatchString(plain(output))
}

func TestAPageShowsOnlyWhatIsPrinted(t *testing.T) {
	for page, want := range map[string]bool{"0.01s a b c": true, "…\nb\n…": true, "0.01s a b": false, "… c b": false, "… a.b …": false} {
		if shows(page, " 0.25s a  b\nc\n") != want {
			t.Errorf("%q: want %v", page, want)
		}
	}
}
