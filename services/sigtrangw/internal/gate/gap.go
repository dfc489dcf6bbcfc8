package gate

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/sccp"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

const (
	// gapSeconds is short, so that a gap ends by itself soon after the overload. It is renewed in each gapPeriod.
	gapSeconds = 2
	gapPeriod  = time.Second
	// headroom is how many times the admitted rate a gap allows. A switch passes fewer than its interval
	// suggests, since it must wait for the next call, and the window must stay full.
	headroom     = 2
	prefixDigits = 3
	maxSources   = 4096
)

// gapPrefix returns the start of a number, long enough that no emergency number has it too.
// A gap on the whole service would stop emergency calls at the switch. Service codes get none,
// since an emergency number can be keyed at their prompts.
func gapPrefix(called *inapv1.Number, emergency []string) *inapv1.Number {
	digits := called.GetDigits()
	for n := prefixDigits; n <= len(digits) && digits[n-1] >= '0' && digits[n-1] <= '9' && !strings.ContainsAny(digits[:n], "*#"); n++ {
		if !slices.ContainsFunc(emergency, func(e string) bool { return strings.HasPrefix(e, digits[:n]) }) {
			return &inapv1.Number{Digits: digits[:n], Nature: called.Nature, Plan: called.Plan}
		}
	}
	return nil
}

// origin is the calls that one gap covers.
type origin struct {
	opc        uint32
	calling    sccp.Address
	serviceKey uint32
	prefix     string
	nature     inapv1.Nature
}

// source counts an origin's admitted calls in this gapPeriod, and in the last.
type source struct {
	since, gapped time.Time
	count, last   int
}

type sources map[origin]*source

// of returns the source of a query. One that does not fit the table is not kept, and gets no gap.
func (all sources) of(opc uint32, q *query, now time.Time) *source {
	key := origin{opc, q.calling, q.serviceKey, q.prefix.GetDigits(), q.prefix.GetNature()}
	s := all[key]
	switch {
	case s == nil && len(all) >= maxSources:
		return &source{gapped: now}
	case s == nil:
		s = &source{since: now}
		all[key] = s
	case now.Sub(s.since) >= 2*gapPeriod:
		s.since, s.count, s.last = now, 0, 0
	case now.Sub(s.since) >= gapPeriod:
		s.since, s.count, s.last = s.since.Add(gapPeriod), 0, s.count
	}
	return s
}

func (all sources) prune(now time.Time) {
	maps.DeleteFunc(all, func(_ origin, s *source) bool { return now.Sub(s.since) >= 3*gapPeriod })
}

// gap returns the CallGap that goes with a refusal, if one is due.
func (g *Gate) gap(opc uint32, q *query, cause *inapv1.Cause) *inapv1.Operation {
	if !g.config.Overload.CallGap || q.prefix == nil || !inap.Lookup(inap.OpCallGap).Has(q.dialect) {
		return nil
	}
	now := g.events.CallTime()
	s := g.sources.of(opc, q, now)
	interval := gapPeriod / time.Duration(max(headroom*max(s.count, s.last)*g.Gateways, 1))
	// INAP has no interval under a millisecond, and a longer one would hold back calls that we can carry.
	if now.Sub(s.gapped) < gapPeriod || interval < time.Millisecond {
		return nil
	}
	s.gapped = now
	return &inapv1.Operation{Argument: &inapv1.Operation_CallGap{CallGap: &inapv1.CallGapArg{
		GapCriteria: &inapv1.GapCriteria{Criteria: &inapv1.GapCriteria_CalledAddressAndService{
			CalledAddressAndService: &inapv1.CalledAddressAndService{CalledAddressValue: q.prefix, ServiceKey: q.serviceKey},
		}},
		GapIndicators: &inapv1.GapIndicators{Duration: gapSeconds, GapInterval: int32(interval.Milliseconds())},
		ControlType:   inapv1.ControlType_CONTROL_TYPE_SCP_OVERLOADED,
		GapTreatment:  &inapv1.GapTreatment{Treatment: &inapv1.GapTreatment_ReleaseCause{ReleaseCause: cause}},
	}}}
}
