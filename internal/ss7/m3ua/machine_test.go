package m3ua

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/ss7/pointcode"
)

func TestSGPAnswersEveryMessageInEveryState(t *testing.T) {
	const unexpected = "a ERR unexpected message"
	type outcome struct {
		lines string
		next  State
	}
	for kind, outcomes := range map[Kind][3]outcome{
		ASPUP: {{"a ASPUP_ACK;a NTFY AS-INACTIVE", Inactive}, {"a ASPUP_ACK", Inactive}, {"a ASPUP_ACK;a NTFY AS-INACTIVE;" + unexpected, Inactive}},
		ASPDN: {{"a ASPDN_ACK", Down}, {"a ASPDN_ACK", Down}, {"a ASPDN_ACK", Down}},
		ASPAC: {{unexpected, Down}, {"a ASPAC_ACK;a NTFY AS-ACTIVE", Active}, {"a ASPAC_ACK", Active}},
		ASPIA: {{unexpected, Down}, {"a ASPIA_ACK", Inactive}, {"a ASPIA_ACK;a NTFY AS-INACTIVE", Inactive}},
		BEAT:  {{"a BEAT_ACK", Down}, {"a BEAT_ACK", Inactive}, {"a BEAT_ACK", Active}},
		DATA:  {{unexpected, Down}, {unexpected, Inactive}, {"deliver x from as", Active}},
		NTFY:  {{unexpected, Down}, {unexpected, Inactive}, {unexpected, Active}},
		DUNA:  {{unexpected, Down}, {unexpected, Inactive}, {unexpected, Active}},
		DAUD:  {{unexpected, Down}, {"signal DAUD from as", Inactive}, {"signal DAUD from as", Active}},
		ERR:   {{"a says protocol error", Down}, {"a says protocol error", Inactive}, {"a says protocol error", Active}},
	} {
		for state, want := range outcomes {
			r, a := newRig(t), newPeer("a", RoleSGP)
			r.server(Server{Name: "as"}, a)
			r.bring(State(state), a)
			r.from(a, Message{Kind: kind, Data: data("x").Data, Affected: affected, ErrorCode: ProtocolError}, strings.Split(want.lines, ";")...)
			if a.State() != want.next {
				t.Errorf("%v while %v leads to %v, want %v", kind, State(state), a.State(), want.next)
			}
		}
	}
}

func TestDataWithoutItsRoutingContext(t *testing.T) {
	r, one, two := newRig(t), newPeer("one", RoleSGP), newPeer("two", RoleSGP)
	r.server(Server{Name: "only", RoutingContext: Some(5)}, one)
	r.server(Server{Name: "zero", RoutingContext: Some(0)}, two)
	r.server(Server{Name: "six", RoutingContext: Some(6)}, two)
	r.bring(Active, one, two)
	r.from(one, data("x"), "deliver x from only")
	r.from(one, data("x", 0), "one ERR invalid routing context [0]")
	r.from(two, data("x"), "two ERR missing parameter")
	r.from(two, data("x", 0), "deliver x from zero")
	r.from(two, msg(ASPIA, 6), "two ASPIA_ACK [6]", "two NTFY AS-INACTIVE [6]")
	r.from(two, data("x", 6), "two ERR unexpected message [6]")
	r.from(two, data("x", 0), "deliver x from zero")
}

