package harness

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"net"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/chappe/chappe/internal/bus"
)

// Throttle stands between one service and NATS, and hands it the messages of some subjects one after another, each
// after a set time. The service is then as slow on every machine, and uses no CPU for it.
type Throttle struct {
	// URL is what the service takes for that of NATS.
	URL string

	subjects         *regexp.Regexp
	cost             atomic.Int64
	backlog, longest atomic.Int64
}

// maxThrottled bounds a throttle's queue. Beyond it, NATS has to wait.
const maxThrottled = 1 << 16

// NewThrottle starts one that does not slow anything yet.
func NewThrottle(t testing.TB, natsURL, subjects string) *Throttle {
	t.Helper()
	listener, err := net.Listen("tcp", anyPort)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	th := &Throttle{URL: "nats://" + listener.Addr().String(), subjects: regexp.MustCompile(subjects)}
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go th.relay(client, strings.TrimPrefix(natsURL, "nats://"))
		}
	}()
	return th
}

// Set gives the time for each message from now on.
func (th *Throttle) Set(cost time.Duration) { th.cost.Store(int64(cost)) }

// Longest returns the most messages that have waited since it was last called.
func (th *Throttle) Longest() int { return int(th.longest.Swap(0)) }

type throttled struct {
	octets []byte
	due    time.Time
	count  int64
}

func (th *Throttle) relay(client net.Conn, address string) {
	defer func() { _ = client.Close() }()
	server, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	go func() {
		_, _ = io.Copy(server, client)
		_ = server.Close()
	}()
	var writing sync.Mutex
	write := func(octets []byte) {
		writing.Lock()
		defer writing.Unlock()
		_, _ = client.Write(octets) // the copy above notices a failure
	}
	queue := make(chan throttled, maxThrottled)
	defer close(queue)
	go func() {
		for m := range queue {
			time.Sleep(time.Until(m.due))
			write(m.octets)
			th.backlog.Add(-m.count)
		}
	}()
	var free time.Time
	for in := bufio.NewReader(server); ; {
		subject, octets, count, err := readNATS(in)
		if err != nil {
			return
		}
		if !th.subjects.Match(subject) {
			write(octets)
			continue
		}
		// The times are worked out on arrival, so that a late timer costs no capacity.
		if now := time.Now(); free.Before(now) {
			free = now
		}
		free = free.Add(time.Duration(count * th.cost.Load()))
		th.longest.Store(max(th.longest.Load(), th.backlog.Add(count)))
		queue <- throttled{octets, free, count}
	}
}

// readNATS reads one operation of a server. Only a message has a subject, and a count of the primitives in it.
func readNATS(in *bufio.Reader) (subject, octets []byte, count int64, err error) {
	line, err := in.ReadBytes('\n')
	words := bytes.Fields(line)
	if err != nil || len(words) < 4 || string(words[0]) != "MSG" && string(words[0]) != "HMSG" {
		return nil, line, 0, err
	}
	size, err := strconv.Atoi(string(words[len(words)-1]))
	if err != nil {
		return nil, nil, 0, err
	}
	payload := make([]byte, size+len("\r\n"))
	_, err = io.ReadFull(in, payload)
	header := 0
	if string(words[0]) == "HMSG" {
		header, _ = strconv.Atoi(string(words[len(words)-2]))
	}
	_ = bus.Unpack(&nats.Msg{Data: payload[header:size]}, func(context.Context, bus.Envelope, []byte) { count++ }) // the service finds a fault
	return words[1], append(line, payload...), count, err
}
