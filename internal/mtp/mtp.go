// Package mtp is the MTP user's end of the bus. It makes all gateways look like
// one Message Transfer Part, with the primitives of Q.701 §8.
package mtp

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/receipt"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/subject"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
)

const (
	// AnnouncePeriod is how often a gateway repeats its announcement.
	AnnouncePeriod = 500 * time.Millisecond
	// silenceLimit is how long a gateway may say nothing before it counts as gone.
	silenceLimit = 4 * AnnouncePeriod
	// maxStep keeps a stall of our own from counting as a gateway's silence.
	maxStep = 100 * time.Millisecond
	// maxGateways bounds the table; further gateways are ignored.
	maxGateways = 256
)

// ErrUnreachable says that no gateway reaches a destination.
var ErrUnreachable = errors.New("no gateway reaches the destination")

// Transfer is an MTP-TRANSFER request or indication.
type Transfer struct {
	OPC, DPC pointcode.Code
	NI       uint8
	Priority uint8
	SLS      uint8
	// Data belongs to the receiver of an indication. A request does not keep it.
	Data []byte
	// Received is when the gateway read an indication.
	Received time.Time
	// Ticket is that of a held message. SCCP must confirm an indication, or pass its ticket on.
	Ticket receipt.Ticket
}

// Status is an MTP-STATUS indication: congestion, or our peer user part is unavailable.
type Status struct {
	PointCode pointcode.Code
	Cause     mtpv1.StatusCause
	// CongestionLevel is from 1 to 3 in networks that have levels, otherwise 0.
	CongestionLevel uint8
}

// Indications are called on the loop. Any but Transfer may be nil.
//
// Every destination starts paused. A route may cover all 16,384 point codes, so
// Pause and Resume come only for those that a gateway has named on their own,
// that have sent to us, or that were given to Reachable or Transfer.
type Indications struct {
	Transfer func(context.Context, Transfer)
	Pause    func(pointcode.Code)
	Resume   func(pointcode.Code)
	Status   func(Status)
}

// User is one user part's access to the gateways. Its methods run on its loop, or before the loop runs.
type User struct {
	bus  *bus.Bus
	loop *bus.Loop
	si   uint8
	on   Indications

	partitions   map[int]*bus.Subscription
	gateways     map[string]*gateway
	destinations map[pointcode.Code]*destination
	lastTick     time.Time
	request      mtpv1.Transfer
}

type gateway struct {
	subject string
	reaches []*mtpv1.Destinations
	silent  time.Duration
}

type destination struct {
	share     m3ua.Share[*gateway]
	reachable bool
}

// Open attaches the user part with the service indicator si. It gets transfers
// only after Listen or ListenAll, and its loop's tick must call Tick.
func Open(ctx context.Context, b *bus.Bus, loop *bus.Loop, si uint8, on Indications) (*User, error) {
	u := &User{
		bus: b, loop: loop, si: si, on: on, partitions: map[int]*bus.Subscription{},
		gateways: map[string]*gateway{}, destinations: map[pointcode.Code]*destination{},
	}
	if _, err := bus.Handle(loop, subject.MTPAnnounce(b), "", u.announced); err != nil {
		return nil, err
	}
	if _, err := bus.Handle(loop, subject.MTPStatus(b), "", u.status); err != nil {
		return nil, err
	}
	b.Publish(ctx, subject.MTPAudit(b), &mtpv1.Audit{})
	return u, nil
}

// ListenAll takes the indications of every partition, in a queue group unless
// queue is empty. Several members of a group do not keep the order.
func (u *User) ListenAll(queue string) error {
	_, err := bus.Handle(u.loop, subject.MTPIndications(u.bus, u.si), queue, u.transferred)
	return err
}

// Listen takes the indications of one of the subject.MTPPartitions partitions.
// Should two replicas listen in one queue group during a handover, only one gets each message.
func (u *User) Listen(partition int, queue string) error {
	if u.partitions[partition] != nil {
		return nil
	}
	sub, err := bus.Handle(u.loop, subject.MTPIndication(u.bus, u.si, partition), queue, u.transferred)
	if err == nil {
		u.partitions[partition] = sub
	}
	return err
}

// Detach forgets a partition, and returns its subscription, or nil, for the caller to stop or drain.
func (u *User) Detach(partition int) *bus.Subscription {
	sub := u.partitions[partition]
	delete(u.partitions, partition)
	return sub
}

// Reachable reports whether some gateway reaches a point code.
func (u *User) Reachable(code pointcode.Code) bool { return u.destination(code).reachable }