func TestRefusals(t *testing.T) {
	r, a, lone := newRig(t), &Peer{Name: "a", Role: RoleSGP, PeerASPID: Some(3)}, newPeer("lone", RoleSGP)
	r.server(Server{Name: "as", RoutingContext: Some(1), Mode: Override, NetworkAppearance: Some(4)}, a)
	r.connect(a)
	r.from(a, msg(ASPUP), "a ERR ASP identifier required")
	r.from(a, Message{Kind: ASPUP, ASPID: Some(2)}, "a ERR invalid ASP identifier")
	r.from(a, Message{Kind: ASPUP, ASPID: Some(3)}, "a ASPUP_ACK", "a NTFY AS-INACTIVE [1]")
	r.from(a, Message{Kind: ASPAC, TrafficMode: Loadshare}, "a ERR unsupported traffic mode type [1]")
	r.from(a, msg(ASPAC, 9), "a ERR invalid routing context [9]")
	r.from(a, msg(ASPAC, 1, 9), "a ASPAC_ACK [1]", "a NTFY AS-ACTIVE [1]", "a ERR invalid routing context [9]")
	r.from(a, msg(DEREGREQ, 1), "a ERR unsupported message class")

	elsewhere, ansi := data("x"), data("x")
	elsewhere.Data.NetworkAppearance, ansi.Data.OPC = Some(5), 1<<14
	r.from(a, elsewhere, "a ERR invalid network appearance")
	r.from(a, ansi, "a ERR invalid parameter value")

	d := data("x")
	r.Receive(a, 0, d.Append(nil), r.now)
	r.Receive(a, 1, (&Message{Kind: ASPDN}).Append(nil), r.now)
	r.Receive(a, 1, (&Message{Kind: BEAT}).Append(nil), r.now)
	r.Receive(a, 0, fromHex(t, "01000000 00000008"), r.now) // a bad ERR gets none back
	a.DataOnStream0 = true
	r.Receive(a, 0, d.Append(nil), r.now)
	r.want("a ERR invalid stream identifier", "a ERR invalid stream identifier", "a BEAT_ACK", "deliver x from as")

	r.Block(a, true, r.now)
	r.want("a ASPDN_ACK")
	r.from(a, Message{Kind: ASPUP, ASPID: Some(3)}, "a ERR refused by management blocking")

	r.bring(Inactive, lone)
	r.from(lone, msg(ASPAC), "lone ERR no configured AS for ASP")
}

func TestOverride(t *testing.T) {
	r, a, b := newRig(t), newPeer("a", RoleSGP), newPeer("b", RoleSGP)
	s := r.server(Server{Name: "as", Mode: Override}, a, b)
	r.bring(Active, a)
	r.connect(b)
	r.from(b, Message{Kind: ASPUP, ASPID: Some(2)}, "b ASPUP_ACK", "b NTFY AS-ACTIVE")
	r.from(b, msg(ASPAC), "b ASPAC_ACK", "a NTFY alternate ASP active id=2")
	for sls := range uint8(16) {
		r.send(s, sls, "x", "b DATA x")
	}
	r.from(a, data("late"), "a ERR unexpected message")
	r.Disconnect(b, r.now)
	r.want("a NTFY ASP failure id=2", "a NTFY AS-INACTIVE")
}

func TestRecoveryHoldsTrafficInOrder(t *testing.T) {
	r, a, b := newRig(t), newPeer("a", RoleSGP), newPeer("b", RoleSGP)
	s := r.server(Server{Name: "as", Recovery: 2 * time.Second}, a, b)
	r.bring(Active, a)
	r.bring(Inactive, b)
	r.Disconnect(a, r.now)
	r.want("b NTFY AS-PENDING")
	r.send(s, 0, "1")
	r.send(s, 1, "2")
	r.wait(1999 * time.Millisecond)
	r.from(b, msg(ASPAC), "b ASPAC_ACK", "b NTFY AS-ACTIVE", "b DATA 1", "b DATA 2")

	r.from(b, msg(ASPIA), "b ASPIA_ACK", "b NTFY AS-PENDING")
	r.send(s, 0, "3")
	r.wait(2*time.Second, "b NTFY AS-INACTIVE", "discard 1 of as")
	r.send(s, 0, "4", ErrUnavailable.Error())

	r.bring(Active, a)
	r.Disconnect(a, r.now)
	var err error
	for held := 0; err == nil; held += 4000 {
		if _, err = r.Transfer(s, &Transfer{UserData: make([]byte, 4000)}); held > MaxHeld {
			t.Fatal("the server holds more than its bound")
		}
	}
	if !errors.Is(err, ErrHeldFull) {
		t.Error(err)
	}
}

