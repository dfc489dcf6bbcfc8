package directory

import (
	"cmp"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/chappe/chappe/internal/roaming"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

const (
	// maxTerminals bounds one request and one direction, whatever a profile allows.
	maxTerminals     = 16
	maxRegistrations = roaming.MaxRegistrations
	// maxAhead bounds a registration's delay and its duration.
	maxAhead = 10 * 366 * 24 * time.Hour

	linked = sdfv1.RegistrationKind_REGISTRATION_KIND_LINKED
)

// direction is a set of the two ways that calls go.
type direction uint8

const (
	incoming direction = 1 << iota
	outgoing
	both = incoming | outgoing
)

func directions(kind sdfv1.RegistrationKind) direction {
	switch kind {
	case sdfv1.RegistrationKind_REGISTRATION_KIND_INCOMING:
		return incoming
	case sdfv1.RegistrationKind_REGISTRATION_KIND_OUTGOING:
		return outgoing
	case sdfv1.RegistrationKind_REGISTRATION_KIND_ALL_CALLS, linked:
		return both
	default:
		return 0
	}
}

// kindOf names some of the directions of a registration of the kind whole.
func kindOf(ways direction, whole sdfv1.RegistrationKind) sdfv1.RegistrationKind {
	switch ways {
	case incoming:
		return sdfv1.RegistrationKind_REGISTRATION_KIND_INCOMING
	case outgoing:
		return sdfv1.RegistrationKind_REGISTRATION_KIND_OUTGOING
	default:
		return whole
	}
}

// strip ends some directions of the registrations that match. A linked one ends whole.
func (w *write) strip(p *sdfv1.Profile, ways direction, match func(*sdfv1.Registration) bool) {
	p.Registrations = slices.DeleteFunc(p.Registrations, func(r *sdfv1.Registration) bool {
		has := directions(r.Kind)
		if has&ways == 0 || !match(r) {
			return false
		}
		w.ended++
		if has&^ways == 0 || r.Kind == linked {
			return true
		}
		r.Kind = kindOf(has&^ways, r.Kind)
		return false
	})
}

// overrides returns a test for the registrations that give way to fresh, unless they are linked.
func overrides(fresh *sdfv1.Registration, replace bool) func(*sdfv1.Registration) bool {
	return func(r *sdfv1.Registration) bool {
		return r.StartTime == nil && (replace || r.Terminal == fresh.Terminal)
	}
}

// begin puts into force the registrations of one request, which p does not list.
func (w *write) begin(p *sdfv1.Profile, batch []*sdfv1.Registration, replace bool) {
	for _, fresh := range batch {
		ways, overridden := directions(fresh.Kind), overrides(fresh, replace)
		w.strip(p, ways, func(r *sdfv1.Registration) bool { return overridden(r) && (r.Kind != linked || fresh.Kind == linked) })
		// Q.1542 table 1, note 2: a registration in another network ends those in the previous one.
		w.strip(p, both, func(r *sdfv1.Registration) bool { return r.StartTime == nil && r.Provider != fresh.Provider })
		fresh.StartTime, fresh.Replaces = nil, false
		if ways&outgoing != 0 && fresh.Provider == "" {
			w.displace(p.UserId, fresh)
		}
	}
	p.Registrations = append(p.Registrations, batch...)
}

// settle starts and ends the registrations and holds whose time has come.
func (w *write) settle(p *sdfv1.Profile) {
	defer func(ended uint32) { w.ended = ended }(w.ended)
	for {
		var first *sdfv1.Registration
		for _, r := range p.Registrations {
			if w.passed(r.StartTime) && (first == nil || r.StartTime.AsTime().Before(first.StartTime.AsTime())) {
				first = r
			}
		}
		if first == nil {
			break
		}
		var batch []*sdfv1.Registration
		p.Registrations = slices.DeleteFunc(p.Registrations, func(r *sdfv1.Registration) bool {
			together := r.StartTime != nil && r.StartTime.AsTime().Equal(first.StartTime.AsTime()) && r.Replaces == first.Replaces
			if together {
				batch = append(batch, r)
			}
			return together
		})
		w.begin(p, batch, first.Replaces)
	}
	p.Registrations = slices.DeleteFunc(p.Registrations, func(r *sdfv1.Registration) bool { return w.passed(r.ExpireTime) })
	release(p.Credit, func(h *sdfv1.CreditHold) bool { return w.passed(h.ExpireTime) })
}

// nextChange returns when the first of a profile's registrations and holds starts or ends, or nil.
func nextChange(p *sdfv1.Profile) (next *timestamppb.Timestamp) {
	for _, h := range p.GetCredit().GetHolds() {
		next = earlier(next, h.ExpireTime)
	}
	for _, r := range p.GetRegistrations() {
		next = earlier(next, cmp.Or(r.StartTime, r.ExpireTime))
	}
	return next
}

func checkRegister(r *sdfv1.Register) *sdfv1.Error {
	var c checker
	if directions(r.Kind) == 0 {
		c.fail("kind: say whether the registration is for incoming, outgoing or all calls, or linked")
	}
	if n := len(r.Terminals); n < 1 || n > maxTerminals {
		return invalid("terminals: a registration has 1 to %d", maxTerminals)
	}
	for i, terminal := range r.Terminals {
		if c.number("terminals", terminal); slices.Contains(r.Terminals[:i], terminal) {
			c.fail("terminals: %s is there twice", terminal)
		}
	}
	c.duration("duration", r.Duration)
	c.duration("delay", r.Delay)
	c.limits(r.Limits)
	if max(r.Duration.AsDuration(), r.Delay.AsDuration()) > maxAhead {
		c.fail("duration, delay: each is at most ten years")
	}
	if r.Provider != "" {
		c.provider(r.Provider)
	}
	if len(r.Notify) > maxNotify {
		c.fail("notify: it has at most %d octets", maxNotify)
	}
	c.optionalNumber("routing_address", r.RoutingAddress)
	return c.first
}

// limit returns the duration and the calls of a new registration. 0 is no limit.
func (w *write) limit(p *sdfv1.Profile, r *sdfv1.Register) (time.Duration, uint32, *sdfv1.Error) {
	own, network := p.RegistrationLimits, w.Config.Registration
	longest := cmp.Or(own.GetMaxDuration().AsDuration(), network.MaxDuration)
	duration := min(cmp.Or(r.Duration.AsDuration(), own.GetDefaultDuration().AsDuration(), network.DefaultDuration, longest), maxAhead)
	if longest > 0 {
		if r.Duration.AsDuration() > longest {
			return 0, 0, overLimit("a registration lasts at most %v", longest)
		}
		duration = min(duration, longest)
	}
	if most := own.GetMaxCalls(); most > 0 && r.Calls > most {
		return 0, 0, overLimit("a registration is for at most %d calls", most)
	}
	return duration, cmp.Or(r.Calls, own.GetMaxCalls()), nil
}

// admit checks one terminal of a request.
func (w *write) admit(p *sdfv1.Profile, r *sdfv1.Register, terminal string) *sdfv1.Error {
	if e := w.checkRange(p, terminal); e != nil {
		return e
	}
	switch {
	case w.tx.Get(kindNumber, terminal) != nil:
		return conflict(sdfv1.Problem_PROBLEM_BARRED, "+%s is a personal number, not a terminal", terminal)
	case r.Provider != "" && p.Barring.GetRoaming():
		return conflict(sdfv1.Problem_PROBLEM_BARRED, "the user may not register in another network")
	case r.Provider != "" && len(without(w.foreignUsers(terminal), p.UserId)) >= maxLineUsers:
		return overLimit("+%s has %d users, which is the limit", terminal, maxLineUsers)
	case r.Provider != "":
		return nil
	}
	l := w.line(terminal)
	if l.Exempt {
		return conflict(sdfv1.Problem_PROBLEM_LINE_EXEMPT, "the owner of +%s allows no registration", terminal)
	}
	if len(without(lineUsers(l), p.UserId)) >= maxLineUsers {
		return overLimit("+%s has %d users, which is the limit", terminal, maxLineUsers)
	}
	return setSwitch(l, r.Switch)
}

// fits checks the terminals that the user may have at once, when the new ones have started.
func (w *write) fits(p *sdfv1.Profile, r *sdfv1.Register) *sdfv1.Error {
	most := int(min(cmp.Or(p.RegistrationLimits.GetMaxTerminals(), w.Config.Registration.MaxTerminals), maxTerminals))
	for _, way := range []direction{incoming, outgoing} {
		if directions(r.Kind)&way == 0 {
			continue
		}
		terminals := slices.Clone(r.Terminals)
		for _, old := range p.Registrations {
			if directions(old.Kind)&way == 0 {
				continue
			}
			if old.Kind == linked && r.Kind != linked && (!r.Add || old.Provider != r.Provider || slices.Contains(r.Terminals, old.Terminal)) {
				return conflict(sdfv1.Problem_PROBLEM_LINKED, "the user has a linked registration at +%s: end that first", old.Terminal)
			}
			if r.Add && old.Provider == r.Provider && (!old.Replaces || r.Delay.AsDuration() > 0) {
				terminals = include(terminals, old.Terminal, true)
			}
		}
		if len(terminals) > most {
			return overLimit("the user may be registered on at most %d terminals", most)
		}
		if len(terminals) > 1 && way == incoming {
			if e := w.mayUse(p, sdfv1.Feature_FEATURE_MULTIPLE_TERMINALS); e != nil {
				return e
			}
		}
	}
	return nil
}

func (w *write) register(p *sdfv1.Profile, r *sdfv1.Register) *sdfv1.Error {
	if e := checkRegister(r); e != nil {
		return e
	}
	if p.Suspended {
		return suspended()
	}
	rules, e := w.place(p, r)
	if e != nil {
		return e
	}
	duration, calls, e := w.limit(rules, r)
	if r.Remote {
		e = cmp.Or(w.mayUse(rules, sdfv1.Feature_FEATURE_REMOTE_REGISTRATION), e)
	}
	start := w.now.Add(r.Delay.AsDuration())
	var batch []*sdfv1.Registration
	for _, terminal := range r.Terminals {
		e = cmp.Or(e, w.admit(rules, r, terminal))
		fresh := &sdfv1.Registration{
			Kind: r.Kind, Terminal: terminal, CreateTime: timestamppb.New(w.now), StartTime: timestamppb.New(start), Replaces: !r.Add,
			Remote: r.Remote, Provider: r.Provider, RoutingAddress: r.RoutingAddress,
		}
		if terminal == r.NotifyTerminal {
			fresh.Notify = r.Notify
		}
		if duration > 0 {
			fresh.ExpireTime = timestamppb.New(start.Add(duration))
		}
		if calls > 0 {
			fresh.CallsLeft = new(calls)
		}
		batch = append(batch, fresh)
	}
	if e = cmp.Or(e, w.fits(rules, r)); e != nil {
		return e
	}
	if start.After(w.now) {
		w.strip(p, directions(r.Kind), func(old *sdfv1.Registration) bool {
			return old.StartTime != nil && (!r.Add || slices.Contains(r.Terminals, old.Terminal))
		})
		p.Registrations = append(p.Registrations, batch...)
	} else {
		w.begin(p, batch, !r.Add)
	}
	if len(p.Registrations) > maxRegistrations {
		return overLimit("a user has at most %d registrations", maxRegistrations)
	}
	return checkSize(p)
}

func (w *write) deregister(p *sdfv1.Profile, d *sdfv1.Deregister) *sdfv1.Error {
	ways := directions(d.Kind)
	if d.Kind != 0 && ways == 0 {
		return invalid("kind: %d is not a kind of registration", d.Kind)
	}
	ended, blocked := w.ended, false
	if !w.forPartner() {
		w.quiet = d.AskingTerminal
	}
	w.strip(p, cmp.Or(ways, both), func(r *sdfv1.Registration) bool {
		if !w.names(d, r) {
			return false
		}
		blocked = blocked || r.Kind == linked
		return d.Kind == 0 || (r.Kind == linked) == (d.Kind == linked)
	})
	if blocked && w.ended == ended {
		return conflict(sdfv1.Problem_PROBLEM_LINKED, "the registration is linked, so only a linked deregistration ends it")
	}
	return nil
}

// names reports whether a deregistration is about r, whatever their kinds. A partner knows a third network's terminal by its routing address.
func (w *write) names(d *sdfv1.Deregister, r *sdfv1.Registration) bool {
	return (w.within == nil || r.Provider == *w.within) &&
		(d.LatestCreateTime == nil || !r.CreateTime.AsTime().After(d.LatestCreateTime.AsTime())) &&
		(len(d.Terminals) == 0 || slices.Contains(d.Terminals, r.Terminal) ||
			w.asker != nil && r.Provider != w.asker.Provider && r.RoutingAddress != "" && slices.Contains(d.Terminals, r.RoutingAddress))
}

func (w *write) countCall(p *sdfv1.Profile, c *sdfv1.CountCall) *sdfv1.Error {
	way := directions(c.Kind)
	if way != incoming && way != outgoing {
		return invalid("kind: a call is incoming or outgoing")
	}
	e := absent("the user has no such registration")
	for _, r := range p.Registrations {
		if r.StartTime == nil && directions(r.Kind)&way != 0 && (c.Terminal == "" || c.Terminal == r.Terminal) {
			if e = nil; r.GetCallsLeft() > 0 {
				*r.CallsLeft--
			}
		}
	}
	w.strip(p, both, func(r *sdfv1.Registration) bool { return r.CallsLeft != nil && *r.CallsLeft == 0 })
	return e
}
