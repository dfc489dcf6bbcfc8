package harness

import (
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// Process is a program that runs beside a test, and ends with it.
type Process struct {
	// Addresses holds the name=address pairs of chappe's ready line.
	Addresses map[string]string

	t      testing.TB
	cmd    *exec.Cmd
	output output
	done   chan struct{}
}

// maxOutput bounds what is kept of a process's output; the older half goes.
const maxOutput = 4 << 20

type output struct {
	mu   sync.Mutex
	text []byte
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.text = append(o.text, p...); len(o.text) > maxOutput {
		o.text = o.text[maxOutput/2:]
	}
	return len(p), nil
}

// Start runs a program in the background. A failed test shows its output.
func Start(t testing.TB, program string, args ...string) *Process {
	t.Helper()
	cmd := exec.Command(program, args...)
	cmd.Dir = t.TempDir()
	return StartCommand(t, cmd)
}

// StartCommand is Start for a command with its own directory or environment.
func StartCommand(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{t: t, cmd: cmd, done: make(chan struct{})}
	p.cmd.Stdout, p.cmd.Stderr = &p.output, &p.output
	if err := p.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		defer close(p.done)
		_ = p.cmd.Wait() // Stop reports the exit code
	}()
	t.Cleanup(func() {
		p.Kill()
		if t.Failed() {
			text := p.Output()
			t.Logf("%s %s:\n%s", filepath.Base(cmd.Path), strings.Join(cmd.Args[1:], " "), text[max(0, len(text)-8000):])
		}
	})
	return p
}

// Output returns what the process has written to both its streams.
func (p *Process) Output() string {
	p.output.mu.Lock()
	defer p.output.mu.Unlock()
	return string(p.output.text)
}

// Await waits until the output matches pattern, and returns the submatches.
func (p *Process) Await(pattern string) (match []string) {
	p.t.Helper()
	re := regexp.MustCompile(pattern)
	Eventually(p.t, "the output matches "+pattern, func() bool {
		p.t.Helper()
		ended := !p.Running()
		if match = re.FindStringSubmatch(p.Output()); match == nil && ended {
			p.t.Fatalf("the process ended without printing %s", pattern)
		}
		return match != nil
	})
	return match
}

// Ready waits for chappe's ready line.
func (p *Process) Ready() *Process {
	p.t.Helper()
	p.Addresses = map[string]string{}
	for pair := range strings.FieldsSeq(p.Await(`(?m)^ready(.*)\n`)[1]) {
		name, address, _ := strings.Cut(pair, "=")
		p.Addresses[name] = address
	}
	return p
}

// Running reports whether the process is still there.
func (p *Process) Running() bool {
	select {
	case <-p.done:
		return false
	default:
		return true
	}
}

// PID returns the process id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Signal sends a signal, unless the process has ended.
func (p *Process) Signal(s syscall.Signal) { _ = p.cmd.Process.Signal(s) }

// Kill is kill -9.
func (p *Process) Kill() {
	p.Signal(syscall.SIGKILL)
	<-p.done
}

// Stop sends SIGTERM and returns the exit code.
func (p *Process) Stop() int {
	p.t.Helper()
	p.Signal(syscall.SIGTERM)
	select {
	case <-p.done:
	case <-time.After(Patience):
		p.t.Fatal("the process ignores SIGTERM")
	}
	return p.cmd.ProcessState.ExitCode()
}

// Usage waits for the process to end, and returns its CPU time and the most memory that it had, in octets.
func (p *Process) Usage() (cpu time.Duration, memory int64) {
	<-p.done
	state := p.cmd.ProcessState
	if usage, ok := state.SysUsage().(*syscall.Rusage); ok {
		if memory = int64(usage.Maxrss); runtime.GOOS != "darwin" { //nolint:unconvert // its type differs between systems
			memory <<= 10
		}
	}
	return state.UserTime() + state.SystemTime(), memory
}

// Metrics returns all that the process serves to Prometheus.
func (p *Process) Metrics() string {
	p.t.Helper()
	resp, err := http.Get(fmt.Sprintf("http://%s/metrics", p.Addresses["metrics"]))
	if err != nil {
		p.t.Fatal(err)
	}
	defer func() { _ = resp.Body.Close() }()
	text, err := io.ReadAll(resp.Body)
	if err != nil {
		p.t.Fatal(err)
	}
	return string(text)
}

// Metric sums the series of a name whose labels include all of those given, each as name="value".
func (p *Process) Metric(name string, labels ...string) (sum float64) {
	p.t.Helper()
	for line := range strings.Lines(p.Metrics()) {
		matches := strings.HasPrefix(line, name+"{") || strings.HasPrefix(line, name+" ")
		for _, label := range labels {
			matches = matches && strings.Contains(line, label)
		}
		if matches {
			value, _ := strconv.ParseFloat(strings.TrimSpace(line[strings.LastIndexByte(line, ' '):]), 64)
			sum += value
		}
	}
	return sum
}

const anyPort = "127.0.0.1:0"

// Up runs `chappe up` on free ports and waits until it is ready. Later flags win over these.
func Up(t testing.TB, args ...string) *Process {
	t.Helper()
	return Start(t, Chappe(t), append([]string{"up", "--m3ua", anyPort, "--admin", anyPort, "--metrics", anyPort}, args...)...).Ready()
}

// Serve starts `chappe serve` on free ports. It does not wait.
func Serve(t testing.TB, service, natsURL string, args ...string) *Process {
	t.Helper()
	return Start(t, Chappe(t), append([]string{"serve", service, "--nats", natsURL, "--m3ua", anyPort, "--admin", anyPort, "--metrics", anyPort}, args...)...)
}

// NATSServer returns the path of the stock NATS server.
func NATSServer(t testing.TB) string {
	t.Helper()
	return goBuild(t, "nats-server", "github.com/nats-io/nats-server/v2")
}

// NATS runs the stock NATS server as its own process, and returns its URL too.
func NATS(t testing.TB) (*Process, string) {
	t.Helper()
	config := File(t, "nats.conf", fmt.Sprintf("listen: 127.0.0.1:-1\njetstream { store_dir: %q, sync_interval: always }\n", t.TempDir()))
	p := Start(t, NATSServer(t), "-c", config)
	return p, "nats://" + p.Await(`(?s)client connections on (\S+).*Server is ready`)[1]
}
