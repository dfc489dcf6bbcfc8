package roaming

import (
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

const (
	// hiddenLimit stands for a credit that the partner may not see, so that it still asks for holds.
	hiddenLimit = 1 << 53
	// uptCode starts personal numbers, which are in no country.
	uptCode = "878"
)

// CreditHidden reports whether a visitor has a credit of which home shows nothing.
func CreditHidden(c *sdfv1.Credit) bool { return c.GetLimit() == hiddenLimit }

// always is what no call can be served rightly without.
var always = []string{
	"user_id", "numbers", "revision", "suspended", "strong_authentication_required", "registrations",
	"features", "inactive_features", "barring", "registration_limits",
}

// Home is the network that holds a profile.
type Home struct{ Name, CountryCode string }

// View returns what a partner gets of one of our profiles. The fields are its agreement's visible or copied ones.
func (h Home) View(a *sdfv1.Agreement, fields *fieldmaskpb.FieldMask, p *sdfv1.Profile) *sdfv1.Profile {
	v := proto.CloneOf(p)
	if !slices.Contains(fields.GetPaths(), "*") {
		keep(v.ProtoReflect(), slices.Concat(always, fields.GetPaths()))
	}
	if v.GroupId, v.BusyMenu = "", nil; len(v.ScheduledTerminals) > 0 {
		v.TimeZone = p.TimeZone // a schedule means nothing without it
	}
	if p.Credit != nil {
		// A limit alone would show more credit than is left.
		if shown := func(path string) bool { return slices.Contains(fields.GetPaths(), path) }; !shown("*") && !shown("credit") && (!shown("credit.limit") || !shown("credit.used")) {
			v.Credit = &sdfv1.Credit{Limit: hiddenLimit}
		}
		v.Credit.Holds = nil
	}
	limits := proto.CloneOf(a.Roamers)
	if v.Barring = h.spellOut(v.Barring); limits != nil {
		limits.Barring = h.spellOut(limits.Barring)
	}
	Narrow(v, limits)
	for _, r := range v.Registrations {
		r.Notify = nil
		if r.Provider == a.Provider {
			r.Provider, r.RoutingAddress = "", ""
			continue
		}
		// No third network is named.
		if r.Provider = h.Name; r.RoutingAddress != "" {
			r.Terminal = r.RoutingAddress
		}
	}
	return v
}

// spellOut turns a bar on international calls into prefixes, since the partner is in another country.
func (h Home) spellOut(b *sdfv1.Barring) *sdfv1.Barring {
	if !b.GetInternational() {
		return b
	}
	b.International = false
	national := []string{uptCode}
	if h.CountryCode != "" {
		national = append(national, h.CountryCode)
	}
	return joinBarring(b, &sdfv1.Barring{Outgoing: true, AllowedPrefixes: union(national, b.AllowedPrefixes)})
}

// keep clears the fields of m that no path names.
func keep(m protoreflect.Message, paths []string) {
	m.SetUnknown(nil)
	m.Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		var within []string
		for _, path := range paths {
			if rest, ok := strings.CutPrefix(path, string(field.Name())+"."); ok {
				within = append(within, rest)
			}
		}
		switch {
		case slices.Contains(paths, string(field.Name())):
		case within != nil && field.Message() != nil && !field.IsList():
			keep(value.Message(), within)
		default:
			m.Clear(field)
		}
		return true
	})
}
