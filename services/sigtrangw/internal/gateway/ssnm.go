package gateway

import (
	"slices"

	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
)

// maxStatuses bounds the indications that one SCON with masks gives rise to.
const maxStatuses = 256

var availabilities = []m3ua.Availability{m3ua.Available, m3ua.Restricted, m3ua.Unavailable}

// signal takes an SSNM message. The machine itself has noted DUNA, DAVA and DRST.
func (g *gateway) signal(from *m3ua.Member, m *m3ua.Message) {
	switch m.Kind {
	case m3ua.DAUD:
		g.answerAudit(from, m.Affected)
	case m3ua.SCON:
		g.relay(from, m, &mtpv1.Status{Cause: mtpv1.StatusCause_STATUS_CAUSE_CONGESTION, CongestionLevel: min(m.CongestionLevel.Value, 3)})
	case m3ua.DUPU:
		cause := mtpv1.StatusCause_STATUS_CAUSE_USER_UNKNOWN
		switch m.Cause {
		case m3ua.CauseUnequipped:
			cause = mtpv1.StatusCause_STATUS_CAUSE_USER_UNEQUIPPED
		case m3ua.CauseInaccessible:
			cause = mtpv1.StatusCause_STATUS_CAUSE_USER_INACCESSIBLE
		}
		g.relay(from, m, &mtpv1.Status{Cause: cause, Si: uint32(m.User)})
	}
}

// covered returns the point codes of a list as a set, so that repeats cost nothing more.
func covered(affected []m3ua.PointCodes) func(pointcode.Code) bool {
	var edges [pointcode.Max + 2]int16
	for _, a := range affected {
		if r, ok := a.ITU(); ok {
			edges[r.First]++
			edges[r.Last+1]--
		}
	}
	for code := range pointcode.Max {
		edges[code+1] += edges[code]
	}
	return func(code pointcode.Code) bool { return edges[code] > 0 }
}

// relay turns SCON or DUPU into MTP-STATUS, and passes it to the ASPs behind us.
// A peer speaks only for the point codes that it serves.
func (g *gateway) relay(from *m3ua.Member, m *m3ua.Message, status *mtpv1.Status) {
	onward := m3ua.Message{Kind: m.Kind, CongestionLevel: m.CongestionLevel, User: m.User, Cause: m.Cause}
	affected := covered(m.Affected)
	// Level 0 says that congestion has ended, for which ITU's MTP has no primitive.
	ended := m.CongestionLevel == m3ua.Some(0)
	for code := pointcode.Code(0); code <= pointcode.Max && len(onward.Affected) < maxStatuses; code++ {
		if !affected(code) || !g.serves(from.Server, code) {
			continue
		}
		onward.Affected = append(onward.Affected, m3ua.PointCodes{Code: uint32(code)})
		if status.PointCode = uint32(code); !ended {
			g.status(status)
		}
	}
	for _, b := range g.dependants() {
		if b.Server != from.Server {
			b.Tell(onward)
		}
	}
}

// dependants returns the listed ASPs that reach other destinations through us now.
func (g *gateway) dependants() (members []*m3ua.Member) {
	for _, l := range g.listed {
		for _, b := range l.peer.Members() {
			if g.config.Transit && l.peer.Role == m3ua.RoleSGP && b.Active() {
				members = append(members, b)
			}
		}
	}
	return members
}

// offered returns how a member reaches a point code through us.
func (g *gateway) offered(code pointcode.Code, to *m3ua.Member) m3ua.Availability {
	switch {
	case code == g.code:
		return m3ua.Available
	case !g.config.Transit || to.Peer.Role == m3ua.RoleASP && g.table.InUse(code, to.Server):
		return m3ua.Unavailable
	}
	return g.table.Reach(code).Availability
}

// tell sends a member the state of the point codes for which wanted holds.
func (g *gateway) tell(to *m3ua.Member, r pointcode.Range, wanted func(pointcode.Code) bool) {
	for _, state := range availabilities {
		to.Tell(m3ua.Message{Kind: state.Kind(), Affected: m3ua.Select(r, func(code pointcode.Code) bool {
			return wanted(code) && g.offered(code, to) == state
		})})
	}
}

// answerAudit follows RFC 4666 §4.5.3.
func (g *gateway) answerAudit(from *m3ua.Member, affected []m3ua.PointCodes) {
	g.tell(from, pointcode.Any, covered(affected))
}

// tellChanges follows RFC 4666 §4.5.1. An ASP is not told of its own point codes.
func (g *gateway) tellChanges(codes []pointcode.Code) {
	if len(codes) == 0 {
		return
	}
	for _, b := range g.dependants() {
		g.tell(b, pointcode.Range{First: codes[0], Last: codes[len(codes)-1]}, func(code pointcode.Code) bool {
			_, changed := slices.BinarySearch(codes, code)
			return changed && code != g.code && !g.serves(b.Server, code)
		})
	}
}

// greet brings a newly active member and us to one view of the destinations.
func (g *gateway) greet(b *m3ua.Member) {
	switch {
	case !b.Active() || b.Peer.Guest:
	case b.Peer.Role == m3ua.RoleASP:
		g.audit(b, true)
	case b.Peer.Role == m3ua.RoleSGP && g.config.Transit:
		// An ASP takes all destinations for available until it hears otherwise.
		g.tell(b, pointcode.Any, func(code pointcode.Code) bool {
			return g.table.Routed(code) && !g.serves(b.Server, code) && g.offered(code, b) != m3ua.Available
		})
	}
}

// audit asks a signalling gateway about the destinations that it has said to be
// impaired, in case a DAVA was lost, and at the start about those that we name.
func (g *gateway) audit(b *m3ua.Member, start bool) {
	if g.config.Audit == 0 {
		return
	}
	b.Tell(m3ua.Message{Kind: m3ua.DAUD, Affected: m3ua.Select(pointcode.Any, func(code pointcode.Code) bool {
		return (b.Availability(code) != m3ua.Available || start && g.table.Named(code)) && g.table.Through(code, b.Server)
	})})
}

func (g *gateway) auditAll() {
	for _, l := range g.listed {
		for _, b := range l.peer.Members() {
			if b.Active() && l.peer.Role != m3ua.RoleSGP {
				g.audit(b, false)
			}
		}
	}
}
