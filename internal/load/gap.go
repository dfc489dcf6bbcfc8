package load

import (
	"math"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

const (
	maxGaps = 64
	// networkGapTime is the duration that CallGap leaves to the network.
	networkGapTime = time.Minute
)

// gap is a CallGap in force. One call passes in each interval, or none if that is negative.
type gap struct {
	criteria              *inapv1.GapCriteria
	interval, next, until time.Duration
}

// manageTraffic takes a dialogue that the control point opens. It has a prearranged end.
func (g *Generator) manageTraffic(m *tcap.Message, now time.Duration) {
	for i := range m.Components {
		c := &m.Components[i]
		if c.Kind != tcap.Invoke || c.Operation != (tcap.Code{Local: inap.OpCallGap}) || g.callGap(c.Parameter, now) != nil {
			g.stats.Strays++
		}
	}
}

func (g *Generator) callGap(argument []byte, now time.Duration) error {
	op, err := inap.DecodeOperationStrictly(dialect, inap.OpCallGap, slices.Clone(argument))
	if err != nil {
		return err
	}
	g.stats.Gaps++
	arg := op.GetCallGap()
	seconds, interval := arg.GetGapIndicators().GetDuration(), time.Duration(arg.GetGapIndicators().GetGapInterval())*time.Millisecond
	fresh := gap{arg.GetGapCriteria(), interval, now + interval, now + time.Duration(seconds)*time.Second}
	switch seconds {
	case -1:
		fresh.until = math.MaxInt64
	case -2:
		fresh.until = now + networkGapTime
	}
	g.gaps = slices.DeleteFunc(g.gaps, func(old gap) bool { return old.until <= now || proto.Equal(old.criteria, fresh.criteria) })
	if seconds != 0 && len(g.gaps) < maxGaps && !g.Options.IgnoreGap {
		g.gaps = append(g.gaps, fresh)
	}
	return nil
}

// screen says whether a gap covers a call, and whether it stops it.
func (g *Generator) screen(called string, at time.Duration) (covered, stopped bool) {
	for i := range g.gaps {
		if p := &g.gaps[i]; at < p.until && p.covers(called, g.Options.ServiceKey) {
			if p.interval < 0 || at < p.next {
				return true, true
			}
			p.next = at + p.interval
			return true, false
		}
	}
	return false, false
}

func (p *gap) covers(called string, key uint32) bool {
	switch c := p.criteria.GetCriteria().(type) {
	case *inapv1.GapCriteria_GapOnService:
		return c.GapOnService.GetServiceKey() == key
	case *inapv1.GapCriteria_CalledAddressValue:
		return strings.HasPrefix(called, c.CalledAddressValue.GetDigits())
	case *inapv1.GapCriteria_CalledAddressAndService:
		return c.CalledAddressAndService.GetServiceKey() == key && strings.HasPrefix(called, c.CalledAddressAndService.GetCalledAddressValue().GetDigits())
	}
	return false
}
