// Package pointcode reads and writes ITU signalling point codes (Q.704 §2.2).
package pointcode

import (
	"fmt"
	"strconv"
	"strings"
)

// Code is a 14-bit point code.
type Code uint16

// Max is the highest point code.
const Max Code = 1<<14 - 1

// Parse reads a point code as a number (2000) or in 3-8-3 form (0-250-0 or 0.250.0).
func Parse(s string) (Code, error) {
	parts := strings.Split(strings.ReplaceAll(strings.TrimSpace(s), ".", "-"), "-")
	type field struct {
		name string
		bits int
	}
	var fields []field
	switch len(parts) {
	case 1:
		fields = []field{{"it", 14}}
	case 3:
		fields = []field{{"the first part", 3}, {"the middle part", 8}, {"the last part", 3}}
	default:
		return 0, fmt.Errorf("point code %q: write it as 2000 or 0-250-0", s)
	}
	var c Code
	for i, f := range fields {
		n, err := strconv.ParseUint(parts[i], 10, 64)
		if err != nil {
			return 0, fmt.Errorf("point code %q: write it as 2000 or 0-250-0", s)
		}
		if limit := uint64(1)<<f.bits - 1; n > limit {
			return 0, fmt.Errorf("point code %q: %s is at most %d", s, f.name, limit)
		}
		c = c<<f.bits | Code(n)
	}
	return c, nil
}

// String returns the code as a number.
func (c Code) String() string { return strconv.Itoa(int(c)) }

// UnmarshalText reads either form, for configuration files.
func (c *Code) UnmarshalText(text []byte) (err error) {
	*c, err = Parse(string(text))
	return err
}