func TestLoadshareMovesOnlyTheTrafficOfAPeerThatLeaves(t *testing.T) {
	r, a, b, c := newRig(t), newPeer("a", RoleSGP), newPeer("b", RoleSGP), newPeer("c", RoleSGP)
	s := r.server(Server{Name: "as", Mode: Loadshare, MinActive: 3}, a, b, c, newPeer("never", RoleSGP))
	r.bring(Active, a, b, c)
	carriers := func() (peers []*Peer, load map[*Peer]int) {
		load = map[*Peer]int{}
		for sls := range uint8(16) {
			p, _ := r.Transfer(s, &Transfer{SLS: sls})
			peers = append(peers, p)
			load[p]++
		}
		r.lines = nil
		return peers, load
	}
	before, load := carriers()
	if min(load[a], load[b], load[c]) != 5 {
		t.Errorf("three peers have %d, %d and %d selections", load[a], load[b], load[c])
	}
	r.from(b, msg(ASPIA), "b ASPIA_ACK", "b NTFY insufficient ASP resources")
	after, load := carriers()
	for sls, p := range before {
		if p != b && after[sls] != p {
			t.Errorf("selection %d moved from %s, which stayed", sls, p.Name)
		}
	}
	if load[a] != 8 || load[c] != 8 {
		t.Errorf("two peers have %d and %d selections", load[a], load[c])
	}
}

func TestSharesAtDifferentLevelsAreIndependent(t *testing.T) {
	var s Share[int]
	s.Set([]int{1})
	s.Set([]int{1, 2})
	paths := map[[3]int]int{}
	for sls := range uint8(16) {
		paths[[3]int{s.Pick(sls, AmongGateways), s.Pick(sls, AmongRoutes), s.Pick(sls, AmongASPs)}]++
	}
	if len(paths) != 8 {
		t.Errorf("two gateways, routes and ASPs that came one by one give the paths %v", paths)
	}
	s = Share[int]{}
	s.Set([]int{1, 2})
	clear(paths)
	for sls := range uint8(16) {
		paths[[3]int{s.Pick(sls, AmongGateways), s.Pick(sls, AmongRoutes), s.Pick(sls, AmongASPs)}]++
	}
	if len(paths) != 8 {
		t.Errorf("those that came together give the paths %v", paths)
	}
}

func TestBroadcast(t *testing.T) {
	r, a, b := newRig(t), newPeer("a", RoleSGP), newPeer("b", RoleSGP)
	s := r.server(Server{Name: "as", Mode: Broadcast}, a, b)
	r.bring(Active, a, b)
	r.send(s, 0, "1", "a DATA 1 correlated", "b DATA 1 correlated")
	r.send(s, 0, "2", "a DATA 2", "b DATA 2")
	r.send(s, 1, "3", "a DATA 3 correlated", "b DATA 3 correlated")
}

func TestASPWithASlowAndThenSilentPeer(t *testing.T) {
	r, sg := newRig(t), &Peer{Name: "sg", Role: RoleASP, ASPID: Some(1), Heartbeat: time.Second}
	r.server(Server{Name: "as", RoutingContext: Some(7), Mode: Loadshare}, sg)
	r.connect(sg, "sg ASPUP id=1")
	r.wait(AckTimer, "sg ASPUP id=1") // and no heartbeat yet
	r.wait(AckTimer, "sg ASPUP id=1")
	r.from(sg, msg(ASPUPAck), "sg ASPAC loadshare [7]")
	r.from(sg, msg(ASPUPAck))
	r.from(sg, data("early", 7), "deliver early from as")
	r.from(sg, msg(ASPACAck, 7))
	r.wait(time.Second, "sg BEAT")
	r.from(sg, msg(BEATAck))
	r.wait(999 * time.Millisecond)
	r.wait(time.Hour, "sg BEAT") // our own stall is not the peer's silence
	r.wait(time.Second, "abandon sg")

	r.connect(sg, "sg ASPUP id=1")
	r.wait(SetUpLimit, "sg ASPUP id=1", "abandon sg")
}

