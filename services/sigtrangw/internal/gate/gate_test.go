package gate

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/capture/tsharktest"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/deadline"
	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

const cs1 = inapv1.Dialect_DIALECT_ETSI_CS1

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var scf, ssf = sccp.SSNAddress(2000, 241), sccp.SSNAddress(1000, 241)

func unitdata(called, calling sccp.Address, m tcap.Message) *m3ua.Transfer {
	udt := sccp.Message{Type: sccp.UDT, Class: 1, Called: called, Calling: calling, Data: must(m.Append(nil))}
	return &m3ua.Transfer{OPC: 1000, DPC: 2000, SI: m3ua.SISCCP, NI: 2, UserData: must(udt.Encode())}
}

func initialDP(key uint32, called string) *inapv1.Operation {
	return &inapv1.Operation{Argument: &inapv1.Operation_InitialDp{InitialDp: &inapv1.InitialDPArg{
		ServiceKey: key, CalledPartyNumber: &inapv1.Number{Digits: called, Nature: inapv1.Nature_NATURE_INTERNATIONAL},
	}}}
}

func begin(id uint32, dialect inapv1.Dialect, op *inapv1.Operation) tcap.Message {
	code, argument, err := inap.EncodeOperation(nil, dialect, op)
	oid, _ := inap.Context{Dialect: dialect, Interface: inapv1.Interface_INTERFACE_SSF_GENERIC}.OID()
	return tcap.Message{
		Type: tcap.Begin, OTID: tcap.ID(id), Dialogue: tcap.DialoguePortion{Kind: tcap.AARQ, Context: ber.MustOID(oid)},
		Components: []tcap.Component{{Kind: tcap.Invoke, InvokeID: 1, Operation: tcap.Code{Local: code}, Parameter: must(argument, err)}},
	}
}

// model is a gate before a platform that serves one query at a time, on a clock of its own.
type model struct {
	*Gate
	now, free time.Time
	// cost is the platform's time for a query, and latency what it adds without being busy. It never answers the share lost.
	cost, latency time.Duration
	lost          float64
	random        *rand.Rand
	answers       deadline.Queue[Transaction]
	lastID        uint32

	answered int
	longest  time.Duration
	refusals []m3ua.Transfer
}

func newModel(cost time.Duration, change func(*config.Config)) *model {
	c := config.Default()
	if change != nil {
		change(c)
	}
	m := &model{now: time.Unix(1e9, 0), cost: cost, latency: time.Millisecond, random: rand.New(rand.NewPCG(1, 2))}
	m.Gate = New(c, m.now, Events{
		Admit:   func(t *m3ua.Transfer, _ time.Time) { m.serve(t) },
		Refuse:  func(t *m3ua.Transfer) { m.refusals = append(m.refusals, *t) },
		Changed: func(string, bool) {}, CallTime: func() time.Time { return m.now },
	})
	return m
}

func (m *model) serve(t *m3ua.Transfer) {
	if m.random.Float64() < m.lost {
		return
	}
	if m.free.Before(m.now) {
		m.free = m.now
	}
	m.free = m.free.Add(m.cost)
	m.longest = max(m.longest, m.free.Sub(m.now))
	m.answers.Set(transaction(tcap.Peek(must(sccp.Decode(t.UserData)).Data).OTID), m.free.Add(m.latency))
}

func (m *model) ask(op *inapv1.Operation) (passed bool) {
	m.lastID++
	t := unitdata(scf, ssf, begin(m.lastID, cs1, op))
	if passed = m.Pass(t, m.now); passed {
		m.serve(t)
	}
	return passed
}

// run offers calls at random times, and counts afresh.
func (m *model) run(rate float64, d time.Duration) {
	m.answered, m.longest, m.refusals = 0, 0, nil
	op, next := initialDP(1, "878105550100"), 0.0
	for ms := range d.Milliseconds() {
		m.now = m.now.Add(time.Millisecond)
		for id, ok := m.answers.Pop(m.now); ok; id, ok = m.answers.Pop(m.now) {
			m.answered++
			m.Answered(id, m.now)
		}
		for ; rate > 0 && next <= float64(ms); next += m.random.ExpFloat64() * 1000 / rate {
			m.ask(op)
		}
		if ms%10 == 0 {
			m.Tick(m.now)
		}
	}
}

