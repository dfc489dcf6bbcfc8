package pointcode

import (
	"fmt"
	"strings"
)

// Range is the point codes from First to Last.
type Range struct{ First, Last Code }

// Any covers every point code.
var Any = Range{0, Max}

// ParseRange reads one point code, two with .. between them, or the word any.
func ParseRange(s string) (r Range, err error) {
	if s == "any" {
		return Any, nil
	}
	first, last, two := strings.Cut(s, "..")
	if !two {
		last = first
	}
	if r.First, err = Parse(first); err == nil {
		r.Last, err = Parse(last)
	}
	if err == nil && r.First > r.Last {
		err = fmt.Errorf("point codes %q: put the lower one first", s)
	}
	return r, err
}

// Contains reports whether c is in r.
func (r Range) Contains(c Code) bool { return r.First <= c && c <= r.Last }

// Overlaps reports whether the two have a point code in common.
func (r Range) Overlaps(o Range) bool { return r.First <= o.Last && o.First <= r.Last }

// String returns the form that ParseRange reads.
func (r Range) String() string {
	switch {
	case r == Any:
		return "any"
	case r.First == r.Last:
		return r.First.String()
	}
	return r.First.String() + ".." + r.Last.String()
}

// UnmarshalText is ParseRange for configuration files.
func (r *Range) UnmarshalText(text []byte) (err error) {
	*r, err = ParseRange(string(text))
	return err
}
