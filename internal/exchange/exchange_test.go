package exchange_test

import (
	"encoding/hex"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/tcap"
)

const (
	alice    = "+442079460456"
	bob      = "+442079460123"
	personal = "+878105550123"

	etsiCS1 = "0.4.0.1.1.1.0.0"
	ituCS2  = "0.0.17.1228.2.3.4"
	capV2   = "0.4.0.0.1.0.50.1"

	// Arguments are written out by hand, so that they owe nothing to our encoder.
	toBob = "a00a 0408 0410 440297641032"
)

func invoke(code int32, parameter string) tcap.Component {
	octets, err := hex.DecodeString(strings.ReplaceAll(parameter, " ", ""))
	if err != nil {
		panic(err)
	}
	return tcap.Component{Kind: tcap.Invoke, InvokeID: int8(code), Operation: tcap.Code{Local: code}, Parameter: octets}
}

var (
	connect     = invoke(20, "300c"+toBob)
	withDisplay = invoke(20, "300f"+toBob+"8c0141") // displayInformation came with CS-2
)

type bench struct {
	*exchange.Exchange
	t   testing.TB
	now time.Time
}

func newBench(t testing.TB, dialect string) *bench {
	c := exchange.Config{
		Lines: []exchange.Line{{Number: alice}, {Number: bob}}, Tssf: 10 * time.Second, FirstTransaction: 7,
		Signalling: exchange.Signalling{PointCode: 1000, SCFPointCode: 2000, SSN: 241},
	}
	if err := c.Dialect.UnmarshalText([]byte(dialect)); err != nil {
		t.Fatal(err)
	}
	c.Triggers = []exchange.Trigger{{At: c.Dialect.NumberDP(), Prefix: "+878", ServiceKey: 1}, {At: c.Dialect.NumberDP(), Prefix: alice}}
	return &bench{exchange.New(c), t, time.Unix(1e9, 0)}
}