func TestThePlatformStaysFullAndItsQueueShort(t *testing.T) {
	for _, capacity := range []float64{40, 500, 6000} {
		for _, times := range []float64{1.3, 3} {
			m := newModel(time.Duration(float64(time.Second)/capacity), nil)
			m.run(times*capacity, 6*time.Second)
			if float64(m.answered) < 0.95*6*capacity || m.longest > 300*time.Millisecond+(floor+2)*m.cost || !m.Status()[0].Overloaded {
				t.Errorf("%v times %v/s: %d answered in 6 s, a queue of %v, %+v", times, capacity, m.answered, m.longest, m.Status())
			}
			m.run(capacity/2, time.Second)
			if m.run(capacity/2, 2*time.Second); len(m.refusals) > 0 || m.Status()[0].Overloaded {
				t.Errorf("%v times %v/s: %d were refused after the drop, %+v", times, capacity, len(m.refusals), m.Status())
			}
		}
	}
}

func TestWhatIsNoOverloadCostsNoCall(t *testing.T) {
	for name, trouble := range map[string]func(*model){
		"a burst":                func(m *model) { m.run(50_000, 100*time.Millisecond) },
		"a takeover of 3 s":      func(m *model) { m.free = m.now.Add(3 * time.Second) },
		"all in flight are lost": func(m *model) { m.lost = 1; m.run(500, 3*time.Second); m.lost = 0 },
		"one of two is dead":     func(m *model) { m.lost = 0.5 },
		"logic that takes 0.6 s": nil,
		"slow around an election": func(m *model) {
			m.cost *= 20
			m.run(500, 2*time.Second)
			m.lost = 1
			m.run(500, 2*time.Second)
			m.lost = 0
			m.run(500, 1500*time.Millisecond)
			m.cost /= 20
		},
		"slow during a takeover": func(m *model) {
			m.cost *= 20
			m.run(500, 2500*time.Millisecond)
			m.cost /= 20
		},
	} {
		m := newModel(500*time.Microsecond, nil)
		if trouble == nil {
			m.latency = 600 * time.Millisecond
			for rate := 10.0; rate < 500; rate *= 1.25 {
				m.run(rate, time.Second)
			}
		} else {
			m.run(500, time.Second)
			trouble(m)
		}
		m.run(500, 12*time.Second)
		m.run(0, 5*time.Second)
		if s, l := m.Status()[0], m.lanes[0]; len(s.Refused) > 0 || s.Admitted != uint64(m.lastID) || len(l.open)+len(l.order)+len(l.recent)+len(m.sources) > 0 {
			t.Errorf("%s: of %d, %+v", name, m.lastID, s)
		}
	}
}

func TestAnOverloadThatComesBackIsKnownAtOnce(t *testing.T) {
	m := newModel(2*time.Millisecond, nil)
	m.run(1500, 4*time.Second)
	if m.run(100, 3*time.Second); m.Status()[0].Overloaded {
		t.Fatal("the overload has not ended")
	}
	if m.run(1500, time.Second); !m.Status()[0].Overloaded {
		t.Errorf("%+v", m.Status())
	}
}

func TestADeadPlatformHoldsNoCallForEver(t *testing.T) {
	m := newModel(time.Millisecond, nil)
	m.lost = 1
	if m.run(10_000, 2*time.Second); m.waiting < MaxWaiting-1 || m.waiting > MaxWaiting || m.Status()[0].Refused[Full] == 0 {
		t.Errorf("%+v", m.Status())
	}
	if !m.ask(initialDP(1, "112")) {
		t.Error("an emergency call has to wait")
	}
	m.run(0, 9100*time.Millisecond)
	if s := m.Status()[0]; s.Waiting > 0 || s.Gaps > 0 || s.Admitted+s.Favoured+s.Refused[Full]+s.Refused[Stalled] != uint64(m.lastID) {
		t.Errorf("of %d, %+v", m.lastID, s)
	}
}

func TestSlowLogicHoldsUpNoOther(t *testing.T) {
	m := newModel(10*time.Millisecond, func(c *config.Config) {
		c.SCF.Services = append(c.SCF.Services, config.SCFService{Logic: "freephone", ServiceKeys: []uint32{8}})
	})
	m.run(300, 2*time.Second)
	if m.ask(initialDP(1, "878105550100")) || !m.ask(initialDP(8, "448081570000")) {
		t.Errorf("%+v", m.Status())
	}
}

