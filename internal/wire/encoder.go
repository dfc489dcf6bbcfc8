package wire

import (
	"encoding/binary"
	"sync"
	"unicode/utf8"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"
)

var buffers = sync.Pool{New: func() any { return new([]byte) }}

// encoder appends fields. The tag 0 stands for none: that of the outermost message, or of a packed value.
type encoder struct {
	data   []byte
	failed bool
}

func (e *encoder) giveUp() { e.failed = true }

func (e *encoder) tag(tag uint64) {
	if tag != 0 {
		e.data = binary.AppendUvarint(e.data, tag)
	}
}

func (e *encoder) varint(tag, v uint64) {
	e.tag(tag)
	e.data = binary.AppendUvarint(e.data, v)
}

func (e *encoder) fixed64(tag, v uint64) {
	e.tag(tag)
	e.data = binary.LittleEndian.AppendUint64(e.data, v)
}

func (e *encoder) octets(tag uint64, v []byte) {
	e.varint(tag, uint64(len(v)))
	e.data = append(e.data, v...)
}

func (e *encoder) text(tag uint64, v string) {
	e.failed = e.failed || !utf8.ValidString(v)
	e.varint(tag, uint64(len(v)))
	e.data = append(e.data, v...)
}

func (e *encoder) unknown(m protoreflect.Message) { e.data = append(e.data, m.GetUnknown()...) }

// open starts a field whose length is not known yet, and leaves one octet for that.
func (e *encoder) open(tag uint64) (start int) {
	if tag == 0 {
		return 0
	}
	e.varint(tag, 0)
	return len(e.data)
}

func (e *encoder) close(start int) {
	if start == 0 {
		return
	}
	length := len(e.data) - start
	if more := protowire.SizeVarint(uint64(length)) - 1; more > 0 {
		e.data = append(e.data, make([]byte, more)...)
		copy(e.data[start+more:], e.data[start:])
	}
	binary.PutUvarint(e.data[start-1:], uint64(length))
}

func bit(v bool) uint64 {
	if v {
		return 1
	}
	return 0
}

func zigzag(v int32) uint64 { return protowire.EncodeZigZag(int64(v)) }
