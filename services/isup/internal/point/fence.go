package point

import (
	"context"
	"strconv"
	"time"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/subject"
	isupv1 "github.com/chappe/chappe/proto/chappe/isup/v1"
)

// maxHeld bounds the messages that wait while our partitions are in doubt.
const maxHeld = 4096

// fence keeps a replica from acting on circuits that another has taken, as one that thaws would.
// A lease that cannot be renewed is not enough to stop for, or a slow store would stop all calls:
// a new owner says so on the bus, so it is enough to be up to date with that.
type fence struct {
	awake time.Time
	// probe counts the messages that we have sent ourselves, and probing is set until the last is back.
	probe   int
	probing bool
	// reconnects is their count when the lease was last certain. After a further one, only the lease can tell.
	reconnects uint64
	held       []func()
}

// sure reports whether the partitions that we hold are still ours.
func (p *Point) sure() bool {
	f, now, conn := &p.fence, time.Now(), p.env.Bus.Conn()
	stalled := now.Sub(f.awake) > partition.StallLimit
	if f.awake = now; p.Leases.Certain() {
		f.probing, f.reconnects = false, conn.Stats().Reconnects
		return true
	}
	if stalled {
		f.probe, f.probing = f.probe+1, true
		p.env.Bus.Publish(context.Background(), p.probeSubject(), &isupv1.Reply{})
	}
	return !f.probing && conn.IsConnected() && conn.Stats().Reconnects == f.reconnects
}

func (p *Point) probeSubject() string {
	return subject.ISUPProbe(p.network, p.env.Replica, strconv.Itoa(p.fence.probe))
}

func (p *Point) probed(_ context.Context, e bus.Envelope, _ *isupv1.Reply) {
	if e.Subject == p.probeSubject() {
		p.fence.probing = false
	}
}

func (p *Point) restarted(_ context.Context, _ bus.Envelope, m *isupv1.Restarted) {
	if s := p.owned[int(m.Partition)]; s != nil && m.Epoch > s.epoch {
		s.close(false)
	}
}

// fenced runs handle once it is sure that the partition is ours, and never if it is not.
func (s *share) fenced(handle func()) {
	switch f := &s.fence; {
	case s.sure() && len(f.held) == 0:
		handle()
	case len(f.held) < maxHeld:
		f.held = append(f.held, func() {
			if s.owned[s.number] == s {
				handle()
			}
		})
	default:
		s.metrics.dropped.WithLabelValues(dropLease).Inc()
		s.env.Log.Warn("dropped a message: another replica may have taken the circuits")
	}
}

func (f *fence) letGo() {
	held := f.held
	f.held = nil
	for _, handle := range held {
		handle()
	}
}
