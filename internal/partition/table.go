package partition

import (
	"encoding/json"
	"fmt"
	"slices"
)

// tableFormat is the version of the stored table.
const tableFormat = 1

// table says who holds what. It is one key, so one revision orders every change.
type table struct {
	Format int `json:"format"`
	// Members are the replicas that want a share, sorted.
	Members []string `json:"members"`
	// Owners has the replica of each partition, or "".
	Owners []string `json:"owners"`
	// Takeovers counts, for each partition, the owners that were struck out.
	Takeovers []int `json:"takeovers,omitempty"`
}

func parseTable(data []byte, count int) (table, error) {
	if data == nil {
		return table{Format: tableFormat, Owners: make([]string, count), Takeovers: make([]int, count)}, nil
	}
	var t table
	if err := json.Unmarshal(data, &t); err != nil {
		return t, fmt.Errorf("the partition table is damaged: %w", err)
	}
	if t.Format != tableFormat || len(t.Owners) != count {
		return t, fmt.Errorf("the partition table has format %d and %d partitions, but this version needs %d and %d", t.Format, len(t.Owners), tableFormat, count)
	}
	if len(t.Takeovers) != count {
		t.Takeovers = make([]int, count)
	}
	return t, nil
}

// strike removes a replica that has not said farewell, and so may still listen.
func (t *table) strike(replica string) {
	for p, owner := range t.Owners {
		if owner == replica {
			t.Takeovers[p]++
		}
	}
	t.remove(replica)
}

// remove takes a replica out, and frees its partitions.
func (t *table) remove(replica string) {
	t.Members = slices.DeleteFunc(t.Members, func(m string) bool { return m == replica })
	for p, owner := range t.Owners {
		if owner == replica {
			t.Owners[p] = ""
		}
	}
}

// block is the number of neighbouring partitions that are shared evenly by themselves, since they are one switch's link selections.
const block = 16

// rebalance moves replica towards its fair share, and moves nothing else. It
// frees only its own surplus and claims only what is free.
func (t *table) rebalance(replica string) {
	rank, member := slices.BinarySearch(t.Members, replica)
	if !member {
		t.Members = slices.Insert(t.Members, rank, replica)
	}
	order := t.Members
	if len(t.Owners) <= block {
		// The odd partitions stay with those who have most, so that a lone leader stays leader.
		order = slices.Clone(order)
		slices.SortStableFunc(order, func(a, b string) int { return count(t.Owners, b) - count(t.Owners, a) })
	}
	for first := 0; first < len(t.Owners); first += block {
		owners, share := t.Owners[first:min(first+block, len(t.Owners))], 0
		for p := range owners { // as if all partitions were dealt out in turn
			if order[(first+p)%len(order)] == replica {
				share++
			}
		}
		held := count(owners, replica)
		for _, p := range spread(len(owners)) {
			switch owner := owners[p]; {
			case owner == replica && held > share:
				owners[p] = ""
				held--
			case owner == "" && held < share:
				owners[p] = replica
				held++
			}
		}
	}
}

func count(owners []string, replica string) (n int) {
	for _, owner := range owners {
		if owner == replica {
			n++
		}
	}
	return n
}

// spread orders 0..count-1 by their reversed bits: 0, 32, 16, 48, 8 …
func spread(count int) []int {
	order := []int{0}
	for len(order) < count {
		next := make([]int, 0, 2*len(order))
		for _, p := range order {
			next = append(next, p, p+len(order))
		}
		order = next
	}
	return slices.DeleteFunc(order, func(p int) bool { return p >= count })
}
