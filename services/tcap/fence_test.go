package tcap_test

import (
	"io"
	"net"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/ss7/tcap"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	service "github.com/chappe/chappe/services/tcap"
)

// gated is a writer that stands still while its gate is locked.
type gated struct {
	io.Writer
	gate *sync.RWMutex
	see  func([]byte)
}

func (g gated) Write(data []byte) (int, error) {
	g.see(data)
	g.gate.RLock()
	defer g.gate.RUnlock()
	return g.Writer.Write(data)
}

// relay carries one connection to the server at url through gate, and returns its own URL. see gets all data before the gate does.
func relay(t *testing.T, url string, gate *sync.RWMutex, see func([]byte)) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	pipe := func(to, from net.Conn) {
		_, _ = io.Copy(gated{to, gate, see}, from)
		_ = to.Close()
	}
	go func() {
		client, err := listener.Accept()
		if err != nil {
			return
		}
		if server, err := net.Dial("tcp", strings.TrimPrefix(url, "nats://")); err == nil {
			go pipe(client, server)
			pipe(server, client)
		}
	}()
	return "nats://" + listener.Addr().String()
}

func TestADeposedReplicaDoesNotActOnWhatWaitedForIt(t *testing.T) {
	t.Parallel()
	var gate sync.RWMutex
	r := newRig(t)
	r.service.Stop()
	direct := r.net.Config.NATS.URL
	r.net.Config.NATS.URL = relay(t, direct, &gate, func([]byte) {})
	deposed := r.net.Start("tcap", service.Run)
	r.net.Config.NATS.URL = direct
	id := r.establish(&tcapv1.StepResult{Timers: []*tcapv1.Timer{{Name: "credit", AfterMs: 60_000}}})

	gate.Lock()
	thaw := sync.OnceFunc(gate.Unlock)
	defer thaw()
	r.service = r.net.Start("tcap", service.Run)
	// Both replicas get the Begin, and both have the timer.
	r.deliver(begin(tcap.ID(9)))
	r.step().answer(sending(tcapv1.Message_KIND_PREARRANGED_END))
	r.net.Clock.Skip(time.Minute)
	s := r.step()
	same(t, "the dialogue of the timer", s.DialogueId, id)
	s.answer(sending(tcapv1.Message_KIND_END))
	r.expect(tcap.Message{Type: tcap.End, DTID: peerID})

	thaw()
	nodetest.Eventually(t, "the deposed replica has let go", func() bool { return deposed.Metric("chappe_tcap_dialogues") == 0 })
	r.awaitNothingLeft()
	same(t, "its steps", deposed.Metric("chappe_tcap_steps_total"), 1)
	same(t, "messages sent", len(r.sent), 0)
}

func TestAnAnswerThatWasSavedAndNeverSentEndsCleanly(t *testing.T) {
	t.Parallel()
	var gate sync.RWMutex
	r := newRig(t)
	r.service.Stop()
	direct, saved, frozen := r.net.Config.NATS.URL, regexp.MustCompile(`MSG \S+\.store\.`), make(chan bool, 1)
	freeze := sync.OnceFunc(func() {
		gate.Lock()
		frozen <- true
	})
	r.net.Config.NATS.URL = relay(t, direct, &gate, func(data []byte) {
		if saved.Match(data) {
			freeze()
		}
	})
	deposed := r.net.Start("tcap", service.Run)
	r.net.Config.NATS.URL = direct
	r.deliver(begin(peerID, invoke(1, 0)))
	result := sending(tcapv1.Message_KIND_CONTINUE)
	result.Timers = []*tcapv1.Timer{{Name: "activity", AfterMs: 60_000}}
	r.step().answer(result)
	nodetest.Next(t, frozen)
	thaw := sync.OnceFunc(gate.Unlock)
	defer thaw()

	// The successor cannot know that the answer never left, so the peer's first message accepts no context.
	r.service = r.net.Start("tcap", service.Run)
	r.net.Clock.Skip(time.Minute)
	s := r.step()
	s.answer(sending(tcapv1.Message_KIND_CONTINUE))
	r.expect(tcap.Message{Type: tcap.Continue, OTID: tcap.ID(s.DialogueId), DTID: peerID})
	r.deliver(tcap.Message{Type: tcap.Abort, DTID: tcap.ID(s.DialogueId), Dialogue: tcap.DialoguePortion{Kind: tcap.ABRT}})
	s = r.step()
	same(t, "the user hears of the abort", s.GetUserAbort() != nil, true)
	s.answer(new(tcapv1.StepResult))

	thaw()
	nodetest.Eventually(t, "the deposed replica has let go", func() bool { return deposed.Metric("chappe_tcap_dialogues") == 0 })
	r.awaitNothingLeft()
	same(t, "messages sent", len(r.sent), 0)
}
