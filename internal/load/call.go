package load

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

type state uint8

const (
	asking state = iota
	alerting
	// answering and clearing wait for an instruction, after a report that interrupts.
	answering
	active
	// parked is active until Release.
	parked
	clearing
	over
)

// The detection points that a call meets.
const (
	answer = iota
	disconnect
	points
)

var detection = [points]struct {
	event inapv1.EventTypeBCSM
	leg   uint32
}{{inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_ANSWER, calledLeg}, {inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_O_DISCONNECT, callerLeg}}

const (
	interrupted = inapv1.MonitorMode_MONITOR_MODE_INTERRUPTED
	notify      = inapv1.MonitorMode_MONITOR_MODE_NOTIFY_AND_CONTINUE
)

// call holds no pointer, so that the collector never walks the table of them.
type call struct {
	offered, connected, tested time.Duration
	subscriber                 int
	id                         uint32
	peer                       tcap.TransactionID
	modes                      [points]inapv1.MonitorMode
	state                      state
	turn                       uint8
	emergency, held            bool
}

func (g *Generator) put(c *call) {
	if c.state != over {
		g.calls[c.id] = *c
	}
}

func (g *Generator) offer(at, now time.Duration, held bool) {
	o := &g.Options
	c := call{id: g.nextID, offered: at, held: held, subscriber: g.random.IntN(o.Subscribers.Count)}
	c.emergency = !held && g.random.Float64() < o.EmergencyShare
	g.nextID++
	g.stats.Offered++
	g.asking++
	if held {
		g.holding++
	}
	if o.Audit {
		g.ledger = append(g.ledger, noRecord)
	}
	called, covered, stopped := o.EmergencyNumber, false, false
	if !c.emergency {
		called = o.Subscribers.Number(c.subscriber)
		covered, stopped = g.screen(called, at)
	}
	switch {
	case stopped:
		g.end(&c, Gapped, "CallGap", now)
	case len(g.calls) >= MaxOpen:
		g.end(&c, Unsent, "the switch is full", now)
	case g.encodeQuery(&c, called, covered) != nil || !g.send(c.id, &tcap.Message{
		Type: tcap.Begin, OTID: tcap.ID(c.id), Dialogue: tcap.DialoguePortion{Kind: tcap.AARQ, Context: g.context},
		Components: []tcap.Component{{Kind: tcap.Invoke, InvokeID: 1, Operation: tcap.Code{Local: inap.OpInitialDP}, Parameter: g.argument}},
	}):
		g.end(&c, Unsent, "no association took the query", now)
	default:
		g.startTimer(&c, tssf, now)
		g.put(&c)
	}
}

// take handles a message of a call's dialogue.
func (g *Generator) take(c *call, m *tcap.Message, decodeErr error, now time.Duration) {
	first := !c.peer.Known()
	if first {
		c.peer = m.OTID
	}
	switch {
	case m.Type == tcap.Abort && m.ProviderAbort:
		g.end(c, Aborted, m.Cause.String(), now)
		return
	case m.Type == tcap.Abort:
		g.end(c, Aborted, "user abort", now)
		return
	case m.Type == tcap.End:
		c.peer = tcap.TransactionID{}
	case m.OTID != c.peer:
		// A query that was taken up twice. The second transaction is not ours.
		g.stats.Strays++
		g.send(c.id, &tcap.Message{Type: tcap.Abort, DTID: m.OTID, ProviderAbort: true, Cause: tcap.UnrecognizedTransactionID})
		return
	}
	err := decodeErr
	if d := &m.Dialogue; err == nil && first && (d.Kind != tcap.AARE || d.Rejected || d.Context != g.context) {
		err = errors.New("the first answer does not accept the context")
	}
	proceed := false
	for i := 0; i < len(m.Components) && err == nil && c.state != over; i++ {
		var goes bool
		goes, err = g.perform(c, &m.Components[i], now)
		proceed = proceed || goes
	}
	if err == nil && c.state != over {
		err = g.settle(c, proceed, m.Type == tcap.End, now)
	}
	if err != nil {
		g.abandon(c, Wrong, err.Error(), now)
	}
}

