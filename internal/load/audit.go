package load

import (
	"fmt"
	"strconv"
	"strings"
)

// callers is the first of the calling numbers. Each call has its own, which its record repeats.
const callers = 878_990_000_000_000

// Caller returns the calling number of a call.
func Caller(id uint32) string { return strconv.FormatUint(callers+uint64(id), 10) }

// due is how many records a call should leave.
type due uint8

const (
	noRecord due = iota
	// atMostOne is for a call that was answered, and is still open or has failed.
	atMostOne
	exactlyOne
)

func (g *Generator) expect(id uint32, d due) {
	if g.Options.Audit {
		g.ledger[id-g.firstID] = d
	}
}

// Audit is how the records compare with the calls. Each list has the ids of calls.
type Audit struct {
	// Matched counts the calls that have one record, as they should or may.
	Matched int
	// Missing were completed and have none, Doubled have several, and Unexpected have one though nobody answered.
	Missing, Doubled, Unexpected []uint32
}

// Clean reports whether every call has the records that it should.
func (a Audit) Clean() bool { return len(a.Missing)+len(a.Doubled)+len(a.Unexpected) == 0 }

func (a Audit) String() string {
	return fmt.Sprintf("%d records matched, %d missing, %d doubled, %d unexpected", a.Matched, len(a.Missing), len(a.Doubled), len(a.Unexpected))
}

// Audit takes the calling number of every call record, and passes over those of other callers. It needs Options.Audit.
func (g *Generator) Audit(callingNumbers []string) (a Audit) {
	if !g.Options.Audit {
		panic("load: Audit without Options.Audit")
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	found := make([]uint8, len(g.ledger))
	for _, text := range callingNumbers {
		number, err := strconv.ParseUint(strings.TrimLeft(text, "'+"), 10, 64)
		if id := number - callers; err == nil && id < 1<<32 {
			if i := uint32(id) - g.firstID; uint64(i) < uint64(len(found)) {
				found[i] = min(found[i]+1, 2)
			}
		}
	}
	for i, d := range g.ledger {
		switch id := g.firstID + uint32(i); {
		case found[i] > 1:
			a.Doubled = append(a.Doubled, id)
		case found[i] == 1 && d == noRecord:
			a.Unexpected = append(a.Unexpected, id)
		case found[i] == 1:
			a.Matched++
		case d == exactlyOne:
			a.Missing = append(a.Missing, id)
		}
	}
	return a
}
