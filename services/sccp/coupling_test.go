package sccp_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/mtp"
	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/sccpconn"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/sccp/scrc"
	"github.com/chappe/chappe/internal/subject"
	"github.com/chappe/chappe/internal/yamlfile"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
	service "github.com/chappe/chappe/services/sccp"
)

func translationTo(t *testing.T, prefix string, pc pointcode.Code) (rules []scrc.Rule) {
	t.Helper()
	at, err := yamlfile.Decode("rules", fmt.Appendf(nil, "- {name: onward, prefix: %q, to: [{point_code: %v}]}", prefix, pc), &rules)
	succeeds(t, errors.Join(err, at.Err()))
	return rules
}

// wire is the MTP between three points in a row, each a network of its own on one bus.
type wire struct {
	buses map[pointcode.Code]*bus.Bus
	// rand picks the data messages that are lost, doubled or held behind the next one.
	rand   *rand.Rand
	held   map[uint32]*mtpv1.Transfer
	faults atomic.Int32
}

func (w *wire) carry(ctx context.Context, _ bus.Envelope, t *mtpv1.Transfer) {
	deliver := func(t *mtpv1.Transfer) {
		b := w.buses[pointcode.Code(t.Dpc)]
		b.Publish(ctx, subject.MTPIndication(b, 3, subject.MTPPartition(t.Opc, uint8(t.Sls))), t)
	}
	way := t.Opc<<16 | t.Dpc
	held := w.held[way]
	if held != nil {
		delete(w.held, way)
		defer deliver(held)
	}
	fault := w.rand.IntN(450)
	if sccp.Type(t.UserData[0]) != sccp.DT2 || fault > 2 {
		deliver(t)
		return
	}
	w.faults.Add(1)
	switch fault {
	case 1:
		deliver(t)
		deliver(t)
	case 2:
		w.held[way] = t
	}
}

func numberedMessage(n uint32) []byte {
	return bytes.Repeat(binary.BigEndian.AppendUint32(nil, n), 1+int(n*37%150))
}

func TestClass3ThroughACouplingNodeOnTheBus(t *testing.T) {
	t.Parallel()
	const farTitle = "33199001234"
	n := nodetest.New(t)
	w := &wire{buses: map[pointcode.Code]*bus.Bus{}, rand: rand.New(rand.NewPCG(3, 714)), held: map[uint32]*mtpv1.Transfer{}}
	loop := n.Join("wire").Bus.NewLoop(1 << 16)
	users, services := map[pointcode.Code]*nodetest.Replica{}, map[pointcode.Code]*nodetest.Replica{}
	// The ends cannot reach each other, so nothing works unless the middle couples.
	for pc, neighbours := range map[pointcode.Code][]pointcode.Code{peer: {own}, own: {peer, other}, other: {own}} {
		point, c := *n, *n.Config
		point.Config = &c
		c.Network.Name, c.Network.PointCode = fmt.Sprint("point", pc), pc
		c.SCCP.Connections.Coupling.Points = []pointcode.Code{other}
		announcement := &mtpv1.Announcement{Gateway: "gw"}
		for _, next := range neighbours {
			announcement.Destinations = append(announcement.Destinations, &mtpv1.Destinations{First: uint32(next), Last: uint32(next)})
			c.SCCP.Connections.Unordered = append(c.SCCP.Connections.Unordered, config.SCCPUnorderedPath{PointCode: next, Lifetime: 30 * time.Millisecond})
			c.SCCP.Translations = translationTo(t, "33", next)
		}
		if pc == other {
			c.Network.GlobalTitle, c.SCCP.Translations = farTitle, nil
		}
		users[pc] = point.Join("user")
		b := users[pc].Bus
		w.buses[pc] = b
		_, err := bus.Handle(loop, subject.MTPRequest(b, "gw"), "", w.carry)
		succeeds(t, err)
		go func() {
			for ; t.Context().Err() == nil; time.Sleep(mtp.AnnouncePeriod / 10) {
				b.Publish(t.Context(), subject.MTPAnnounce(b), announcement)
			}
		}()
		services[pc] = point.Start("sccp", service.Run)
	}
	go loop.Run(t.Context(), nil)

	ctx, called := patiently(t), endpoint(t, users[other], 9)
	delivered := make(chan error, 1)
	var resets int
	go func() {
		c, err := called.Next(ctx)
		if err == nil {
			err = c.Accept(ctx, nil)
		}
		if err == nil {
			resets, err = readInOrder(ctx, c, 600)
			c.Close()
		}
		delivered <- err
	}()
	var c *sccpconn.Conn
	caller := endpoint(t, users[peer])
	nodetest.Eventually(t, "the points know their routes", func() bool {
		c, _ = caller.Dial(ctx, callTo(title(farTitle, 9), 3))
		return c != nil
	})
	nodetest.Eventually(t, "the middle holds two sections", func() bool { return services[own].Metric(sectionsMetric) == 2 })
	var err error
	for i := uint32(0); err == nil || errors.Is(err, sccpconn.ErrReset); i++ {
		err = c.Send(ctx, numberedMessage(i))
	}
	succeeds(t, <-delivered)
	saysThat(t, err, "released: end user originated")
	t.Logf("%d faults, %d resets reported", w.faults.Load(), resets)
	for _, s := range services {
		nodetest.Eventually(t, "no section is left", func() bool { return s.Metric(sectionsMetric) == 0 })
	}
}

// readInOrder reads until it has enough messages and resets. A gap must follow a reset.
func readInOrder(ctx context.Context, c *sccpconn.Conn, enough int) (resets int, err error) {
	next, excused := uint32(0), false
	for enough > 0 || resets < 5 {
		e, err := c.Receive(ctx)
		switch {
		case err != nil:
			return resets, err
		case e.Reset != nil:
			resets, excused = resets+1, true
			continue
		case len(e.Data) < 4 || !bytes.Equal(e.Data, numberedMessage(binary.BigEndian.Uint32(e.Data))):
			return resets, fmt.Errorf("corrupt data after message %d", next)
		}
		n := binary.BigEndian.Uint32(e.Data)
		if n < next || n > next && !excused {
			return resets, fmt.Errorf("message %d came where %d was due", n, next)
		}
		next, excused, enough = n+1, false, enough-1
	}
	return resets, nil
}
