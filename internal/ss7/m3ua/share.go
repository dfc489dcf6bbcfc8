package m3ua

import "slices"

// selections is the number of signalling link selections in an ITU network.
const selections = 16

// Share spreads the link selections evenly over its members. When members come
// and go it moves as few as it can, since a move may put messages out of order.
type Share[T comparable] struct {
	slots [selections]T
}

// Set changes the members. None may be T's zero value; only 16 get a share.
func (s *Share[T]) Set(members []T) {
	var none T
	if len(members) == 0 {
		s.slots = [selections]T{}
		return
	}
	members = members[:min(len(members), selections)]
	var held [selections]int
	least, spare := selections/len(members), selections%len(members)
	for slot, member := range s.slots {
		i := slices.Index(members, member)
		if i < 0 || held[i] > least || held[i] == least && spare == 0 {
			s.slots[slot] = none
			continue
		}
		if held[i] == least {
			spare--
		}
		held[i]++
	}
	// Each takes a block of neighbours, which Level relies on.
	i := 0
	for slot, member := range s.slots {
		if member != none {
			continue
		}
		for held[i] > least || held[i] == least && spare == 0 {
			i++
		}
		if held[i] == least {
			spare--
		}
		s.slots[slot] = members[i]
		held[i]++
	}
}

// Level tells apart the shares that one message passes in turn. Each looks at
// other bits of the SLS first, or a choice at one would leave none at the next.
type Level uint8

// The levels, from the user to the wire.
const (
	AmongGateways Level = 0
	AmongRoutes   Level = 2
	AmongASPs     Level = 3
)

// Pick returns the member that carries a link selection, or the zero value if there is none.
func (s *Share[T]) Pick(sls uint8, level Level) T {
	sls %= selections
	return s.slots[(sls<<level|sls>>(4-level))%selections]
}