// exhausted returns a gate that refuses the next call at once.
func exhausted(change func(*config.Config)) *model {
	m := newModel(0, func(c *config.Config) {
		if c.Overload.MaxRate, c.Overload.Titles = 5, []string{"442079460001"}; change != nil {
			change(c)
		}
	})
	for range 5 {
		m.ask(initialDP(1, "878105550100"))
	}
	return m
}

// said returns the operations of a refusal, or "abort".
func said(t *m3ua.Transfer) (names []string) {
	m := must(tcap.Decode(must(sccp.Decode(t.UserData)).Data))
	if m.Type == tcap.Abort {
		return []string{"abort"}
	}
	for _, c := range m.Components {
		names = append(names, inap.Lookup(c.Operation.Local).Name)
	}
	return names
}

func TestWhatEachMessageGets(t *testing.T) {
	with := func(change func(*inapv1.InitialDPArg)) tcap.Message {
		op := initialDP(1, "878105550100")
		change(op.GetInitialDp())
		return begin(9, inapv1.Dialect_DIALECT_ITU_CS2, op)
	}
	specific := func(dialled string) tcap.Message {
		return begin(9, inapv1.Dialect_DIALECT_ITU_CS2, &inapv1.Operation{Argument: &inapv1.Operation_AnalysedInformation{AnalysedInformation: &inapv1.AnalysedInformationArg{
			DialledDigits: &inapv1.Number{Digits: dialled},
			DpSpecificCommonParameters: &inapv1.DpSpecificCommonParameters{ServiceAddressInformation: &inapv1.ServiceAddressInformation{
				MiscCallInfo: &inapv1.MiscCallInfo{MessageType: inapv1.MessageType_MESSAGE_TYPE_REQUEST},
			}},
		}}})
	}
	treatment := func(action string) func(*config.Config) {
		return func(c *config.Config) {
			c.SCF.Services[0].OnFailure = config.OnFailure{Action: action, Number: "442079460001"}
		}
	}
	title := func(digits string) sccp.Address { return sccp.GTAddress(must(sccp.ParseDigits(digits)), 146) }
	plain := with(func(*inapv1.InitialDPArg) {})
	garbled, assist := with(func(*inapv1.InitialDPArg) {}), with(func(*inapv1.InitialDPArg) {})
	garbled.Components[0].Parameter, assist.Components[0].Operation.Local = []byte{4, 0}, inap.OpAssistRequestInstructions
	passes, gapped, released := []string{"passes"}, []string{"callGap", "releaseCall"}, []string{"releaseCall"}
	for name, c := range map[string]struct {
		to     sccp.Address
		m      tcap.Message
		change func(*config.Config)
		want   []string
	}{
		"a query":               {scf, plain, nil, gapped},
		"by our title":          {title("442079460000"), plain, nil, gapped},
		"by a listed title":     {title("442079460001"), plain, nil, gapped},
		"DP-specific":           {scf, specific("878105550100"), nil, gapped},
		"without gaps":          {scf, plain, func(c *config.Config) { c.Overload.CallGap = false }, released},
		"CAP v2":                {scf, begin(9, inapv1.Dialect_DIALECT_CAP_V2, initialDP(1, "878105550100")), nil, released},
		"a service code":        {scf, begin(9, cs1, initialDP(1, "*878")), nil, released},
		"continue":              {scf, plain, treatment("continue"), []string{"continue"}},
		"connect":               {scf, plain, treatment("connect"), []string{"connect"}},
		"unreadable":            {scf, garbled, nil, []string{"abort"}},
		"emergency":             {scf, begin(9, cs1, initialDP(1, "999")), nil, passes},
		"DP-specific emergency": {scf, specific("112"), nil, passes},
		"priority":              {scf, with(func(a *inapv1.InitialDPArg) { a.CallingPartysCategory = new(uint32(11)) }), nil, passes},
		"in progress":           {scf, tcap.Message{Type: tcap.Continue, OTID: tcap.ID(1), DTID: tcap.ID(2), Components: plain.Components}, nil, passes},
		"an assisting resource": {scf, assist, nil, passes},
		"another subsystem":     {sccp.SSNAddress(2000, 6), plain, nil, passes},
		"to be relayed":         {title("33199000000"), plain, nil, passes},
		"a notification": {scf, with(func(a *inapv1.InitialDPArg) {
			a.MiscCallInfo = &inapv1.MiscCallInfo{MessageType: inapv1.MessageType_MESSAGE_TYPE_NOTIFICATION}
		}), nil, nil},
	} {
		m, got := exhausted(c.change), passes
		if !m.Pass(unitdata(c.to, ssf, c.m), m.now) {
			answer := &m.refusals[0]
			if udt := must(sccp.Decode(answer.UserData)); udt.Called != ssf || udt.Calling != c.to || answer.DPC != 1000 || m.reader.answer(answer.UserData) != transaction(tcap.ID(9)) {
				t.Errorf("%s: the answer is misaddressed: %+v", name, udt)
			}
			got = said(answer)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: %v, want %v", name, got, c.want)
		}
	}
}

