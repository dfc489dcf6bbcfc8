package roaming

import (
	"slices"
	"strings"

	"google.golang.org/protobuf/types/known/durationpb"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// maxExceptions bounds the allowed prefixes of two barrings that are joined. Those beyond it stay barred.
const maxExceptions = 1000

// Narrow leaves of p what the limits allow too. Nil limits allow no optional feature, and bar nothing.
// Secure answer protects the user, so it is not taken away while it is on, but marked as not agreed.
func Narrow(p *sdfv1.Profile, l *sdfv1.ServiceLimits) {
	p.Features = slices.DeleteFunc(p.Features, func(f sdfv1.Feature) bool {
		if slices.Contains(l.GetFeatures(), f) {
			return false
		}
		protects := f == sdfv1.Feature_FEATURE_SECURE_ANSWER && !slices.Contains(p.InactiveFeatures, f)
		p.SecureAnswerNotAgreed = p.SecureAnswerNotAgreed || protects
		return !protects
	})
	p.Barring = joinBarring(p.Barring, l.GetBarring())
	p.RegistrationLimits = JoinLimits(p.RegistrationLimits, l.GetRegistrationLimits())
}

// JoinLimits returns the lower of each limit. It may return one of its arguments.
func JoinLimits(a, b *sdfv1.RegistrationLimits) *sdfv1.RegistrationLimits {
	if b == nil {
		return a
	}
	shorter := func(a, b *durationpb.Duration) *durationpb.Duration {
		if d := lower(a.AsDuration(), b.AsDuration()); d > 0 {
			return durationpb.New(d)
		}
		return nil
	}
	return &sdfv1.RegistrationLimits{
		DefaultDuration: shorter(a.GetDefaultDuration(), b.DefaultDuration), MaxDuration: shorter(a.GetMaxDuration(), b.MaxDuration),
		MaxCalls: lower(a.GetMaxCalls(), b.MaxCalls), MaxTerminals: lower(a.GetMaxTerminals(), b.MaxTerminals),
	}
}

// lower takes 0 as no limit.
func lower[T ~int64 | uint32](a, b T) T {
	if a <= 0 || b > 0 && b < a {
		return b
	}
	return a
}

func union(a, b []string) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b))))
}

// bars takes every number but a personal one as international, since the country is not known here.
func bars(b *sdfv1.Barring, number string) bool {
	return !Within(b.GetAllowedPrefixes(), number) && (b.GetOutgoing() || b.GetInternational() && !strings.HasPrefix(number, uptCode) || Within(b.GetCalledPrefixes(), number))
}

// joinBarring bars what either bars. An exception of one must not lift a bar of the other,
// so it is cut into the longer prefixes that both allow. It may return a.
func joinBarring(a, b *sdfv1.Barring) *sdfv1.Barring {
	if b == nil {
		return a
	}
	joined := &sdfv1.Barring{
		Incoming: a.GetIncoming() || b.Incoming, Outgoing: a.GetOutgoing() || b.Outgoing,
		International: a.GetInternational() || b.International, Roaming: a.GetRoaming() || b.Roaming,
		CalledPrefixes:       union(a.GetCalledPrefixes(), b.CalledPrefixes),
		RegistrationPrefixes: union(a.GetRegistrationPrefixes(), b.RegistrationPrefixes),
	}
	exceptions := union(a.GetAllowedPrefixes(), b.AllowedPrefixes)
	all := union(exceptions, append([]string{uptCode}, joined.CalledPrefixes...))
	// allowed returns the prefixes under this one that neither bars.
	var allowed func(prefix string) []string
	allowed = func(prefix string) (found []string) {
		next, exact := slices.BinarySearch(all, prefix)
		if exact {
			next++
		}
		if next == len(all) || !strings.HasPrefix(all[next], prefix) {
			if bars(a, prefix) || bars(b, prefix) {
				return nil
			}
			return []string{prefix}
		}
		whole := true
		for digit := '0'; digit <= '9'; digit++ {
			longer := prefix + string(digit)
			part := allowed(longer)
			found, whole = append(found, part...), whole && len(part) == 1 && part[0] == longer
		}
		if whole {
			return []string{prefix}
		}
		return found
	}
	last := "none"
	for _, prefix := range exceptions {
		if !strings.HasPrefix(prefix, last) {
			last, joined.AllowedPrefixes = prefix, append(joined.AllowedPrefixes, allowed(prefix)...)
		}
	}
	joined.AllowedPrefixes = joined.AllowedPrefixes[:min(len(joined.AllowedPrefixes), maxExceptions)]
	return joined
}
