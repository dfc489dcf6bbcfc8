package point

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/settings"
	"github.com/chappe/chappe/internal/ss7/isup"
	isupv1 "github.com/chappe/chappe/proto/chappe/isup/v1"
)

const (
	blockedSection = "blocked-circuits"
	orderLimit     = 4 * time.Second
	// acknowledgementWait is how long the report of an order waits for the far end, so that it shows the outcome.
	acknowledgementWait = time.Second
)

// FollowBlocking reads the operator's blocking, and follows it until ctx ends. The loops must be running.
func (p *Point) FollowBlocking(ctx context.Context) (err error) {
	if p.store, err = settings.Open[isupv1.BlockedCircuits](ctx, p.env, blockedSection); err != nil {
		return err
	}
	return p.store.Watch(ctx, func(group string, value *isupv1.BlockedCircuits) {
		p.loop.Post(func() {
			p.blocked[group] = slices.Sorted(slices.Values(value.GetCics()))
			for _, s := range p.owned {
				s.blockingChanged = true
			}
		})
	})
}

// followBlocking makes the circuits as the store has them, so that an order and a restored backup work alike.
func (s *share) followBlocking() {
	if !s.blockingChanged {
		return
	}
	s.blockingChanged = false
	for _, g := range s.groups {
		wanted := func(c isup.Status) bool {
			_, found := slices.BinarySearch(s.blocked[g.Name], uint32(c.CIC))
			return found
		}
		// Neither can fail, since the circuits are equipped.
		for _, run := range s.runs(g, func(c isup.Status) bool { return wanted(c) && c.Local == 0 }) {
			_ = s.node.Block(s.now(), run, isup.Maintenance)
		}
		for _, run := range s.runs(g, func(c isup.Status) bool { return !wanted(c) && c.Local != 0 }) {
			_ = s.node.Unblock(s.now(), run, isup.Maintenance)
		}
	}
}

// runs returns the circuits of a group that match, as ranges.
func (s *share) runs(g config.CircuitGroup, match func(isup.Status) bool) (runs []isup.Group) {
	for cic := g.CICs.First; cic <= g.CICs.Last; cic++ {
		switch c, _ := s.node.Status(isup.Circuit{Peer: g.PointCode, CIC: cic}); {
		case !match(c):
		case runs != nil && runs[len(runs)-1].Last == cic-1:
			runs[len(runs)-1].Last = cic
		default:
			runs = append(runs, isup.Group{Peer: g.PointCode, First: cic, Last: cic})
		}
	}
	return runs
}

func describe(g config.CircuitGroup) *isupv1.CircuitGroup {
	return &isupv1.CircuitGroup{
		Name: g.Name, PointCode: uint32(g.PointCode), FirstCic: uint32(g.CICs.First), LastCic: uint32(g.CICs.Last), Partition: uint32(g.Partition),
	}
}

func (p *Point) listGroups(ctx context.Context, e bus.Envelope, _ *isupv1.GroupQuery) {
	list := new(isupv1.GroupList)
	for _, g := range p.env.Config.ISUP.CircuitGroups {
		list.Groups = append(list.Groups, describe(g))
	}
	p.env.Bus.Reply(ctx, e, list)
}

var circuitStates = map[isup.State]isupv1.CircuitState{
	isup.Idle:      isupv1.CircuitState_CIRCUIT_STATE_IDLE,
	isup.Incoming:  isupv1.CircuitState_CIRCUIT_STATE_INCOMING,
	isup.Outgoing:  isupv1.CircuitState_CIRCUIT_STATE_OUTGOING,
	isup.Releasing: isupv1.CircuitState_CIRCUIT_STATE_RELEASING,
	isup.Resetting: isupv1.CircuitState_CIRCUIT_STATE_RESETTING,
	isup.Testing:   isupv1.CircuitState_CIRCUIT_STATE_TESTING,
}

func (s *share) report(g config.CircuitGroup, detail bool) *isupv1.CircuitGroup {
	out := describe(g)
	out.Replica, out.Reachable = s.env.Replica, s.usable(g.PointCode)
	for cic := g.CICs.First; cic <= g.CICs.Last; cic++ {
		c, _ := s.node.Status(isup.Circuit{Peer: g.PointCode, CIC: cic})
		blocked := c.Local|c.Remote|c.Unacknowledged != 0
		if blocked {
			out.Blocked++
		}
		switch {
		case c.State == isup.Resetting:
			out.Resetting++
		case c.State != isup.Idle:
			out.Busy++
		case !blocked:
			out.Free++
		}
		if detail {
			out.Circuits = append(out.Circuits, &isupv1.Circuit{
				Cic: uint32(cic), State: circuitStates[c.State], LocallyBlocked: c.Local|c.Unacknowledged != 0, RemotelyBlocked: c.Remote != 0,
			})
		}
	}
	return out
}

