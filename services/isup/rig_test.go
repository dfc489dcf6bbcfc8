package isup_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/isupuser"
	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/subject"
	isupv1 "github.com/chappe/chappe/proto/chappe/isup/v1"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
	service "github.com/chappe/chappe/services/isup"
)

// far is a number of the last site in the row.
const far = "33199001234"

// site is one Chappe network in a row of them. The test plays their gateways.
type site struct {
	t       *testing.T
	network nodetest.Network
	// place is the test's own on the site's bus.
	place *nodetest.Replica
	isup  *nodetest.Replica
	// lose, if set, is asked about each message that the site sends. cut makes its gateway reach nothing.
	lose atomic.Pointer[func([]byte) bool]
	cut  atomic.Bool
}

func address(i int) string { return fmt.Sprint("44207946000", i+1) }

// newRow makes sites with the point codes 1, 2 and so on. The groups "back" and "on" lead to the neighbours.
func newRow(t *testing.T, count int, change ...func(i int, c *config.Config)) []*site {
	t.Parallel()
	server := nodetest.New(t)
	sites := make([]*site, count)
	for i := range sites {
		c, own := *server.Config, pointcode.Code(i+1)
		c.Network.Name, c.Network.PointCode, c.Network.GlobalTitle = fmt.Sprint("site", i), own, address(i)
		if i > 0 {
			c.ISUP.CircuitGroups = []config.CircuitGroup{{Name: "back", PointCode: own - 1, CICs: config.CICs{First: 1, Last: 40}}}
		}
		if i < count-1 {
			c.ISUP.CircuitGroups = append(c.ISUP.CircuitGroups, config.CircuitGroup{Name: "on", PointCode: own + 1, CICs: config.CICs{First: 1, Last: 40}})
			c.ISUP.Routes = []config.ISUPRoute{{Prefix: "+33", Via: []pointcode.Code{own + 1}}}
		}
		for _, f := range change {
			f(i, &c)
		}
		s := &site{t: t, network: *server}
		s.network.Config = &c
		s.place, sites[i] = s.network.Join("test"), s
	}
	for _, s := range sites {
		s.playGateway(sites)
		s.start()
	}
	for _, s := range sites {
		s.awaitIdle()
	}
	return sites
}

func (s *site) start() { s.isup = s.network.Start("isup", service.Run) }

func (s *site) name() string { return s.network.Config.Network.Name }