// perform carries out a component, and reports whether it lets a waiting call go on.
func (g *Generator) perform(c *call, k *tcap.Component, now time.Duration) (proceed bool, err error) {
	if k.Kind == tcap.ReturnError {
		g.abandon(c, Refused, inap.ErrorName(k.Error.Local), now)
		return false, nil
	}
	if k.Kind != tcap.Invoke || k.Operation.Global != "" {
		return false, fmt.Errorf("a component that is no INAP operation: %v", k.Kind)
	}
	switch code := k.Operation.Local; code {
	case inap.OpConnect:
		return true, g.checkConnect(c, k.Parameter)
	case inap.OpContinue:
		if c.state == asking && !c.emergency {
			return false, errors.New("the call was not connected, but told to continue")
		}
		return true, nil
	case inap.OpRequestReportBCSMEvent:
		return false, g.arm(c, k.Parameter)
	case inap.OpReleaseCall:
		op, err := inap.DecodeOperationStrictly(dialect, code, k.Parameter)
		if err != nil || c.state == clearing {
			return true, err
		}
		g.abandon(c, Refused, "ReleaseCall, cause "+strconv.Itoa(int(op.GetReleaseCall().GetInitialCallSegment().GetValue())), now)
	case inap.OpActivityTest:
		g.stats.ActivityTests++
		c.tested = now
		g.send(c.id, &tcap.Message{Type: tcap.Continue, OTID: tcap.ID(c.id), DTID: c.peer, Components: []tcap.Component{{Kind: tcap.ReturnResultLast, InvokeID: k.InvokeID}}})
	case inap.OpCallGap:
		return false, g.callGap(k.Parameter, now)
	case inap.OpResetTimer:
		if c.state == asking || c.state == answering || c.state == clearing {
			g.startTimer(c, tssf, now)
		}
	case inap.OpFurnishChargingInformation, inap.OpSendChargingInformation:
	default:
		return false, fmt.Errorf("operation %d is not part of the flow", code)
	}
	return false, nil
}

func (g *Generator) checkConnect(c *call, argument []byte) error {
	op, err := inap.DecodeOperationStrictly(dialect, inap.OpConnect, argument)
	to := op.GetConnect().GetDestinationRoutingAddress()
	switch {
	case err != nil:
		return err
	case c.state != asking || len(to) == 0:
		return errors.New("a Connect that is out of turn, or to nowhere")
	case g.Options.AnyTerminal:
		return nil
	case c.emergency:
		return errors.New("an emergency call was diverted")
	}
	if n, err := strconv.ParseUint(to[0].Digits, 10, 64); err != nil || n != terminal(c.subscriber) || to[0].Nature != inapv1.Nature_NATURE_INTERNATIONAL {
		s := g.Options.Subscribers
		return fmt.Errorf("the call for +%s was connected to %s (%v), not to +%s", s.Number(c.subscriber), to[0].Digits, to[0].Nature, s.Terminal(c.subscriber))
	}
	return nil
}

func (g *Generator) arm(c *call, argument []byte) error {
	last := &g.lastArming
	if last.argument == nil || !bytes.Equal(argument, last.argument) {
		op, err := inap.DecodeOperationStrictly(dialect, inap.OpRequestReportBCSMEvent, argument)
		if err != nil {
			return err
		}
		last.argument, last.modes = bytes.Clone(argument), [points]inapv1.MonitorMode{}
		for _, e := range op.GetRequestReportBcsmEvent().GetBcsmEvents() {
			for p, at := range detection {
				if e.EventTypeBcsm == at.event && cmp.Or(e.LegId, at.leg) == at.leg {
					last.modes[p] = e.MonitorMode
				}
			}
		}
	}
	for p, mode := range last.modes {
		c.modes[p] = cmp.Or(mode, c.modes[p])
	}
	return nil
}

func (c *call) armed(point int) bool {
	return c.modes[point] == notify || c.modes[point] == interrupted
}

