package q763

// Cause is the cause indicators parameter (Q.763 §3.12, Q.850 §2).
type Cause struct {
	Value, Location, CodingStandard uint8
	Diagnostics                     []byte
}

// ParseCause reads a cause, whose diagnostics share the memory of value.
// It passes over the recommendation octet that a cause from Q.931 may have.
func ParseCause(value []byte) (Cause, error) {
	at := 1
	if len(value) > 2 && value[0] < 0x80 {
		at = 2
	}
	if len(value) <= at {
		return Cause{}, bad("a cause has at least 2 octets, not %d", len(value))
	}
	c := Cause{Value: value[at] & 0x7f, Location: value[0] & 0xf, CodingStandard: value[0] >> 5 & 3}
	if len(value) > at+1 {
		c.Diagnostics = value[at+1:]
	}
	return c, nil
}

// Append appends the cause to dst.
func (c Cause) Append(dst []byte) ([]byte, error) {
	switch {
	case c.Value > 127:
		return nil, bad("the cause value is %d, but at most 127", c.Value)
	case c.Location > 15:
		return nil, bad("the location is %d, but at most 15", c.Location)
	case c.CodingStandard > 3:
		return nil, bad("the coding standard is %d, but at most 3", c.CodingStandard)
	}
	return append(append(dst, 0x80|c.CodingStandard<<5|c.Location, 0x80|c.Value), c.Diagnostics...), nil
}
