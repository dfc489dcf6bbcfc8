// Package roaming applies an agreement between two networks to what crosses between them (Q.1542 §6.2).
// Its functions do no I/O, so that the SDF and service logic share them.
package roaming

import (
	"slices"
	"strings"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// The relations that carry data.
const (
	SCFSDF    = sdfv1.Interconnection_INTERCONNECTION_SCF_SDF
	Chaining  = sdfv1.Interconnection_INTERCONNECTION_SDF_SDF_CHAINING
	Shadowing = sdfv1.Interconnection_INTERCONNECTION_SDF_SDF_SHADOWING
)

// InForce reports whether an agreement, which may be nil, allows anything.
func InForce(a *sdfv1.Agreement) bool {
	return len(a.GetInterconnections()) > 0 && !a.Suspended
}

// Allows reports whether an agreement, which may be nil, allows a relation. Shadowing includes chaining.
func Allows(a *sdfv1.Agreement, relation sdfv1.Interconnection) bool {
	return InForce(a) && (slices.Contains(a.Interconnections, relation) || relation == Chaining && slices.Contains(a.Interconnections, Shadowing))
}

// Owns reports whether a personal number or a user identity lies in the partner's ranges.
func Owns(a *sdfv1.Agreement, name string) bool { return Within(a.GetNumberPrefixes(), name) }

// Within reports whether a number starts with one of the prefixes.
func Within(prefixes []string, number string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(number, prefix) })
}