// settle moves a call on once a whole message has been carried out.
func (g *Generator) settle(c *call, proceed, ended bool, now time.Duration) error {
	monitored := g.Options.Flow == Monitored && !c.emergency
	switch {
	case c.state == clearing && (proceed || ended):
		if !ended {
			g.send(c.id, &tcap.Message{Type: tcap.End, DTID: c.peer})
		}
		g.end(c, Completed, "", now)
	case ended && (monitored || !proceed):
		return errors.New("the dialogue ended before the flow did")
	case !proceed:
	case c.state == answering:
		g.converse(c, now)
	case c.state != asking:
		return errors.New("an instruction for a call that does not wait")
	case !monitored && !ended:
		return errors.New("the dialogue of a query stays open")
	case monitored && (!c.armed(answer) || !c.armed(disconnect)):
		return errors.New("the call was connected without its answer and disconnect armed")
	default:
		c.connected = now
		g.stats.Connected++
		g.stats.Latency.Add(now - c.offered)
		g.asking--
		if c.state = alerting; monitored {
			g.after(c, ringing, g.Options.Ring, now)
		} else {
			g.end(c, Completed, "", now)
		}
	}
	return nil
}

func (g *Generator) after(c *call, kind timerKind, delay, now time.Duration) {
	if delay == 0 {
		g.advance(c, now)
	} else {
		g.startTimer(c, kind, now)
	}
}

// advance has the called party answer, or else the caller hang up.
func (g *Generator) advance(c *call, now time.Duration) {
	point, interrupts := disconnect, 0
	if c.state == alerting {
		point = answer
	}
	m := tcap.Message{Type: tcap.Continue, OTID: tcap.ID(c.id), DTID: c.peer}
	if c.modes[point] == interrupted {
		interrupts = 1
	} else if point == disconnect {
		m.Type, m.OTID = tcap.End, tcap.TransactionID{}
	}
	m.Components = []tcap.Component{{
		Kind: tcap.Invoke, InvokeID: int8(2 + point), Operation: tcap.Code{Local: inap.OpEventReportBCSM}, Parameter: g.reports[point][interrupts],
	}}
	if !g.send(c.id, &m) {
		g.startTimer(c, resending, now)
		return
	}
	g.expect(c.id, atMostOne)
	switch {
	case interrupts == 1:
		c.state = [points]state{answering, clearing}[point]
		g.startTimer(c, tssf, now)
	case point == answer:
		g.converse(c, now)
	default:
		g.end(c, Completed, "", now)
	}
}

func (g *Generator) converse(c *call, now time.Duration) {
	if c.state = active; !c.held {
		g.after(c, talking, g.Options.Talk, now)
		return
	}
	c.state = parked
	c.turn++
	g.stats.Held++
	g.held = append(g.held, c.id)
}

func (g *Generator) releaseOne(now time.Duration) {
	if len(g.held) == 0 {
		return
	}
	c, open := g.calls[g.held[0]]
	if g.held = g.held[1:]; open {
		c.state = active
		g.stats.Held--
		g.advance(&c, now)
		g.put(&c)
	}
}

// abandon ends a call that has failed, and aborts its transaction if that is open at the other end.
func (g *Generator) abandon(c *call, outcome Outcome, detail string, now time.Duration) {
	if c.peer.Known() {
		g.send(c.id, &tcap.Message{Type: tcap.Abort, DTID: c.peer, Dialogue: tcap.DialoguePortion{Kind: tcap.ABRT}})
	}
	g.end(c, outcome, detail, now)
}

func (g *Generator) end(c *call, outcome Outcome, detail string, now time.Duration) {
	s, established := &g.stats, c.state > alerting
	s.Ended[outcome]++
	if c.emergency {
		s.Emergency[outcome]++
	}
	if established {
		if s.Established[outcome]++; outcome == Completed {
			g.expect(c.id, exactlyOne)
		}
	}
	if outcome == Wrong {
		s.FirstWrong = cmp.Or(s.FirstWrong, detail)
	}
	if c.held {
		g.holding--
	}
	switch c.state {
	case asking:
		if g.asking--; outcome != Gapped && outcome != Unsent {
			s.Failing.Add(now - c.offered)
		}
	case parked:
		s.Held--
	default:
	}
	c.state = over
	delete(g.calls, c.id)
	if g.Options.OnEnd != nil {
		g.Options.OnEnd(Call{
			ID: c.id, Outcome: outcome, Detail: detail, Emergency: c.emergency, Established: established, Held: c.held,
			Offered: g.start.Add(c.offered), Ended: g.start.Add(now), Wait: max(c.connected-c.offered, 0),
		})
	}
}
