package wire

import (
	"encoding/binary"
	"reflect"
	"sync"
	"unicode/utf8"
	"unsafe"

	"google.golang.org/protobuf/encoding/protowire"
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
	if tag != 0 && tag|v < 0x80 {
		e.data = append(e.data, byte(tag), byte(v))
		return
	}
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

// unknownAt returns where a message keeps the fields that it did not know. Asking each message would add a third to the cost.
func unknownAt[M any]() uintptr {
	f, _ := reflect.TypeFor[M]().FieldByName("unknownFields")
	if f.Type != reflect.TypeFor[[]byte]() {
		panic("protoc-gen-go has changed the layout of " + reflect.TypeFor[M]().String())
	}
	return f.Offset
}

func unknown[M any](m *M, at uintptr) []byte { return *(*[]byte)(unsafe.Add(unsafe.Pointer(m), at)) }

func (e *encoder) raw(fields []byte) {
	if len(fields) > 0 {
		e.data = append(e.data, fields...)
	}
}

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
	if length < 0x80 {
		e.data[start-1] = byte(length)
		return
	}
	more := protowire.SizeVarint(uint64(length)) - 1
	e.data = append(e.data, make([]byte, more)...)
	copy(e.data[start+more:], e.data[start:])
	binary.PutUvarint(e.data[start-1:], uint64(length))
}

func bit(v bool) uint64 {
	if v {
		return 1
	}
	return 0
}

func zigzag(v int32) uint64 { return protowire.EncodeZigZag(int64(v)) }