func TestASPFollowsItsGateway(t *testing.T) {
	r, sg := newRig(t), newPeer("sg", RoleASP)
	s := r.server(Server{Name: "as"}, sg)
	r.bring(Active, sg)
	r.from(sg, msg(ASPUP), "sg ERR unexpected message")

	r.from(sg, ntfy(StatusAlternateASPActive))
	r.wait(10 * time.Second)
	r.send(s, 0, "x", ErrUnavailable.Error())
	r.from(sg, ntfy(StatusASPending), "sg ASPAC")
	r.from(sg, msg(ASPACAck))

	r.from(sg, msg(ASPUPAck), "sg ASPAC", "sg ERR unexpected message")
	r.send(s, 0, "x", ErrUnavailable.Error())
	r.from(sg, msg(ASPACAck))
	r.send(s, 0, "x", "sg DATA x")

	r.from(sg, msg(ASPIAAck))
	r.wait(AckTimer, "sg ASPAC")
	r.from(sg, msg(ASPDNAck))
	r.wait(AckTimer, "sg ASPUP")

	r.bring(Active, sg)
	r.Block(sg, true, r.now)
	r.from(sg, msg(ASPDNAck), "sg ASPDN")
	r.wait(AckTimer)
	r.Block(sg, false, r.now)
	r.want("sg ASPUP")
}

func TestDestinationsAreKeptForEachSGP(t *testing.T) {
	r, a, b := newRig(t), newPeer("a", RoleASP), newPeer("b", RoleASP)
	s := r.server(Server{Name: "as"}, a, b)
	r.bring(Active, a, b)
	say := func(p *Peer, kind Kind, want Availability) {
		t.Helper()
		r.from(p, Message{Kind: kind, Affected: []PointCodes{{3, 101}}}, "signal "+kind.String()+" from as")
		if s.Availability(96) != want || s.Availability(103) != want || s.Availability(104) != Available {
			t.Errorf("after %v from %s, 96 is %v", kind, p.Name, s.Availability(96))
		}
	}
	say(a, DRST, Available)
	for sls := range uint8(16) {
		r.send(s, sls, "x", "b DATA x")
	}
	say(b, DUNA, Restricted)
	r.send(s, 1, "x", "a DATA x")
	say(a, DUNA, Unavailable)
	r.send(s, 1, "x", ErrUnavailable.Error())
	say(b, DAVA, Available)
}

func TestIPSPSingleExchange(t *testing.T) {
	r, called, calling := newRig(t), &Peer{Name: "p", Role: RoleIPSP, Opens: true}, newPeer("q", RoleIPSP)
	s := r.server(Server{Name: "as", RoutingContext: Some(1)}, called)
	r.connect(called, "p ASPUP")
	r.from(called, msg(ASPUP), "p ASPUP_ACK", "p NTFY AS-INACTIVE [1]") // the two cross
	r.from(called, msg(ASPUPAck), "p ASPAC [1]")
	r.from(called, msg(ASPACAck, 1), "p NTFY AS-ACTIVE [1]")
	r.from(called, data("in", 1), "deliver in from as")
	r.send(s, 0, "out", "p DATA out [1]")
	r.from(called, msg(ASPIA, 1), "p ASPIA_ACK [1]", "p NTFY AS-INACTIVE [1]")
	r.wait(AckTimer)

	s = r.server(Server{Name: "other"}, calling)
	r.bring(Active, calling)
	r.from(calling, ntfy(StatusASActive))
	r.send(s, 0, "out", "q DATA out")
}

func TestIPSPDoubleExchangeHasAContextEachWay(t *testing.T) {
	r, p := newRig(t), newPeer("p", RoleIPSPDouble)
	s := r.server(Server{Name: "as", RoutingContext: Some(20), LocalContext: Some(10)}, p)
	r.connect(p, "p ASPUP")
	r.from(p, msg(ASPUPAck), "p ASPAC [10]")
	r.from(p, msg(ASPACAck, 10))
	r.from(p, data("in", 10), "deliver in from as")
	r.send(s, 0, "out", ErrUnavailable.Error())
	r.from(p, msg(ASPUP), "p ASPUP_ACK", "p NTFY AS-INACTIVE [20]")
	r.from(p, msg(ASPAC, 10), "p ERR invalid routing context [10]")
	r.from(p, msg(ASPAC, 20), "p ASPAC_ACK [20]", "p NTFY AS-ACTIVE [20]")
	r.send(s, 0, "out", "p DATA out [20]")
	r.from(p, data("in", 20), "p ERR invalid routing context [20]")
	r.from(p, msg(ASPDN), "p ASPDN_ACK")
	r.from(p, data("still in", 10), "deliver still in from as")
}

