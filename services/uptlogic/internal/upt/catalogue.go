package upt

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// announcement is an entry of the catalogue. Its id and name are promised for good.
type announcement struct {
	id                    uint32
	name, english, french string
}

// catalogue is filled as the package's variables are made. Ids 1 to 199 are
// for access and management, and 200 to 299 for calls.
var catalogue []*announcement

func announce(id uint32, name, english, french string) *announcement {
	a := &announcement{id, name, english, french}
	catalogue = append(catalogue, a)
	return a
}

// Announcements fits the catalogue to the recordings in the network's resources.
type Announcements struct {
	Language string
	// Languages gives what each adds to an id.
	Languages map[string]uint32
	// IDs replaces ids, by name.
	IDs map[string]uint32
}

// id returns the recording for a BCP 47 tag, or else for the network's language.
func (c Announcements) id(a *announcement, tag string) uint32 {
	language, _, _ := strings.Cut(strings.ToLower(tag), "-")
	offset, known := c.Languages[language]
	if !known {
		offset = c.Languages[c.Language]
	}
	return c.base(a) + offset
}

func (c Announcements) base(a *announcement) uint32 {
	if id, replaced := c.IDs[a.name]; replaced {
		return id
	}
	return a.id
}

// Check finds names that the catalogue lacks, and ids that INAP cannot carry.
func (c Announcements) Check() error {
	for _, name := range slices.Sorted(maps.Keys(c.IDs)) {
		if !slices.ContainsFunc(catalogue, func(a *announcement) bool { return a.name == name }) {
			return fmt.Errorf("ids: no announcement is named %q", name)
		}
	}
	for language, offset := range c.Languages {
		for _, a := range catalogue {
			if id := uint64(c.base(a)) + uint64(offset); id > math.MaxInt32 {
				return fmt.Errorf("%s has the id %d in %s, and the highest is %d", a.name, id, language, math.MaxInt32)
			}
		}
	}
	return nil
}

// Recording is one announcement in one language. The gaps in its text are {1} to {5}.
type Recording struct {
	ID                   uint32
	Name, Language, Text string
}

// Recordings returns the catalogue in those of the languages that it has text for, by id.
func (c Announcements) Recordings() []Recording {
	var all []Recording
	for _, a := range catalogue {
		for _, r := range []Recording{{Language: "en", Text: a.english}, {Language: "fr", Text: a.french}} {
			if _, offered := c.Languages[r.Language]; offered {
				r.ID, r.Name = c.id(a, r.Language), a.name
				all = append(all, r)
			}
		}
	}
	slices.SortStableFunc(all, func(a, b Recording) int { return cmp.Compare(a.ID, b.ID) })
	return all
}

// part fills a gap in an announcement.
type part = *inapv1.VariablePart

func spokenDigits(digits string) part {
	return &inapv1.VariablePart{Part: &inapv1.VariablePart_Number{Number: &inapv1.Digits{Digits: digits}}}
}

func spokenInteger(n uint32) part {
	return &inapv1.VariablePart{Part: &inapv1.VariablePart_Integer{Integer: min(n, math.MaxInt32)}}
}

func spokenTime(t time.Time) part {
	return &inapv1.VariablePart{Part: &inapv1.VariablePart_Time{Time: t.Format("1504")}}
}

func (s *session) spokenDate(t time.Time) part {
	layout := "060102"
	if s.Switch().GetDialect() == inapv1.Dialect_DIALECT_CAP_V2 {
		layout = "20060102"
	}
	return &inapv1.VariablePart{Part: &inapv1.VariablePart_Date{Date: t.Format(layout)}}
}

func (s *session) spokenMoment(t time.Time) []part { return []part{spokenTime(t), s.spokenDate(t)} }
