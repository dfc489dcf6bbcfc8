package ber

import (
	"fmt"
	"math/bits"
)

// Builder appends elements to a slice, fills in lengths afterwards and keeps
// the first error. The zero value is ready.
type Builder struct {
	data []byte
	open int
	err  error
}

// NewBuilder returns a builder that appends to dst.
func NewBuilder(dst []byte) Builder { return Builder{data: dst} }

// Bytes returns what was built, or the first error.
func (b *Builder) Bytes() ([]byte, error) {
	if b.open != 0 {
		b.Fail(fmt.Errorf("%w: Open and Close do not pair", ErrLength))
	}
	if b.err != nil {
		return nil, b.err
	}
	return b.data, nil
}

// Len returns the number of octets so far.
func (b *Builder) Len() int { return len(b.data) }

// Fail makes Bytes return err, unless there is an earlier error.
func (b *Builder) Fail(err error) {
	if b.err == nil {
		b.err = err
	}
}

// Mark is the place of an open element.
type Mark int

// Open starts an element with exactly the given tag. Whatever is added before Close is its contents.
func (b *Builder) Open(tag Tag) Mark {
	b.data = append(appendTag(b.data, tag), 0)
	b.open++
	return Mark(len(b.data))
}

// Close ends the innermost open element.
func (b *Builder) Close(m Mark) {
	b.open--
	length := len(b.data) - int(m)
	switch {
	case length < 0x80:
		b.data[m-1] = byte(length)
	case length <= 0xff:
		b.data = append(b.data, 0)
		copy(b.data[m+1:], b.data[m:])
		b.data[m-1], b.data[m] = 0x81, byte(length)
	case length <= MaxSize:
		b.data = append(b.data, 0, 0)
		copy(b.data[m+2:], b.data[m:])
		b.data[m-1], b.data[m], b.data[m+1] = 0x82, byte(length>>8), byte(length)
	default:
		b.Fail(ErrTooLong)
	}
}

// Nest adds a constructed element whose children are what fill adds to b.
func (b *Builder) Nest(tag Tag, fill func()) {
	m := b.Open(tag | Constructed)
	fill()
	b.Close(m)
}

// Raw adds octets as they are: whole elements, or the contents of an open primitive.
func (b *Builder) Raw(octets []byte) { b.data = append(b.data, octets...) }

// Add adds an element with the given contents.
func (b *Builder) Add(tag Tag, content []byte) {
	m := b.Open(tag)
	b.data = append(b.data, content...)
	b.Close(m)
}

// Text is Add for a string.
func (b *Builder) Text(tag Tag, content string) {
	m := b.Open(tag)
	b.data = append(b.data, content...)
	b.Close(m)
}

// Int adds an INTEGER or ENUMERATED.
func (b *Builder) Int(tag Tag, v int64) {
	size := bits.Len64(uint64(v^v>>63))/8 + 1
	b.data = append(appendTag(b.data, tag), byte(size))
	for size--; size >= 0; size-- {
		b.data = append(b.data, byte(v>>(8*size)))
	}
}

// Bool adds a BOOLEAN.
func (b *Builder) Bool(tag Tag, v bool) {
	var octet byte
	if v {
		octet = 0xff
	}
	b.data = append(appendTag(b.data, tag), 1, octet)
}

// Null adds a NULL.
func (b *Builder) Null(tag Tag) { b.data = append(appendTag(b.data, tag), 0) }

// OID adds an OBJECT IDENTIFIER.
func (b *Builder) OID(tag Tag, oid OID) {
	if oid == "" {
		b.Fail(fmt.Errorf("%w: the object identifier of %v is empty", ErrValue, tag))
	}
	b.Text(tag, string(oid))
}

// Bits adds a BIT STRING of the first count bits of octets.
func (b *Builder) Bits(tag Tag, octets []byte, count int) {
	if count < 0 || count > 8*len(octets) {
		b.Fail(fmt.Errorf("%w: %d octets do not hold %d bits", ErrValue, len(octets), count))
		return
	}
	unused := byte(-count & 7)
	m := b.Open(tag)
	b.data = append(append(b.data, unused), octets[:(count+7)/8]...)
	b.data[len(b.data)-1] &= 0xff << unused
	b.Close(m)
}

func appendTag(dst []byte, tag Tag) []byte {
	first := byte(tag>>24) & 0xe0
	if tag.Number() < 0x1f {
		return append(dst, first|byte(tag))
	}
	return appendBase128(append(dst, first|0x1f), uint64(tag.Number()))
}

func appendBase128(dst []byte, v uint64) []byte {
	for shift := (bits.Len64(v) - 1) / 7 * 7; shift > 0; shift -= 7 {
		dst = append(dst, byte(v>>shift)|0x80)
	}
	return append(dst, byte(v)&0x7f)
}
