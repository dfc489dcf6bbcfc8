package scenario

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/exchange/cusf"
	"github.com/chappe/chappe/internal/ss7/q763"
	"github.com/chappe/chappe/internal/ss7/q932"
	"github.com/chappe/chappe/internal/terminal"
)

func init() {
	for _, t := range []q932.Type{q932.Register, q932.Facility, q932.Release, q932.ReleaseComplete} {
		verbs = append(verbs,
			verb{aPhone, "sends " + t.String(), func(s *sentence) error { return s.readDSS1(t) }},
			verb{aPhone, "receives " + t.String(), func(s *sentence) error { return s.expectOnLine(t.String(), s.rest) }},
		)
	}
	inside := func(label string) func(*sentence) error {
		return func(s *sentence) error { return s.expect(&pattern{kind: exchange.Internal, label: label}, s.rest) }
	}
	verbs = append(verbs, verb{"switch", "times out at Tcusf", inside(cusf.TcusfExpires)}, verb{"switch", "stops monitoring", inside(cusf.MonitorExpires)})
}

func (r *run) terminal(line string) *terminal.Terminal {
	if r.terminals[line] == nil {
		r.terminals[line] = new(terminal.Terminal)
	}
	return r.terminals[line]
}

func (r *run) sendDSS1(line string, data []byte) error {
	return r.on(Number(line), func(x *exchange.Exchange, now time.Time, line string) error { return x.SendDSS1(now, line, data) })
}

// overAccess records a Q.932 message, and hands one from the switch to its terminal.
func (r *run) overAccess(e *exchange.Event) error {
	// The D channel has no addresses, so these are made up, from the range for examples.
	const port = 1720
	phone := slices.IndexFunc(r.phoneNames(), func(name string) bool { return string(r.Phones[name].Number) == e.Line })
	m := capture.Message{
		Time: e.At, Protocol: capture.Q931, Data: e.DSS1,
		Src: netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, byte(101 + phone)}), uint16(port+1+phone)),
		Dst: netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, 100}), port),
	}
	if e.Kind == exchange.ToLine {
		m.Src, m.Dst = m.Dst, m.Src
	}
	if r.bench.Link.record(m); e.Kind != exchange.ToLine {
		return nil
	}
	reply, err := r.terminal(e.Line).Receive(e.DSS1)
	if reply == nil {
		return err
	}
	return r.sendDSS1(e.Line, reply)
}

// releaseAll ends a terminal's associations.
func (r *run) releaseAll(line string) error {
	const normalClearing = 16
	for own := r.terminal(line); own.Associated(); {
		data, err := own.Send(terminal.Message{Message: q932.Message{Type: q932.Release, Cause: &q763.Cause{Value: normalClearing}}})
		if err == nil {
			err = errors.Join(r.sendDSS1(line, data), r.collect())
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// timedOut reports whether the switch has given up waiting for the control point.
func timedOut(e *exchange.Event) bool {
	return e.Label == exchange.TssfExpires || e.Label == cusf.TcusfExpires
}

// awaitAssociation gives an outside control point the time to open one, since nothing in the switch prompts that.
func (r *run) awaitAssociation(ctx context.Context, p *pattern, seen func() bool) error {
	if r.bench.SharedClock || p.label != q932.Register.String() && !strings.EqualFold(p.label, "InitiateAssociation") {
		return nil
	}
	return r.listen(ctx, r.Tssf+patience, seen)
}