func register(keys ...PointCodes) Message {
	m := Message{Kind: REGREQ}
	for i, dpc := range keys {
		m.RoutingKeys = append(m.RoutingKeys, RoutingKey{LocalID: uint32(i + 1), Destinations: []KeyDestination{{DPC: dpc}}})
	}
	return m
}

func TestRegistration(t *testing.T) {
	r, a, b := newRig(t), newPeer("a", RoleSGP), newPeer("b", RoleSGP)
	a.Registrable = []pointcode.Range{{First: 96, Last: 2047}}
	b.Registrable = a.Registrable
	r.server(Server{Name: "taken", RoutingContext: Some(1000), PointCodes: []pointcode.Range{{First: 200, Last: 200}}}, newPeer("c", RoleSGP))
	r.bring(Inactive, a, b)
	r.from(a, register(PointCodes{0, 100}, PointCodes{0, 100}, PointCodes{0, 5}, PointCodes{0, 2000}, PointCodes{2, 100}, PointCodes{0, 200}),
		"a REG_RSP [{1 0 1001} {2 12 1001} {3 5 0} {4 2 0} {5 6 0} {6 5 0}]", "a NTFY AS-INACTIVE [1001]")
	r.from(b, register(PointCodes{0, 100}), "b REG_RSP [{1 0 1001}]")
	narrow, change := register(PointCodes{0, 101}), register(PointCodes{0, 101})
	narrow.RoutingKeys[0].Destinations[0].ServiceIndicators, change.RoutingKeys[0].RoutingContext = []byte{3}, Some(1001)
	r.from(b, narrow, "b REG_RSP [{1 9 0}]")
	r.from(b, change, "b REG_RSP [{1 11 0}]")

	r.from(a, msg(ASPAC, 1001), "a ASPAC_ACK [1001]", "a NTFY AS-ACTIVE [1001]", "b NTFY AS-ACTIVE [1001]")
	r.send(r.Servers()[1], 0, "x", "a DATA x [1001]")
	r.from(a, msg(DEREGREQ, 1001, 1000), "a DEREG_RSP [{1001 5} {1000 2}]")
	r.from(b, msg(DEREGREQ, 1001), "b DEREG_RSP [{1001 0}]")
	if r.Disconnect(a, r.now); len(r.Servers()) != 1 {
		t.Errorf("%d servers are left, want the configured one", len(r.Servers()))
	}
}

func TestASPRegisters(t *testing.T) {
	r, sg := newRig(t), &Peer{Name: "sg", Role: RoleASP, Registers: true}
	s := r.server(Server{Name: "as"}, sg)
	for range 2 { // anew on each association
		r.connect(sg, "sg ASPUP")
		r.from(sg, msg(ASPUPAck), "sg REG_REQ")
		r.from(sg, Message{Kind: REGRSP, Registrations: []Registration{{1, RegistrationDenied, 0}}}, "sg says registration failed with status 5")
		r.wait(AckTimer, "sg REG_REQ")
		r.from(sg, Message{Kind: REGRSP, Registrations: []Registration{{1, Registered, 44}}}, "sg ASPAC [44]")
		r.from(sg, msg(ASPACAck, 44))
		r.send(s, 0, "x", "sg DATA x [44]")
	}
}

func TestSelectCoversExactlyWhatIsWanted(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	for i := range 200 {
		first := pointcode.Code(r.IntN(1 << 14))
		want := pointcode.Range{First: first, Last: min(first+pointcode.Code(r.IntN(1<<r.IntN(14))), pointcode.Max)}
		if i == 0 {
			want = pointcode.Any
		}
		codes, next := Select(pointcode.Any, want.Contains), uint32(want.First)
		for _, c := range codes {
			first, last := c.Range()
			if first != next {
				t.Fatalf("%v gave %v", want, codes)
			}
			next = last + 1
		}
		if next != uint32(want.Last)+1 || len(codes) > 64 {
			t.Fatalf("%v gave %v", want, codes)
		}
	}
}

