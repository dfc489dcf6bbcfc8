package sigtran

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/chappe/chappe/internal/ss7/m3ua"
)

func frames(in io.Reader) (messages [][]byte, err error) {
	s := &tcpSocket{in: bufio.NewReaderSize(in, readBuffer)}
	for {
		message, _, err := s.read()
		if err != nil {
			return messages, err
		}
		messages = append(messages, bytes.Clone(message))
	}
}

func TestTCPFindsMessagesHoweverTheyAreCut(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	var want [][]byte
	var stream []byte
	for range 100 {
		m := m3ua.Message{Kind: m3ua.BEAT, Heartbeat: bytes.Repeat([]byte{7}, r.IntN(1<<r.IntN(14)))}
		raw := m.Append(nil)
		// Some lengths leave out the padding, which may or may not follow.
		if n := m3ua.HeaderSize + 4 + len(m.Heartbeat); r.IntN(2) == 0 {
			raw[6], raw[7] = byte(n>>8), byte(n)
			stream = append(stream, raw[:[]int{n, len(raw)}[r.IntN(2)]]...)
			want = append(want, raw[:n])
		} else {
			stream, want = append(stream, raw...), append(want, raw)
		}
	}
	for name, in := range map[string]io.Reader{"at once": bytes.NewReader(stream), "octet by octet": iotest.OneByteReader(bytes.NewReader(stream))} {
		if got, err := frames(in); !errors.Is(err, io.EOF) || !slices.EqualFunc(got, want, bytes.Equal) {
			t.Errorf("%s: %d of %d messages, or other ones: %v", name, len(got), len(want), err)
		}
	}
}

func FuzzTCPFraming(f *testing.F) {
	f.Add([]byte("\x01\x00\x03\x01\x00\x00\x00\x08\x01\x00\x03\x03\x00\x00\x00\x0d\x00\x09\x00\x05a\x00\x00\x00"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		whole, _ := frames(bytes.NewReader(stream))
		cut, _ := frames(iotest.OneByteReader(bytes.NewReader(stream)))
		if !slices.EqualFunc(whole, cut, bytes.Equal) {
			t.Errorf("%x gives %x or %x", stream, whole, cut)
		}
	})
}

func listening(t *testing.T) Listener {
	t.Helper()
	l, err := Listen(t.Context(), TCP, "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = l.Close() })
	return l
}

func TestFailuresAreToldApart(t *testing.T) {
	l := listening(t)
	late, cancel := context.WithDeadline(t.Context(), time.Now())
	defer cancel()
	if _, err := Connect(late, TCP, "", l.Address().String()); !errors.Is(err, ErrTimeout) {
		t.Errorf("past the deadline: %v", err)
	}
	want := ErrRefused
	if probe, err := Listen(t.Context(), SCTP, "127.0.0.1:0"); err != nil {
		want = ErrNoSCTP
	} else {
		_ = probe.Close()
	}
	if _, err := Connect(t.Context(), SCTP, "", l.Address().String()); !errors.Is(err, want) {
		t.Errorf("SCTP to a TCP port: got %v, want %v", err, want)
	}
	_ = l.Close()
	if _, err := Connect(t.Context(), TCP, "", l.Address().String()); !errors.Is(err, ErrRefused) {
		t.Errorf("a closed port: %v", err)
	}
}

func TestAddresses(t *testing.T) {
	for _, text := range []string{"127.0.0.1:2905", "[::1]:1", "127.0.0.1/[::1]/127.0.0.2:0"} {
		if a, err := Resolve(t.Context(), text); err != nil || a.String() != text {
			t.Errorf("%s became %v, %v", text, a, err)
		}
	}
	for _, text := range []string{"", "host", "host:65536", "/host:1", "a/:1"} {
		if _, _, err := SplitAddress(text); err == nil {
			t.Errorf("%q passed", text)
		}
	}
}

func TestTheQueueIsBoundedAndSparesManagement(t *testing.T) {
	a, err := Connect(t.Context(), TCP, "", listening(t).Address().String()) // nobody reads
	if err != nil {
		t.Fatal(err)
	}
	d := m3ua.Data{Transfer: m3ua.Transfer{UserData: make([]byte, m3ua.MaxUserData)}}
	for sent := 0; err == nil; sent += m3ua.MaxUserData {
		if err = a.SendData(&d); sent > 256<<20 {
			t.Fatal("the queue has no bound")
		}
	}
	if beat := a.Send(&m3ua.Message{Kind: m3ua.BEAT}); !errors.Is(err, ErrQueueFull) || beat != nil || a.Queued() > MaxQueued+2*m3ua.MaxSize {
		t.Errorf("DATA gave %v and BEAT %v, with %d octets queued", err, beat, a.Queued())
	}
	a.Withdraw()
	<-a.Done()
}

// answerWith plays a gateway that has a list of answers for each kind.
func answerWith(l Listener, answers map[m3ua.Kind][]m3ua.Message) {
	a, err := l.Accept()
	if err != nil {
		return
	}
	defer a.Close()
	for {
		raw, _, err := a.Read()
		if err != nil {
			return
		}
		kind, _ := m3ua.KindOf(raw)
		for _, m := range answers[kind] {
			_ = a.Send(&m)
		}
	}
}

func TestClient(t *testing.T) {
	l := listening(t)
	go answerWith(l, map[m3ua.Kind][]m3ua.Message{
		m3ua.ASPUP:   {{Kind: m3ua.ASPUPAck}},
		m3ua.ASPAC:   {{Kind: m3ua.ASPACAck}},
		m3ua.DATA:    {{Kind: m3ua.BEAT}},
		m3ua.BEATAck: {{Kind: m3ua.DATA, Data: m3ua.Data{Transfer: m3ua.Transfer{UserData: []byte("answer")}}}},
	})
	var seen []string
	got := make(chan string, 1)
	c, err := Dial(t.Context(), ClientOptions{
		Address: l.Address().String(), LocalAddress: "127.0.0.1:0",
		OnData: func(m m3ua.Transfer) { got <- string(m.UserData) },
		Tap: func(sent bool, _ int, raw []byte) {
			kind, _ := m3ua.KindOf(raw)
			seen = append(seen, map[bool]string{true: ">", false: "<"}[sent]+kind.String())
		},
	})
	if err == nil {
		err = c.Send(m3ua.Transfer{})
	}
	if err != nil {
		t.Fatal(err)
	}
	answer := <-got
	c.Close()
	if order := strings.Join(seen, " "); answer != "answer" || order != ">ASPUP <ASPUP_ACK >ASPAC <ASPAC_ACK >DATA <BEAT >BEAT_ACK <DATA" {
		t.Errorf("got %q after %s", answer, order)
	}

	go answerWith(l, map[m3ua.Kind][]m3ua.Message{m3ua.ASPUP: {{Kind: m3ua.ERR, ErrorCode: m3ua.ManagementBlocking}}})
	if _, err := Dial(t.Context(), ClientOptions{Address: l.Address().String()}); err == nil || !strings.Contains(err.Error(), "management blocking") {
		t.Errorf("a refusal gave %v", err)
	}
}