// ordered runs on the loop of the orders.
func (s *share) ordered(ctx context.Context, e bus.Envelope, m *isupv1.CircuitOrder) {
	report := new(isupv1.CircuitReport)
	if g, cics, err := s.checkOrder(m); err != nil {
		report.Refusal, report.Error = isupv1.Refusal_REFUSAL_INVALID, err.Error()
	} else if err := errors.Join(s.obey(ctx, m.Action, g, cics), s.loop.Call(func() { report.Group = s.report(g, m.Detail) })); err != nil {
		report.Refusal, report.Error = isupv1.Refusal_REFUSAL_BUSY, err.Error()
	}
	s.env.Bus.Reply(ctx, e, report)
}

func (s *share) checkOrder(m *isupv1.CircuitOrder) (g config.CircuitGroup, cics isup.Group, err error) {
	i := slices.IndexFunc(s.groups, func(g config.CircuitGroup) bool { return g.Name == m.Group })
	if i < 0 {
		return g, cics, fmt.Errorf("partition %d has no circuit group %.40q", s.number, m.Group)
	}
	g, cics = s.groups[i], s.groups[i].Circuits()
	switch r := m.Cics; {
	case isupv1.CircuitAction_name[int32(m.Action)] == "":
		err = fmt.Errorf("action %d: use reset, block or unblock", m.Action)
	case r == nil:
	case r.First > r.Last || r.First < uint32(cics.First) || r.Last > uint32(cics.Last):
		err = fmt.Errorf("circuits %d..%d: the group %s has %d..%d", r.First, r.Last, g.Name, cics.First, cics.Last)
	default:
		cics.First, cics.Last = uint16(r.First), uint16(r.Last)
	}
	return g, cics, err
}

func (s *share) obey(ctx context.Context, action isupv1.CircuitAction, g config.CircuitGroup, cics isup.Group) error {
	if action == isupv1.CircuitAction_CIRCUIT_ACTION_UNSPECIFIED {
		return nil
	}
	if err := s.change(ctx, action, g.Name, cics); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, acknowledgementWait)
	defer cancel()
	g.CICs = config.CICs{First: cics.First, Last: cics.Last}
	_ = s.until(ctx, func() bool { // the order stands without it, and is repeated until it comes
		return !s.usable(g.PointCode) || s.runs(g, func(c isup.Status) bool { return c.State == isup.Resetting || c.Unacknowledged != 0 }) == nil
	})
	return nil
}

func (s *share) change(ctx context.Context, action isupv1.CircuitAction, group string, cics isup.Group) error {
	ctx, cancel := context.WithTimeout(ctx, orderLimit)
	defer cancel()
	s.env.Log.Info("the operator changes circuits", "action", action, "group", group, "first", cics.First, "last", cics.Last)
	if action == isupv1.CircuitAction_CIRCUIT_ACTION_RESET {
		return s.until(ctx, func() bool { return s.node.Reset(s.now(), cics) == nil })
	}
	var blocked []uint32
	if err := s.loop.Call(func() { blocked = slices.Clone(s.blocked[group]) }); err != nil {
		return err
	}
	blocked = slices.DeleteFunc(blocked, func(cic uint32) bool { return cic >= uint32(cics.First) && cic <= uint32(cics.Last) })
	for cic := cics.First; cic <= cics.Last && action == isupv1.CircuitAction_CIRCUIT_ACTION_BLOCK; cic++ {
		blocked = append(blocked, uint32(cic))
	}
	slices.Sort(blocked)
	if err := s.store.Put(ctx, group, &isupv1.BlockedCircuits{Cics: blocked}); err != nil {
		return err
	}
	return s.until(ctx, func() bool {
		s.followBlocking()
		return slices.Equal(s.blocked[group], blocked)
	})
}

// until calls done on the loop, while the partition is surely ours, until it holds.
func (s *share) until(ctx context.Context, done func() bool) error {
	for ; ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
		ok := false
		err := s.loop.Call(func() {
			if s.owned[s.number] == s && s.sure() {
				ok = done()
				s.flush(context.Background())
			}
		})
		if ok || err != nil {
			return err
		}
	}
	return errors.New("the circuits are moving to another replica, or the store is away: try again")
}