// Whatever peers of any role send, in any order, a server's state agrees with
// its members', and nothing is left once they have gone.
func TestRandomHistories(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	r := newRig(t)
	var peers []*Peer
	for _, role := range []Role{RoleASP, RoleSGP, RoleIPSP, RoleIPSPDouble} {
		a, b := &Peer{Name: "a", Role: role, Opens: true, Registers: role == RoleASP}, newPeer("b", role)
		r.server(Server{RoutingContext: Some(7), Recovery: time.Second, PointCodes: []pointcode.Range{{First: 300, Last: 300}}}, a, b)
		r.server(Server{RoutingContext: Some(8), Mode: Override}, b)
		peers = append(peers, a, b)
	}
	peers = append(peers, &Peer{Name: "guest", Role: RoleSGP, Guest: true}, &Peer{Name: "registrant", Role: RoleSGP, Registrable: []pointcode.Range{pointcode.Any}})
	messages := []Message{msg(ASPUP), msg(ASPUPAck), msg(ASPAC), msg(ASPAC, 7), msg(ASPACAck), ntfy(StatusASPending), data("x", 7), register(PointCodes{0, 100}), msg(DEREGREQ, 1000)}
	for _, s := range samples {
		messages = append(messages, s.Message)
	}
	connected, sent := map[*Peer]bool{}, 0
	for range 30000 {
		p, raw := peers[random.IntN(len(peers))], messages[random.IntN(len(messages))].Append(nil)
		switch n := random.IntN(100); {
		case !connected[p]:
			connected[p] = true
			r.Connect(p, wire{r, p.Name}, r.now)
		case n == 0:
			connected[p] = false
			r.Disconnect(p, r.now)
		case n < 5:
			r.Block(p, n == 1, r.now)
		case n < 10:
			r.now = r.now.Add(300 * time.Millisecond)
			r.Tick(r.now)
		case n < 20:
			r.Receive(p, -1, mutate(random, raw), r.now)
		default:
			r.Receive(p, -1, raw, r.now)
		}
		for _, s := range r.Servers() {
			if active := slices.ContainsFunc(s.Members(), (*Member).Active); active != (s.State() == Active) {
				t.Fatalf("a server is %v after %q", s.State(), r.lines)
			}
		}
		if s := r.Servers()[random.IntN(len(r.Servers()))]; s.State() == Active {
			if to, err := r.Transfer(s, &Transfer{DPC: 300}); err == nil && (!connected[to] || to.Blocked() || to.State() != Active) {
				t.Fatalf("DATA went to a peer that is %v after %q", to.State(), r.lines)
			}
			sent++
		}
		r.lines = nil
	}
	for _, p := range peers {
		r.Disconnect(p, r.now)
	}
	r.Tick(r.now.Add(time.Second))
	if sent < 1000 || len(r.Servers()) != 8 || slices.ContainsFunc(r.Servers(), func(s *Server) bool { return s.State() != Down }) {
		t.Errorf("after %d transfers, %d servers are left or not down", sent, len(r.Servers()))
	}
}

type countingWire struct{ sent int }

func (*countingWire) Send(*Message) error { return nil }

func (w *countingWire) SendData(*Data) error {
	w.sent++
	return nil
}

func TestTheMachineCarriesDataWithoutAllocating(t *testing.T) {
	r, a, w := newRig(t), newPeer("a", RoleSGP), new(countingWire)
	r.server(Server{RoutingContext: Some(1)}, a)
	r.bring(Active, a)
	a.wire, r.on.Deliver = w, func(b *Member, d *Data) { _, _ = r.Transfer(b.Server, &d.Transfer) }
	raw := typicalData()
	if n := testing.AllocsPerRun(100, func() { r.Receive(a, 1, raw, r.now) }); n != 0 || w.sent != 101 {
		t.Errorf("%d messages took %v allocations each", w.sent, n)
	}
}
