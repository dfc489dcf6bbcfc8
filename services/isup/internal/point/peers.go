package point

import (
	"cmp"
	"context"
	"encoding/binary"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/mtp"
	"github.com/chappe/chappe/internal/ss7/isup"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	isupv1 "github.com/chappe/chappe/proto/chappe/isup/v1"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
)

// userPartPause is how long no call goes to an exchange whose ISUP is unavailable, unless it speaks first.
const userPartPause = 10 * time.Second

// peers are the exchanges that circuits lead to.
type peers struct {
	// groups has those of each exchange, by rising CIC.
	groups map[pointcode.Code][]config.CircuitGroup
	// unavailable has the end of each userPartPause.
	unavailable map[pointcode.Code]time.Time
}

func newPeers(all []config.CircuitGroup) peers {
	p := peers{map[pointcode.Code][]config.CircuitGroup{}, map[pointcode.Code]time.Time{}}
	for _, g := range slices.SortedFunc(slices.Values(all), func(a, b config.CircuitGroup) int { return cmp.Compare(a.CICs.First, b.CICs.First) }) {
		p.groups[g.PointCode] = append(p.groups[g.PointCode], g)
	}
	return p
}

// has reports whether a circuit is in a group of any partition.
func (p peers) has(c isup.Circuit) bool {
	return slices.ContainsFunc(p.groups[c.Peer], func(g config.CircuitGroup) bool { return g.CICs.First <= c.CIC && c.CIC <= g.CICs.Last })
}

func (p *Point) usable(peer pointcode.Code) bool {
	return p.mtp.Reachable(peer) && p.peers.unavailable[peer].IsZero()
}

func (p *Point) transferred(ctx context.Context, t mtp.Transfer) {
	groups := p.peers.groups[t.OPC]
	if groups == nil {
		p.metrics.dropped.WithLabelValues(dropUnknownPeer).Inc()
		p.env.Log.Warn("dropped ISUP from an exchange that no circuit group leads to", "point_code", t.OPC)
		return
	}
	if !p.peers.unavailable[t.OPC].IsZero() {
		p.resumed(t.OPC)
	}
	var cic uint16
	if len(t.Data) >= 2 {
		cic = binary.LittleEndian.Uint16(t.Data) & isup.MaxCIC
	}
	// A circuit that is in no group goes with the next, which a group message may reach into.
	i, _ := slices.BinarySearchFunc(groups, cic, func(g config.CircuitGroup, cic uint16) int { return cmp.Compare(g.CICs.Last, cic) })
	number := groups[min(i, len(groups)-1)].Partition
	for _, s := range p.moving {
		if s.number == number {
			s.hold(bus.Envelope{}, letterOf(t))
		}
	}
	s := p.owned[number]
	if s == nil {
		return
	}
	if len(s.inherited) > 0 {
		if letter, err := proto.Marshal(letterOf(t)); err == nil && s.isCopy(letter) {
			return
		}
	}
	s.fenced(func() { s.receive(ctx, t) })
}

func (s *share) receive(ctx context.Context, t mtp.Transfer) {
	s.metrics.message(received, t.Data)
	// A peer that starts with a reset may have been away when ours came. Ours goes
	// again before the answer to its own, so it cannot meet a new call.
	if kind := typeOf(t.Data); !s.heard[t.OPC] && (kind == isup.GRS || kind == isup.RSC) {
		s.repeatResets(t.OPC)
	}
	s.heard[t.OPC] = true
	s.node.Receive(s.now(), t.OPC, t.Data)
	s.flush(ctx)
}

func typeOf(message []byte) isup.Type {
	if len(message) < 3 {
		return 0
	}
	return isup.Type(message[2])
}

// repeatResets spares the circuits that await an acknowledgement the wait for their timers.
func (s *share) repeatResets(peer pointcode.Code) {
	for _, g := range s.groups {
		if g.PointCode == peer {
			for _, run := range s.runs(g, func(c isup.Status) bool { return c.State == isup.Resetting }) {
				_ = s.node.Reset(s.now(), run) // they are equipped
			}
		}
	}
}

func (p *Point) paused(peer pointcode.Code) {
	p.peerChanged(peer, isupv1.RemoteState_REMOTE_STATE_UNAVAILABLE, 0)
}

func (p *Point) resumed(peer pointcode.Code) {
	if delete(p.peers.unavailable, peer); p.mtp.Reachable(peer) {
		p.peerChanged(peer, isupv1.RemoteState_REMOTE_STATE_AVAILABLE, 0)
	}
}

func (p *Point) status(status mtp.Status) {
	switch peer := status.PointCode; {
	case p.peers.groups[peer] == nil:
	case status.Cause == mtpv1.StatusCause_STATUS_CAUSE_CONGESTION:
		p.peerChanged(peer, isupv1.RemoteState_REMOTE_STATE_CONGESTED, status.CongestionLevel)
	default:
		p.peers.unavailable[peer] = time.Now().Add(userPartPause)
		p.peerChanged(peer, isupv1.RemoteState_REMOTE_STATE_USER_PART_UNAVAILABLE, 0)
	}
}

func (p *Point) retryPeers(wall time.Time) {
	for peer, until := range p.peers.unavailable {
		if wall.After(until) {
			p.resumed(peer)
		}
	}
}

// peerChanged tells call control and, if we serve circuits to the peer, the users (Q.765 §11.2.2).
func (p *Point) peerChanged(peer pointcode.Code, state isupv1.RemoteState, level uint8) {
	served := false
	for _, s := range p.owned {
		if _, ok := s.heard[peer]; !ok {
			continue
		}
		switch served = true; state {
		case isupv1.RemoteState_REMOTE_STATE_CONGESTED:
			s.node.Congested(s.now(), peer)
		case isupv1.RemoteState_REMOTE_STATE_AVAILABLE:
			s.node.Resume(peer)
			s.fenced(func() {
				s.repeatResets(peer)
				s.flush(context.Background())
			})
		default:
			s.node.Pause(peer)
			s.heard[peer] = false
		}
	}
	if served {
		status := &isupv1.RemoteStatus{PointCode: uint32(peer), State: state, CongestionLevel: uint32(level)}
		for _, u := range p.users.byName {
			p.env.Bus.Publish(context.Background(), u.subject, &isupv1.Indication{Kind: &isupv1.Indication_RemoteStatus{RemoteStatus: status}})
		}
	}
}
