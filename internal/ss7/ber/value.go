package ber

import "fmt"

func (e Element) bad(why string) error { return fmt.Errorf("%w: %v %s", ErrValue, e.Tag, why) }

// Int returns an INTEGER or ENUMERATED. It accepts padding, which X.690 §8.3.2
// forbids but encoders with fixed-width integers send.
func (e Element) Int() (int64, error) {
	if e.Tag.IsConstructed() || len(e.Content) == 0 {
		return 0, e.bad("is not an integer")
	}
	v := int64(int8(e.Content[0]))
	for _, octet := range e.Content[1:] {
		if v<<8>>8 != v {
			return 0, e.bad("does not fit 64 bits")
		}
		v = v<<8 | int64(octet)
	}
	return v, nil
}

// Bool returns a BOOLEAN.
func (e Element) Bool() (bool, error) {
	if e.Tag.IsConstructed() || len(e.Content) != 1 {
		return false, e.bad("is not a boolean")
	}
	return e.Content[0] != 0, nil
}

// Null returns an error unless the element is a NULL.
func (e Element) Null() error {
	if e.Tag.IsConstructed() || len(e.Content) != 0 {
		return e.bad("is not a NULL")
	}
	return nil
}

// Bytes returns an OCTET STRING or a character string. It copies only to join the segments of a constructed one.
func (e Element) Bytes() ([]byte, error) {
	if !e.Tag.IsConstructed() {
		return e.Content, nil
	}
	joined := make([]byte, 0, len(e.Content))
	err := segments(e.Content, OctetString, 1, func(segment Element) error {
		joined = append(joined, segment.Content...)
		return nil
	})
	return joined, err
}

// Bits returns a BIT STRING, with bit 0 as the top bit of the first octet, and the number of its bits.
func (e Element) Bits() (octets []byte, count int, err error) {
	if !e.Tag.IsConstructed() {
		if len(e.Content) == 0 || e.Content[0] > 7 || len(e.Content) == 1 && e.Content[0] != 0 {
			return nil, 0, e.bad("is not a bit string")
		}
		return e.Content[1:], 8*len(e.Content[1:]) - int(e.Content[0]), nil
	}
	return e.joinBits()
}

func (e Element) joinBits() (octets []byte, count int, err error) {
	err = segments(e.Content, BitString, 1, func(segment Element) error {
		if count%8 != 0 { // X.690 §8.6.4
			return e.bad("has unused bits before its last segment")
		}
		more, n, err := segment.Bits()
		octets, count = append(octets, more...), count+n
		return err
	})
	return octets, count, err
}

// segments visits the primitive pieces of a constructed string (X.690 §8.7.3).
func segments(c Cursor, tag Tag, depth int, visit func(Element) error) error {
	if depth > MaxDepth {
		return ErrTooDeep
	}
	for !c.Empty() {
		e, err := c.Next()
		switch {
		case err != nil:
		case e.Tag == tag:
			err = visit(e)
		case e.Tag == tag|Constructed:
			err = segments(e.Content, tag, depth+1, visit)
		default:
			err = fmt.Errorf("%w: %v inside a constructed string", ErrUnexpected, e.Tag)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// OID returns an OBJECT IDENTIFIER.
func (e Element) OID() (OID, error) {
	if e.Tag.IsConstructed() || !validOID(e.Content) {
		return "", e.bad("is not an object identifier of at most 64 octets")
	}
	return OID(e.Content), nil
}