func TestAGapCoversNoEmergencyNumber(t *testing.T) {
	for called, want := range map[string]string{"878105550100": "878", "9991234": "9991", "1160001": "1160001", "11600": "", "12": "", "*878": "", "12#4": ""} {
		if got := gapPrefix(&inapv1.Number{Digits: called}, []string{"999", "116000"}).GetDigits(); got != want {
			t.Errorf("%s: %q, want %q", called, got, want)
		}
	}
}

func TestAGapAllowsTwiceWhatAllGatewaysAdmit(t *testing.T) {
	for gateways, want := range map[int]int32{1: 100, 4: 25} {
		m := exhausted(nil)
		m.Gateways = gateways
		m.ask(initialDP(1, "878105550100"))
		m.ask(initialDP(1, "878105550100"))
		c := must(tcap.Decode(must(sccp.Decode(m.refusals[0].UserData)).Data)).Components[0]
		if got := must(inap.DecodeOperationStrictly(cs1, c.Operation.Local, c.Parameter)).GetCallGap().GetGapIndicators(); got.GetGapInterval() != want || len(said(&m.refusals[1])) != 1 {
			t.Errorf("%d gateways: %v, and then %v", gateways, got, said(&m.refusals[1]))
		}
	}
}

// A gap may thin the calls until none waits. The next gap must not take that for a platform that admits none.
func TestCallsThatDoNotWaitCountTowardsTheNextGap(t *testing.T) {
	m := newModel(2*time.Millisecond, nil)
	m.run(1500, 5*time.Second)
	m.run(0, 500*time.Millisecond)
	clear(m.sources)
	m.run(200, 1200*time.Millisecond)
	if len(m.sources) != 1 || !m.Status()[0].Overloaded {
		t.Fatalf("%d sources, %+v", len(m.sources), m.Status())
	}
	for _, s := range m.sources {
		if counted := s.count + s.last; counted < 100 {
			t.Errorf("%d calls are counted, after 1.2 s of 200 a second", counted)
		}
	}
}

func TestWiresharkReadsARefusal(t *testing.T) {
	m := exhausted(nil)
	m.ask(initialDP(1, "878105550100"))
	frames := tsharktest.MTP(t, m3ua.SISCCP, [][]byte{m.refusals[0].UserData}, "inap.code.local", "inap.gapInterval", "inap.controlType")
	if frames.Clean(t); frames[0].Get("inap.code.local") != "41,22" || frames[0].Get("inap.gapInterval") != "100" || frames[0].Get("inap.controlType") != "0" {
		t.Errorf("%v", frames[0])
	}
}

// passing returns the gate's work for a call when there is no overload.
func passing() func() {
	m := newModel(0, nil)
	query, answer := unitdata(scf, ssf, begin(9, cs1, initialDP(1, "878105550100"))), unitdata(ssf, scf, tcap.Message{Type: tcap.End, DTID: tcap.ID(9)})
	return func() {
		if m.now = m.now.Add(10 * time.Microsecond); !m.Pass(query, m.now) || m.Sent(answer, m.now) != 0 {
			panic("the call was held up, or its answer missed")
		}
		if m.lastID++; m.lastID%1000 == 0 {
			m.Tick(m.now)
		}
	}
}

func TestAdmissionAllocatesLittle(t *testing.T) {
	if n := testing.AllocsPerRun(5000, passing()); n > 2 {
		t.Errorf("%v allocations for a call", n)
	}
}

func BenchmarkAdmission(b *testing.B) {
	for call := passing(); b.Loop(); {
		call()
	}
}

func BenchmarkRefusal(b *testing.B) {
	m, query := exhausted(nil), unitdata(scf, ssf, begin(9, cs1, initialDP(1, "878105550100")))
	for b.Loop() {
		m.Pass(query, m.now)
		m.refusals = m.refusals[:0]
	}
}
