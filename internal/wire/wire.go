// Package wire encodes and decodes the protobuf messages that every call needs, without reflection.
//
// It gives what package proto gives. Its generated code takes only the plain case, and leaves
// the whole message to that package for anything else: another type, an unknown field, any fault.
package wire

import (
	"bytes"

	"google.golang.org/protobuf/proto"
)

// Append adds the encoding of m to b.
func Append(b []byte, m proto.Message) ([]byte, error) {
	e := encoder{data: b}
	if e.root(m); e.failed {
		return proto.MarshalOptions{}.MarshalAppend(b, m)
	}
	return e.data, nil
}

// Marshal returns the encoding of m, in a slice of its size.
func Marshal(m proto.Message) ([]byte, error) {
	if !known(m) {
		return proto.Marshal(m)
	}
	buffer := buffers.Get().(*[]byte)
	defer buffers.Put(buffer)
	data, err := Append((*buffer)[:0], m)
	if err != nil {
		return nil, err
	}
	*buffer = data
	return append(make([]byte, 0, len(data)), data...), nil
}

// Unmarshal replaces m with what data encodes. The strings and octets of m share one copy of data,
// so clone one that is to be kept for much longer than the rest.
func Unmarshal(data []byte, m proto.Message) error {
	return unmarshal(data, m, proto.UnmarshalOptions{})
}

// UnmarshalKnown is Unmarshal that discards unknown fields.
func UnmarshalKnown(data []byte, m proto.Message) error {
	return unmarshal(data, m, proto.UnmarshalOptions{DiscardUnknown: true})
}

func unmarshal(data []byte, m proto.Message, library proto.UnmarshalOptions) error {
	if !known(m) {
		return library.Unmarshal(data, m)
	}
	proto.Reset(m)
	return adopt(bytes.Clone(data), m, library)
}

// Adopt is Unmarshal into a new message, without the copy. Nothing else may use data afterwards.
func Adopt(data []byte, m proto.Message) error { return adopt(data, m, proto.UnmarshalOptions{}) }

func adopt(data []byte, m proto.Message, library proto.UnmarshalOptions) error {
	d := decoder{data: data}
	if d.root(m); d.at != len(data) {
		return library.Unmarshal(data, m)
	}
	return nil
}
