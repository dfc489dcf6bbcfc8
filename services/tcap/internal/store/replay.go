package store

import (
	"cmp"
	"slices"

	"github.com/chappe/chappe/internal/partition"
)

// replay rebuilds partitions from the logs.
type replay struct {
	spans []span
	// end is the manifest's place, before which all their messages lie.
	end      uint64
	messages []message
}

type message struct {
	writer           string
	sequence, serial uint64
	entries          []byte
}

func newReplay(m *manifest, wanted set) *replay {
	r := &replay{end: m.revision}
	for _, s := range m.Spans {
		// The open span is our own, which has nothing of these partitions yet.
		if s.Partitions &= wanted; s.Partitions != 0 && s.Until != 0 {
			r.spans = append(r.spans, s)
		}
	}
	return r
}

// add keeps a message that writer has at this place of the stream, up to any damage.
func (r *replay) add(writer string, sequence uint64, data []byte) error {
	serial, entries, err := cutHeader(data)
	rest := entries
	for len(rest) > 0 && err == nil {
		var next []byte
		if _, _, next, err = cutEntry(rest); err == nil {
			rest = next
		}
	}
	r.messages = append(r.messages, message{writer, sequence, serial, entries[:len(entries)-len(rest)]})
	return err
}

// records returns slices of the messages, since fresh memory is most of what a takeover costs.
func (r *replay) records() (records [partition.Count]map[uint32][]byte) {
	for p := range records {
		records[p] = map[uint32][]byte{}
	}
	slices.SortStableFunc(r.messages, func(a, b message) int { return cmp.Compare(a.serial, b.serial) })
	// Each round takes the next span of every partition, so that it compares only the serials of one writer.
	left := slices.Clone(r.spans)
	for round := nextRound(left); len(round) > 0; round = nextRound(left) {
		for _, m := range r.messages {
			var counts set
			for _, s := range round {
				if s.Writer == m.writer && m.serial >= s.Serial && m.sequence < s.Until {
					counts |= s.Partitions
				}
			}
			if counts != 0 {
				m.apply(&records, counts)
			}
		}
	}
	return records
}

// nextRound takes each partition out of the first span that has it.
func nextRound(left []span) (round []span) {
	var taken set
	for i, s := range left {
		if s.Partitions &^= taken; s.Partitions != 0 {
			round, taken = append(round, s), taken|s.Partitions
			left[i].Partitions &^= s.Partitions
		}
	}
	return round
}

func (m message) apply(records *[partition.Count]map[uint32][]byte, counts set) {
	for entries := m.entries; len(entries) > 0; {
		id, data, rest, _ := cutEntry(entries) // add has checked them
		switch p := int(id % partition.Count); {
		case !counts.has(p):
		case len(data) == 0:
			delete(records[p], id)
		default:
			records[p][id] = slices.Clip(data)
		}
		entries = rest
	}
}