// Transfer sends t through the gateway that carries its link selection.
func (u *User) Transfer(ctx context.Context, t Transfer) error {
	g := u.destination(t.DPC).share.Pick(t.SLS, m3ua.AmongGateways)
	if g == nil {
		return ErrUnreachable
	}
	r := &u.request
	r.Opc, r.Dpc, r.Si, r.Ni = uint32(t.OPC), uint32(t.DPC), uint32(u.si), uint32(t.NI)
	r.Priority, r.Sls, r.UserData = uint32(t.Priority), uint32(t.SLS), t.Data
	r.Holder, r.Serial = t.Ticket.Holder, t.Ticket.Serial
	return u.bus.Batches().Publish(ctx, g.subject, r)
}

// Tick gives up gateways that have fallen silent. now is real time.
func (u *User) Tick(now time.Time) {
	step := min(now.Sub(u.lastTick), maxStep)
	u.lastTick = now
	if !u.bus.Conn().IsConnected() {
		return // the silence is ours
	}
	for name, g := range u.gateways {
		if g.silent += step; g.silent > silenceLimit {
			delete(u.gateways, name)
			u.review()
		}
	}
}

func (u *User) transferred(ctx context.Context, _ bus.Envelope, m *mtpv1.Transfer) {
	// An overloaded loop sheds announcements too, so traffic counts as a sign of life.
	if g := u.gateways[m.Gateway]; g != nil {
		g.silent = 0
	}
	if max(m.Opc, m.Dpc) > uint32(pointcode.Max) {
		return
	}
	opc := pointcode.Code(m.Opc)
	if u.destinations[opc] == nil && u.Reachable(opc) && u.on.Resume != nil {
		u.on.Resume(opc)
	}
	u.on.Transfer(ctx, Transfer{
		OPC: opc, DPC: pointcode.Code(m.Dpc), NI: uint8(m.Ni), Priority: uint8(m.Priority), SLS: uint8(m.Sls),
		Data: m.UserData, Received: time.Unix(0, m.ReceivedUnixNano), Ticket: receipt.Ticket{Holder: m.Holder, Serial: m.Serial},
	})
}

func (u *User) status(_ context.Context, _ bus.Envelope, m *mtpv1.Status) {
	ours := m.Cause == mtpv1.StatusCause_STATUS_CAUSE_CONGESTION || m.Si == uint32(u.si)
	if ours && u.on.Status != nil && m.PointCode <= uint32(pointcode.Max) {
		u.on.Status(Status{pointcode.Code(m.PointCode), m.Cause, uint8(m.CongestionLevel)})
	}
}

func (u *User) announced(_ context.Context, _ bus.Envelope, m *mtpv1.Announcement) {
	g := u.gateways[m.Gateway]
	if g == nil {
		if len(u.gateways) >= maxGateways {
			return
		}
		g = &gateway{subject: subject.MTPRequest(u.bus, bus.Token(m.Gateway))}
		u.gateways[m.Gateway] = g
	}
	g.silent = 0
	if slices.EqualFunc(g.reaches, m.Destinations, func(a, b *mtpv1.Destinations) bool {
		return a.First == b.First && a.Last == b.Last && cost(a) == cost(b)
	}) {
		return
	}
	g.reaches = m.Destinations
	for _, d := range g.reaches {
		if code := pointcode.Code(d.First); d.First == d.Last && d.First <= uint32(pointcode.Max) && u.destinations[code] == nil {
			u.destinations[code] = &destination{}
		}
	}
	u.review()
}

func (u *User) destination(code pointcode.Code) *destination {
	d := u.destinations[code]
	if d == nil {
		d = &destination{}
		u.destinations[code] = d
		u.choose(code, d)
	}
	return d
}

// review chooses gateways anew, and only then tells the user, who may send at once.
func (u *User) review() {
	var changed []pointcode.Code
	for code, d := range u.destinations {
		was := d.reachable
		if u.choose(code, d); d.reachable != was {
			changed = append(changed, code)
		}
	}
	slices.Sort(changed)
	for _, code := range changed {
		tell := u.on.Pause
		if u.destinations[code].reachable {
			tell = u.on.Resume
		}
		if tell != nil {
			tell(code)
		}
	}
}

func (u *User) choose(code pointcode.Code, d *destination) {
	var best []*gateway
	var lowest uint64
	for _, name := range slices.Sorted(maps.Keys(u.gateways)) {
		g := u.gateways[name]
		i, _ := slices.BinarySearchFunc(g.reaches, uint32(code), func(r *mtpv1.Destinations, code uint32) int {
			return cmp.Compare(r.Last, code)
		})
		if i == len(g.reaches) || g.reaches[i].First > uint32(code) {
			continue
		}
		if c := cost(g.reaches[i]); len(best) == 0 || c < lowest {
			best, lowest = append(best[:0], g), c
		} else if c == lowest {
			best = append(best, g)
		}
	}
	d.share.Set(best)
	d.reachable = len(best) > 0
}

// cost puts a restricted route behind every other.
func cost(d *mtpv1.Destinations) uint64 {
	if d.Restricted {
		return 1<<32 | uint64(d.Priority)
	}
	return uint64(d.Priority)
}
