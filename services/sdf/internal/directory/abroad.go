package directory

import (
	"cmp"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/chappe/chappe/internal/roaming"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

// This file is for our users' registrations in other networks.

// place finds the network of a registration's terminals, and returns the profile as it applies there.
func (w *write) place(p *sdfv1.Profile, r *sdfv1.Register) (rules *sdfv1.Profile, e *sdfv1.Error) {
	host := w.Partners.host(r.Terminals[0])
	if slices.ContainsFunc(r.Terminals, func(terminal string) bool { return w.Partners.host(terminal) != host }) {
		return nil, violation("terminals: they are in several networks, and a user is registered in one")
	}
	if host == nil && w.asker == nil && r.Limits == nil {
		return p, nil
	}
	elsewhere := host.GetProvider() != w.asker.GetProvider()
	switch out := directions(r.Kind)&outgoing != 0; {
	case host != nil && !roaming.InForce(host):
		return nil, notAgreed("no agreement is in force with the network of +%s", r.Terminals[0])
	case out && elsewhere && w.actor == "":
		return nil, notAgreed("a registration for outgoing calls must be asked from the network of its terminal") // Q.1542 §7.2.7
	case out && host != nil && !roaming.Allows(host, roaming.Shadowing):
		return nil, notAgreed("a registration for outgoing calls needs a copy of the profile in %s, which is not agreed", host.Provider) // table 1
	}
	// Our defaults come first, lest a looser limit of the partner's take their place.
	rules, limits, network := proto.CloneOf(p), p.RegistrationLimits, w.Config.Registration
	rules.RegistrationLimits = roaming.JoinLimits(&sdfv1.RegistrationLimits{
		DefaultDuration: durationpb.New(cmp.Or(limits.GetDefaultDuration().AsDuration(), network.DefaultDuration)),
		MaxDuration:     durationpb.New(cmp.Or(limits.GetMaxDuration().AsDuration(), network.MaxDuration)),
		MaxCalls:        limits.GetMaxCalls(), MaxTerminals: cmp.Or(limits.GetMaxTerminals(), network.MaxTerminals),
	}, r.Limits)
	if w.asker != nil {
		r.Remote = r.Remote || elsewhere
		roaming.Narrow(rules, w.asker.Roamers)
	}
	if host != nil {
		r.Provider, r.RoutingAddress = host.Provider, host.RoutingAddress
		roaming.Narrow(rules, &sdfv1.ServiceLimits{Features: p.Features, Barring: host.Roamers.GetBarring(), RegistrationLimits: host.Roamers.GetRegistrationLimits()})
	}
	return rules, nil
}

// foreignUsers returns our users on a terminal of another network.
func (w *write) foreignUsers(terminal string) []string {
	return strings.Fields(string(w.tx.Get(kindForeignLine, terminal)))
}

func (w *write) moveForeignLine(userID, terminal string, after []*sdfv1.Registration) {
	there := slices.ContainsFunc(after, func(r *sdfv1.Registration) bool { return r.Terminal == terminal && r.Provider != "" })
	switch users := w.foreignUsers(terminal); {
	case there == slices.Contains(users, userID):
	case !there && len(users) == 1:
		w.tx.Delete(kindForeignLine, terminal)
	default:
		w.tx.Put(kindForeignLine, terminal, []byte(strings.Join(include(users, userID, there), " ")))
	}
}

func (w *write) clearForeignLine(terminal string, latest *timestamppb.Timestamp) *sdfv1.Error {
	if w.Partners.host(terminal).GetProvider() != w.asker.Provider {
		return forbidden("+%.20s is no terminal of %s", terminal, w.asker.Provider)
	}
	for _, userID := range w.foreignUsers(terminal) {
		w.evict(userID, func(p *sdfv1.Profile) {
			w.strip(p, both, func(r *sdfv1.Registration) bool {
				return r.Terminal == terminal && r.Provider == w.asker.Provider && (latest == nil || !r.CreateTime.AsTime().After(latest.AsTime()))
			})
		})
	}
	return nil
}

// NextForCall returns the partner to whom word of a call goes on, or that the call is to be expected here.
func (d *Directory) NextForCall(v *store.View, partner, number string) (next string, here bool, e *sdfv1.Error) {
	if partner != "" && !roaming.InForce(d.Partners.Get(partner)) {
		return "", false, notAgreed("no agreement with %s is in force", partner)
	}
	name := &sdfv1.Name{Name: &sdfv1.Name_Number{Number: number}}
	if guest := d.visitor(v, name); guest != nil {
		if partner == "" && roaming.InForce(guest.agreement) {
			return guest.home, false, nil
		}
		return "", partner == guest.home, nil
	}
	p, e := own(v, name)
	for _, r := range p.GetRegistrations() {
		if r.RoutingAddress != "" && r.StartTime == nil && directions(r.Kind)&incoming != 0 && roaming.InForce(d.Partners.Get(r.Provider)) {
			return r.Provider, false, nil
		}
	}
	return "", e == nil, e
}
