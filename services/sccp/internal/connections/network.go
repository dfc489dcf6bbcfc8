package connections

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/sccp/scoc"
	"github.com/chappe/chappe/internal/ss7/sccp/scrc"
	"github.com/chappe/chappe/internal/subject"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

// Receive takes any connection-oriented message from MTP. It keeps nothing of m.
func (c *Control) Receive(ctx context.Context, opc pointcode.Code, sls uint8, m *sccp.Message) {
	kept := *m
	kept.Data, kept.Unknown = bytes.Clone(m.Data), bytes.Clone(m.Unknown)
	c.do(ctx, func() { c.receive(ctx, opc, sls, &kept) })
}

func (c *Control) receive(ctx context.Context, opc pointcode.Code, sls uint8, m *sccp.Message) {
	switch p := scoc.Partition(m.DLR); {
	case m.Type == sccp.CR:
		c.route(ctx, opc, sls, m)
	case c.machine.Serves(p):
		c.machine.Receive(c.now(), opc, m)
	default:
		c.forward(ctx, p, "", opc, sls, m)
	}
}

// route is §2.3.1 for a CR.
func (c *Control) route(ctx context.Context, opc pointcode.Code, sls uint8, cr *sccp.Message) {
	r := c.routing.Route(scrc.Query{Called: cr.Called, Calling: cr.Calling, SLS: sls, FromMTP: true})
	origin := scoc.Origin(opc, cr)
	onward := *cr
	onward.Called = r.Called
	switch {
	case r.Local:
	case cr.HopCounter > 0:
		onward.HopCounter--
	default:
		// Without one, a loop of rules would pass it round for ever, and a coupling node would fill with sections.
		onward.HopCounter = c.env.Config.SCCP.HopCounter
	}
	switch {
	case r.Failed:
		if r.Local && r.Cause == sccp.ReturnSubsystemFailure && opc != c.own {
			c.routing.Prohibited(ctx, opc, r.Called.SSN)
		}
		c.machine.Refuse(opc, cr, r.Cause.Refusal())
	case !r.Local && cr.HopCounter == 1:
		c.machine.Refuse(opc, cr, sccp.RefusalHopCounterViolation)
	case !r.Local && !c.couples(origin, r.DPC):
		// §1.2.1: the CC goes straight to the origin, which the calling address must therefore name.
		onward.Calling.HasPC, onward.Calling.PC = true, origin
		onward.Calling.RouteOnSSN = cr.Calling.RouteOnSSN || !cr.Calling.HasGT()
		if c.routing.Transfer(ctx, r.DPC, sls, &onward) {
			c.count("relayed")
		} else {
			c.machine.Refuse(opc, cr, sccp.RefusalInaccessible)
		}
	case !c.nextTurn():
		c.forward(ctx, scoc.Partition(cr.SLR), c.replyTo(forwardReply, fmt.Sprintf("%d-%d", origin, cr.SLR)), opc, sls, cr)
	case r.Local:
		c.machine.Incoming(c.now(), c.turn, opc, &onward)
	default:
		c.machine.Couple(c.now(), c.turn, opc, &onward, r.DPC)
	}
}

func (c *Control) couples(from, to pointcode.Code) bool {
	rule := &c.config.Coupling
	return rule.Always || slices.Contains(rule.Points, from) || slices.Contains(rule.Points, to)
}

// nextTurn moves on to the next of our partitions, and reports whether we have any.
func (c *Control) nextTurn() bool {
	for range partition.Count {
		if c.turn = (c.turn + 1) % partition.Count; c.machine.Serves(c.turn) {
			return true
		}
	}
	return false
}

func (c *Control) forward(ctx context.Context, p int, reply string, opc pointcode.Code, sls uint8, m *sccp.Message) {
	wire, err := m.Encode()
	if err != nil {
		c.discards.WithLabelValues("malformed").Inc()
		return
	}
	c.count("forwarded")
	forwarded := &sccpv1.ForwardedMessage{Opc: uint32(opc), Sls: uint32(sls), Message: wire}
	_ = c.env.Bus.Send(ctx, subject.SCCPConnectionForward(c.env.Bus.Network(), p), reply, forwarded) // the bus counts a failure
}

// forwarded takes a message for partition p from another replica. It goes no further.
func (c *Control) forwarded(ctx context.Context, p int, f *sccpv1.ForwardedMessage) {
	m, err := sccp.Decode(f.Message)
	if err != nil || f.Opc > uint32(pointcode.Max) || m.Type != sccp.CR && scoc.Partition(m.DLR) != p {
		c.discards.WithLabelValues("malformed").Inc()
		return
	}
	c.do(ctx, func() {
		if c.machine.Serves(p) {
			c.receive(ctx, pointcode.Code(f.Opc), uint8(f.Sls), &m)
		}
	})
}

// forwardUnheard refuses a CR that found no replica with a partition, to spare its sender T(conn est).
func (c *Control) forwardUnheard(e bus.Envelope) {
	var origin pointcode.Code
	var cr sccp.Message
	if _, err := fmt.Sscanf(lastToken(e), "%d-%d", &origin, &cr.SLR); err == nil {
		c.do(context.Background(), func() { c.machine.Refuse(origin, &cr, sccp.RefusalSCCPFailure) })
	}
}

func lastToken(e bus.Envelope) string { return e.Subject[strings.LastIndexByte(e.Subject, '.')+1:] }

func ignore(context.Context, bus.Envelope, *emptypb.Empty) {}

func (c *Control) transfer(ctx context.Context, t *scoc.Transfer) {
	switch t.Message.Type {
	case sccp.CC:
		c.count("opened")
	case sccp.CREF:
		c.count("refused")
	case sccp.RSR:
		c.count("reset")
	}
	if t.DPC == c.own {
		c.receive(ctx, c.own, t.SLS, &t.Message)
	} else if !c.routing.Transfer(ctx, t.DPC, t.SLS, &t.Message) {
		c.machine.Unreachable(c.now(), t.Section)
	}
}
