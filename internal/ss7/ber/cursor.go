package ber

import "fmt"

// Cursor is a series of elements, read from the front. What it returns shares
// its memory. After an error it has not moved.
type Cursor []byte

// Element is one tag with its contents.
type Element struct {
	Tag Tag
	// Content has no end-of-contents octets, whichever form the length had.
	Content []byte
	// Raw is the whole element as it came, for relaying it unchanged.
	Raw []byte
}

// Children returns the elements inside a constructed element.
func (e Element) Children() Cursor { return e.Content }

// Parse reads data as exactly one element.
func Parse(data []byte) (Element, error) {
	c := Cursor(data)
	e, err := c.Next()
	if err == nil && !c.Empty() {
		err = fmt.Errorf("%w: %d octets follow the last element", ErrUnexpected, len(c))
	}
	return e, err
}

// Empty reports whether everything has been read.
func (c Cursor) Empty() bool { return len(c) == 0 }

// Peek returns the next tag. It returns 0, which no element has, at the end or before a malformed tag.
func (c Cursor) Peek() Tag {
	tag, _, _ := readTag(c)
	return tag
}

// Next reads one element.
func (c *Cursor) Next() (Element, error) {
	data := *c
	// Nearly every element has a low tag number and a short length.
	if len(data) >= 2 && data[0]&0x1f != 0x1f && data[0]&0xdf != 0 && data[1] < 0x80 {
		if end := 2 + int(data[1]); end <= len(data) {
			*c = data[end:]
			return Element{lowTag(data[0]), data[2:end:end], data[:end:end]}, nil
		}
	}
	if len(data) == 0 {
		return Element{}, ErrMissing
	}
	tag, start, length, err := Header(data)
	if err != nil {
		return Element{}, err
	}
	end := start + length
	if length == Indefinite {
		if length, err = measure(data[start:]); err != nil {
			return Element{}, fmt.Errorf("in %v: %w", tag, err)
		}
		end = start + length + 2
	} else if end > len(data) {
		return Element{}, fmt.Errorf("%w: %v has length %d, but %d octets remain", ErrTruncated, tag, length, len(data)-start)
	}
	*c = data[end:]
	return Element{tag, data[start : start+length : start+length], data[:end:end]}, nil
}

// Read reads an element that must have the given tag.
func (c *Cursor) Read(tag Tag) (Element, error) {
	rest := *c
	if rest.Empty() {
		return Element{}, fmt.Errorf("%w: %v", ErrMissing, tag)
	}
	e, err := rest.Next()
	if err != nil {
		return Element{}, err
	}
	if e.Tag != tag {
		return Element{}, fmt.Errorf("%w: %v in place of %v", ErrUnexpected, e.Tag, tag)
	}
	*c = rest
	return e, nil
}

// Optional reads the next element only if it has the given tag.
func (c *Cursor) Optional(tag Tag) (e Element, present bool, err error) {
	if c.Peek() != tag {
		return Element{}, false, nil
	}
	e, err = c.Next()
	return e, err == nil, err
}

// Enter reads a constructed element that must have the given tag, and returns its children.
func (c *Cursor) Enter(tag Tag) (Cursor, error) {
	e, err := c.Read(tag | Constructed)
	return e.Content, err
}

// Int reads an integer that must have the given tag.
func (c *Cursor) Int(tag Tag) (int64, error) {
	rest := *c
	e, err := rest.Read(tag)
	if err != nil {
		return 0, err
	}
	v, err := e.Int()
	if err == nil {
		*c = rest
	}
	return v, err
}

// End returns an error unless everything has been read.
func (c Cursor) End() error {
	if c.Empty() {
		return nil
	}
	e, err := c.Next()
	if err != nil {
		return err
	}
	return fmt.Errorf("%w: %v", ErrUnexpected, e.Tag)
}

// Check walks a series of elements to the bottom, and returns the first fault in their structure.
func Check(data []byte) error { return check(data, 1) }

func check(c Cursor, depth int) error {
	for !c.Empty() {
		if depth > MaxDepth {
			return ErrTooDeep
		}
		e, err := c.Next()
		if err == nil && e.Tag.IsConstructed() {
			err = check(e.Content, depth+1)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Indefinite is the length that Header gives for the indefinite form.
const Indefinite = -1

// Header reads a tag and a length, and returns where the contents start. It does
// not look at them, so it serves to salvage something from a cut message.
func Header(data []byte) (tag Tag, start, length int, err error) {
	tag, start, err = readTag(data)
	if err != nil {
		return 0, 0, 0, err
	}
	if start == len(data) {
		return 0, 0, 0, fmt.Errorf("%w: %v has no length", ErrTruncated, tag)
	}
	first := int(data[start])
	start++
	switch {
	case first < 0x80:
		return tag, start, first, nil
	case first == 0x80 && tag.IsConstructed():
		return tag, start, Indefinite, nil
	case first == 0x80: // X.690 §8.1.3.2
		return 0, 0, 0, fmt.Errorf("%w: %v is primitive, but its length is indefinite", ErrLength, tag)
	case first == 0xff: // X.690 §8.1.3.5
		return 0, 0, 0, fmt.Errorf("%w: the length of %v starts with the reserved octet FF", ErrLength, tag)
	case start+first-0x80 > len(data):
		return 0, 0, 0, fmt.Errorf("%w: the length of %v is cut", ErrTruncated, tag)
	}
	for _, octet := range data[start : start+first-0x80] {
		if length = length<<8 | int(octet); length > MaxSize {
			return 0, 0, 0, ErrTooLong
		}
	}
	return tag, start + first - 0x80, length, nil
}

func lowTag(first byte) Tag { return Tag(first&0xe0)<<24 | Tag(first&0x1f) }

var errEndOfContents = fmt.Errorf("%w: end-of-contents outside an indefinite length", ErrTag)

func readTag(data []byte) (tag Tag, size int, err error) {
	if len(data) == 0 {
		return 0, 0, ErrTruncated
	}
	tag, size = lowTag(data[0]), 1
	if tag.Number() == 0x1f {
		var number Tag
		for more := true; more; size++ {
			if size == len(data) {
				return 0, 0, ErrTruncated
			}
			if size > 4 {
				return 0, 0, ErrTag
			}
			number, more = number<<7|Tag(data[size]&0x7f), data[size] >= 0x80
		}
		tag = tag&^0x1f | number
	}
	if tag.Primitive() == 0 {
		return 0, 0, errEndOfContents
	}
	return tag, size, nil
}

// measure returns the length of contents that run up to their end-of-contents octets (X.690 §8.1.3.6).
func measure(data []byte) (int, error) {
	for at, depth := 0, 1; ; {
		switch {
		case at > MaxSize:
			return 0, ErrTooLong
		case at+2 > len(data):
			return 0, fmt.Errorf("%w: no end-of-contents closes an indefinite length", ErrTruncated)
		case data[at] == 0 && data[at+1] == 0:
			if depth--; depth == 0 {
				return at, nil
			}
			at += 2
			continue
		}
		_, start, length, err := Header(data[at:])
		if err != nil {
			return 0, err
		}
		at += start
		if length != Indefinite {
			at += length
		} else if depth++; depth > MaxDepth {
			return 0, ErrTooDeep
		}
	}
}