func (s *site) playGateway(sites []*site) {
	b, ctx := s.place.Bus, s.t.Context()
	loop := b.NewLoop(4096)
	_, err := bus.Handle(loop, subject.MTPRequest(b, "gw"), "", func(ctx context.Context, _ bus.Envelope, m *mtpv1.Transfer) {
		if len(m.UserData) > 268 || m.Sls != uint32(m.UserData[0]&15) {
			s.t.Errorf("%d octets went on link %d: % x", len(m.UserData), m.Sls, m.UserData)
		}
		if lose := s.lose.Load(); lose == nil || !(*lose)(m.UserData) {
			b.Publish(ctx, subject.MTPIndication(sites[m.Dpc-1].place.Bus, m3ua.SIISUP, subject.MTPPartition(m.Opc, uint8(m.Sls))), m)
		}
	})
	must(s.t, errors.Join(err, b.Flush(ctx)))
	ticks := 0
	go loop.Run(ctx, func() {
		if ticks++; ticks%5 == 0 {
			a := &mtpv1.Announcement{Gateway: "gw"}
			if !s.cut.Load() {
				a.Destinations = []*mtpv1.Destinations{{First: 1, Last: uint32(len(sites))}}
			}
			b.Publish(ctx, subject.MTPAnnounce(b), a)
		}
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// order returns an empty report while nobody serves the group.
func (s *site) order(order *isupv1.CircuitOrder) *isupv1.CircuitReport {
	ctx, cancel := context.WithTimeout(s.t.Context(), 5*time.Second)
	defer cancel()
	report := new(isupv1.CircuitReport)
	for _, g := range s.network.Config.ISUP.CircuitGroups {
		if g.Name == order.Group {
			_ = s.place.Bus.Request(ctx, subject.ISUPCircuits(s.name(), g.Partition), order, report)
		}
	}
	return report
}

func (s *site) group(name string) *isupv1.CircuitGroup {
	return s.order(&isupv1.CircuitOrder{Group: name, Detail: true}).Group
}

func (s *site) awaitCircuits(group string, free, busy, blocked uint32) {
	s.t.Helper()
	nodetest.Eventually(s.t, fmt.Sprintf("%s of %s has %d free, %d busy and %d blocked", group, s.name(), free, busy, blocked), func() bool {
		g := s.group(group)
		return g.GetReachable() && g.Free == free && g.Busy == busy && g.Blocked == blocked && g.Resetting == 0
	})
}

func (s *site) awaitIdle() {
	s.t.Helper()
	for _, g := range s.network.Config.ISUP.CircuitGroups {
		s.awaitCircuits(g.Name, uint32(g.CICs.Last-g.CICs.First)+1, 0, 0)
	}
}

type user struct {
	*isupuser.User
	t *testing.T
	// call is that of the last indication, and data all that has come.
	call string
	data []*isupv1.Data
}

func (s *site) attach(numbers []string, contexts ...uint32) *user {
	s.t.Helper()
	u, err := isupuser.Attach(s.t.Context(), s.place.Bus, contexts, numbers)
	must(s.t, err)
	s.t.Cleanup(u.Close)
	return &user{User: u, t: s.t}
}

func (u *user) dial(data ...*isupv1.Data) {
	u.t.Helper()
	var err error
	u.call, err = u.Setup(u.t.Context(), far, "442079460123", data...)
	must(u.t, err)
}

func (u *user) do(action isupv1.Action, data ...*isupv1.Data) {
	u.t.Helper()
	must(u.t, u.Request(u.t.Context(), u.call, &isupv1.Request{Action: action, Data: data}))
}

// expect reads an indication for each word, and passes over remote statuses that are not expected.
func (u *user) expect(story string) (last *isupv1.Indication) {
	u.t.Helper()
	ctx, cancel := context.WithTimeout(u.t.Context(), nodetest.Patience)
	defer cancel()
	for words := strings.Fields(story); len(words) > 0; {
		i, err := u.Next(ctx)
		if err != nil {
			u.t.Fatalf("waiting for %v: %v", words, err)
		}
		m := i.ProtoReflect()
		word := string(m.WhichOneof(m.Descriptor().Oneofs().ByName("kind")).Name())
		switch k := i.Kind.(type) {
		case *isupv1.Indication_Data:
			u.data = append(u.data, k.Data)
		case *isupv1.Indication_Released:
			word = fmt.Sprint("released:", k.Released.Cause)
		case *isupv1.Indication_Error:
			word = k.Error.Reason.String()
		case *isupv1.Indication_RemoteStatus:
			if word = k.RemoteStatus.State.String(); word != words[0] {
				continue
			}
		}
		if word != words[0] {
			u.t.Fatalf("got %s where %v was left of %q", word, words, story)
		}
		if words, last = words[1:], i; i.Call != "" {
			u.call = i.Call
		}
	}
	return last
}

// connect makes an answered call without data.
func connect(caller, called *user) {
	caller.t.Helper()
	caller.dial()
	called.expect("incoming")
	called.do(answer)
	caller.expect("answered")
}

func refused(t *testing.T, err error, refusal isupv1.Refusal, text string) {
	t.Helper()
	var r isupuser.Refused
	if !errors.As(err, &r) || r.Refusal != refusal || !strings.Contains(r.Error(), text) {
		t.Errorf("got %v (%v), want %v with %q", err, r.GetRefusal(), refusal, text)
	}
}

func octets(n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(i*7 + i>>8 + n)
	}
	return b
}

const (
	send    = isupv1.Action_ACTION_SEND
	alert   = isupv1.Action_ACTION_ALERT
	answer  = isupv1.Action_ACTION_ANSWER
	release = isupv1.Action_ACTION_RELEASE
)

var anyNumber = []string{""}