func (b *bench) must(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

func (b *bench) pass(d time.Duration) {
	b.now = b.now.Add(d)
	b.Tick(b.now)
}

func (b *bench) encode(kind tcap.MessageType, context string, components ...tcap.Component) []byte {
	m := tcap.Message{Type: kind, DTID: tcap.ID(7), Components: components}
	if kind == tcap.Continue {
		m.OTID = tcap.ID(99)
	}
	if context != "" {
		m.Dialogue = tcap.DialoguePortion{Kind: tcap.AARE, Context: ber.MustOID(context)}
	}
	data, err := m.Append(nil)
	b.must(err)
	udt := sccp.Message{Type: sccp.UDT, Called: sccp.SSNAddress(1000, 241), Calling: sccp.SSNAddress(2000, 241), Data: data}
	data, err = udt.Encode()
	b.must(err)
	return data
}

func (b *bench) receive(data []byte) {
	b.Receive(b.now, m3ua.Transfer{OPC: 2000, DPC: 1000, SI: 3, UserData: data})
}

func (b *bench) answer(kind tcap.MessageType, context string, components ...tcap.Component) {
	b.receive(b.encode(kind, context, components...))
}

// saw checks that there is one new event for each text, which it starts with.
func (b *bench) saw(want ...string) {
	b.t.Helper()
	var got []string
	for _, e := range b.Drain() {
		who := map[string]string{alice: "alice ", bob: "bob "}[e.Line]
		if e.Kind == exchange.Transfer {
			udt, err := sccp.Decode(e.Message.UserData)
			b.must(err)
			e.Label = "sent " + tcap.Peek(udt.Data).Type.String()
		}
		got = append(got, strings.TrimSpace(who+e.Label+" "+strings.Join(e.Details, ", ")))
	}
	ok := len(got) == len(want)
	for i := 0; ok && i < len(want); i++ {
		ok = strings.HasPrefix(got[i], want[i])
	}
	if !ok {
		b.t.Fatalf("got  %q\nwant %q", got, want)
	}
}

func asking(t testing.TB, dialect string) *bench {
	b := newBench(t, dialect)
	b.must(b.Dial(b.now, alice, personal, nil))
	b.saw("alice dials", "InitialDP called "+personal+", calling "+alice+", service key 1", "sent Begin")
	return b
}

func TestOrdinaryCalls(t *testing.T) {
	b := newBench(t, "etsi-cs1")
	ring := func() {
		b.must(b.Dial(b.now, alice, bob, nil))
		b.saw("alice dials", "bob rings from "+alice, "alice ringing tone")
	}
	ring()
	b.must(b.Answer(b.now, bob))
	b.pass(time.Hour)
	b.must(b.HangUp(b.now, bob))
	b.saw("bob answers", "alice connected to "+bob, "bob connected to "+alice, "bob hangs up", "alice released cause 16")
	ring()
	b.must(b.HangUp(b.now, alice))
	b.saw("alice hangs up", "bob released cause 16")
	ring()
	b.must(b.HangUp(b.now, bob))
	b.saw("bob hangs up", "alice released cause 21")
	ring()
	b.pass(90 * time.Second)
	b.saw("bob released cause 19", "alice released cause 19")
	b.must(b.Dial(b.now, bob, bob, nil))
	b.saw("bob dials", "bob released cause 17")
	b.must(b.Dial(b.now, bob, "123", nil))
	b.saw("bob dials", "bob released cause 3")
	if b.Answer(b.now, bob) == nil || b.HangUp(b.now, bob) == nil || b.Dial(b.now, "+1", bob, nil) == nil {
		t.Error("an idle or unknown line was allowed to act")
	}
}

func TestAnswers(t *testing.T) {
	type components = []tcap.Component
	rings, gaveUp := []string{"Connect to " + bob, "bob rings", "alice ringing tone"}, "alice released cause 41"
	for name, c := range map[string]struct {
		dialect, context string
		components       components
		want             []string
	}{
		"connect":                  {"etsi-cs1", etsiCS1, components{connect}, rings},
		"connect without context":  {"no-context", "", components{connect}, rings},
		"CS-2 field in CS-2":       {"itu-cs2", ituCS2, components{withDisplay}, []string{"Connect", "bob rings", "bob sees", "alice ringing tone"}},
		"CS-2 field in CS-1":       {"etsi-cs1", etsiCS1, components{withDisplay}, []string{gaveUp, "fault connect"}},
		"CS-2 field in CAP":        {"cap-v2", capV2, components{withDisplay}, []string{gaveUp, "fault connect"}},
		"CS-2 operation in CS-1":   {"etsi-cs1", etsiCS1, components{invoke(88, "3000")}, []string{gaveUp, "fault"}},
		"another context":          {"itu-cs2", etsiCS1, components{connect}, []string{gaveUp, "fault the switch asked in context " + ituCS2}},
		"context left out":         {"etsi-cs1", "", components{connect}, []string{gaveUp, "fault the switch asked in"}},
		"context though none":      {"no-context", etsiCS1, components{connect}, []string{gaveUp, "fault the switch asked in no context"}},
		"release":                  {"etsi-cs1", etsiCS1, components{invoke(22, "04028281")}, []string{"ReleaseCall cause 1 ", "alice released cause 1 "}},
		"continue to no route":     {"etsi-cs1", etsiCS1, components{invoke(31, "")}, []string{"Continue", "alice released cause 3"}},
		"no instruction":           {"etsi-cs1", etsiCS1, nil, []string{"Nothing", gaveUp}},
		"error":                    {"etsi-cs1", etsiCS1, components{{Kind: tcap.ReturnError, InvokeID: 1, Error: tcap.Code{Local: 6}}}, []string{"Error missingCustomerRecord", gaveUp}},
		"instruction out of state": {"etsi-cs1", etsiCS1, components{invoke(22, "04028281"), connect}, []string{"ReleaseCall", "alice released", "Connect", "Connect unexpectedComponentSequence (the switch is idle"}},
		"cut and paste":            {"etsi-cs1", etsiCS1, components{invoke(20, "300e a009 0407 0410 4402976410 83010a")}, []string{"Connect to +4420794601", "bob rings", "alice ringing tone"}},
	} {
		t.Run(name, func(t *testing.T) {
			b := asking(t, c.dialect)
			b.answer(tcap.End, c.context, c.components...)
			b.saw(c.want...)
			if _, timers := b.Next(); b.Dialogues() != 0 || timers && c.want[1] != "bob rings" {
				t.Error("a dialogue or a timer is left")
			}
		})
	}
}

func TestTssf(t *testing.T) {
	b := asking(t, "etsi-cs1")
	b.pass(10*time.Second - 1)
	b.saw()
	b.pass(1)
	b.saw("Tssf expires", "alice released cause 102")
	b.answer(tcap.Continue, etsiCS1, connect)
	b.saw("no dialogue", "sent Abort")

	b = asking(t, "etsi-cs1")
	b.answer(tcap.Continue, etsiCS1, invoke(33, "3003 81013c"), invoke(55, ""))
	b.pass(59 * time.Second)
	b.saw("ResetTimer to 60s", "ActivityTest", "Result", "sent Continue")
	b.pass(time.Second)
	b.saw("Tssf expires", "alice released cause 102", "Abort", "sent Abort")
}

func TestAbandonWhileWaiting(t *testing.T) {
	b := asking(t, "etsi-cs1")
	b.must(b.HangUp(b.now, alice))
	b.answer(tcap.End, etsiCS1, connect)
	b.pass(time.Hour)
	b.saw("alice hangs up", "no dialogue")
}

func TestConnectInContinueEndsTheDialogue(t *testing.T) {
	b := asking(t, "etsi-cs1")
	b.answer(tcap.Continue, etsiCS1, connect)
	b.saw("Connect", "bob rings", "alice ringing tone", "Nothing in TCAP End", "sent End")
}

// survives checks that after any message the lines can be cleared and used again.
func survives(t testing.TB, data []byte) {
	b := asking(t, "etsi-cs1")
	b.receive(data)
	_ = b.HangUp(b.now, alice) // it may be released already
	if _, timers := b.Next(); timers || b.Dialogues() != 0 {
		t.Fatalf("%x leaves a timer or a dialogue", data)
	}
	b.Drain()
	b.must(b.Dial(b.now, alice, bob, nil))
	b.saw("alice dials", "bob rings", "alice ringing tone")
}

func TestDamagedAnswers(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	b := newBench(t, "etsi-cs1")
	for i := range 5000 {
		data := b.encode([]tcap.MessageType{tcap.End, tcap.Continue}[i%2], etsiCS1, connect)
		for range 1 + random.IntN(2) {
			data[random.IntN(len(data))] = byte(random.Uint32())
		}
		survives(t, data)
	}
}

func FuzzReceive(f *testing.F) {
	f.Add(newBench(f, "etsi-cs1").encode(tcap.Continue, etsiCS1, invoke(33, "3003 81013c"), connect))
	f.Fuzz(func(t *testing.T, data []byte) { survives(t, data) })
}

func TestSCCPManagementAndReturn(t *testing.T) {
	b := newBench(t, "etsi-cs1")
	test := sccp.Management{Type: sccp.SST, SSN: 241, PC: 1000}.Message(2000, 1000)
	data, err := test.Encode()
	b.must(err)
	b.receive(data)
	if e := b.Drain(); len(e) != 1 || !strings.HasSuffix(hex.EncodeToString(e[0].Message.UserData), "0501f1e80300") {
		t.Fatalf("no SSA for subsystem 241 at 1000: %+v", e)
	}

	b.must(b.Dial(b.now, alice, personal, nil))
	events := b.Drain()
	m, err := sccp.Decode(events[len(events)-1].Message.UserData)
	b.must(err)
	m.Type, m.Cause, m.Called, m.Calling = sccp.UDTS, 4, m.Calling, m.Called
	data, err = m.Encode()
	b.must(err)
	b.receive(data)
	b.saw("alice released cause 41", "fault SCCP returned the message")
}
