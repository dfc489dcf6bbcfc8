package bench

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// ProcessCommand is the hidden command under which up, serve and nats run with an Agent.
const ProcessCommand = "bench-process"

// answerLimit is how long a process may take to start, or to answer.
const answerLimit = 3 * time.Minute

// process is one of the platform's. It runs this same program.
type process struct {
	// service is also "nats", or "chappe" for all in one. name adds the replica's number, if there are several.
	service, name string
	addresses     map[string]string

	cmd      *exec.Cmd
	requests io.Writer
	answers  *bufio.Reader
	ended    chan struct{}
}

// launch starts a process, and calls died when that ends.
func launch(service, name string, args []string, log io.Writer, died func(error)) (*process, error) {
	program, err := os.Executable()
	if err != nil {
		return nil, err
	}
	p := &process{service: service, name: name, cmd: exec.Command(program, append([]string{ProcessCommand}, args...)...), ended: make(chan struct{})}
	// In a group of its own, so that Ctrl-C reaches only us.
	p.cmd.Stderr, p.cmd.SysProcAttr = log, &syscall.SysProcAttr{Setpgid: true}
	if p.requests, err = p.cmd.StdinPipe(); err != nil {
		return nil, err
	}
	out, err := p.cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	p.answers = bufio.NewReader(out)
	if err := p.cmd.Start(); err != nil {
		return nil, fmt.Errorf("start %s: %w", name, err)
	}
	go func() {
		defer close(p.ended)
		_ = p.cmd.Wait() // the state says it
		died(fmt.Errorf("the process %s has ended: %v", name, p.cmd.ProcessState))
	}()
	return p, nil
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill() // fails only if it has ended already
	<-p.ended
}

// line returns the next that the process prints. A process that is silent for too long, or when ctx ends, is killed.
func (p *process) line(ctx context.Context) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, answerLimit)
	defer cancel()
	defer context.AfterFunc(ctx, p.kill)()
	line, err := p.answers.ReadString('\n')
	if err != nil {
		return "", fmt.Errorf("the process %s does not answer: %w", p.name, err)
	}
	return line, nil
}

func (p *process) awaitReady(ctx context.Context) error {
	line, err := p.line(ctx)
	p.addresses = map[string]string{}
	for pair := range strings.FieldsSeq(line) {
		name, address, _ := strings.Cut(pair, "=")
		p.addresses[name] = address
	}
	return err
}

func (p *process) ask(ctx context.Context, r request) (u usage, err error) {
	_ = json.NewEncoder(p.requests).Encode(r) // if it fails, so does reading the answer
	line, err := p.line(ctx)
	if err == nil {
		err = json.Unmarshal([]byte(line), &u)
	}
	if u.Error != "" {
		err = errors.New(u.Error)
	}
	return u, err
}

// scrape returns the sum of each metric's series. NATS has none.
func (p *process) scrape(ctx context.Context) (map[string]float64, error) {
	address, sums := p.addresses["metrics"], map[string]float64{}
	if address == "" {
		return sums, nil
	}
	ctx, cancel := context.WithTimeout(ctx, answerLimit)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+address+"/metrics", nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Accept-Encoding", "identity") // compressing would count as the platform's work
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, fmt.Errorf("read the metrics of %s: %w", p.name, err)
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("read the metrics of %s: %s", p.name, response.Status)
	}
	lines := bufio.NewScanner(response.Body)
	for lines.Scan() {
		line := lines.Text()
		if end := strings.IndexAny(line, "{ "); end > 0 && line[0] != '#' {
			value, _ := strconv.ParseFloat(line[strings.LastIndexByte(line, ' ')+1:], 64)
			sums[line[:end]] += value
		}
	}
	return sums, lines.Err()
}
