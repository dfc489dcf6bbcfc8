package store

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// format is the first octet of every stored message.
//
//	log message:     format, base, archived, previous, op…
//	op:              code, kind, name, value
//	journal message: format, (position, entry)…
//
// Codes and kinds are one octet. Numbers are varints. Names, values and entries follow their length.
const format = 1

// header starts a message of the log.
type header struct {
	// base is where the last finished compaction began. The log before it is not needed.
	base uint64
	// archived is the position through which all journal entries are in their own streams.
	archived uint64
	// previous is the checksum of the message before.
	previous uint64
}

const (
	opPut    = 1
	opDelete = 2
	opClear  = 3 // removes the whole kind
	opAppend = 4 // the name is a journal's, the value an entry

	// opOverhead is the code and the kind.
	opOverhead = 2
)

type op struct {
	code  byte
	kind  Kind
	name  []byte
	value []byte
}

func (h header) encode(capacity int) []byte {
	data := append(make([]byte, 0, capacity+1+3*binary.MaxVarintLen64), format)
	return binary.AppendUvarint(binary.AppendUvarint(binary.AppendUvarint(data, h.base), h.archived), h.previous)
}

func appendOp(to []byte, code byte, kind Kind, name string, value []byte) []byte {
	return appendBytes(appendBytes(append(to, code, byte(kind)), name), value)
}

var errMalformed = errors.New("it is malformed")

// decodeBatch appends to ops. They point into data.
func decodeBatch(data []byte, ops []op) (header, []op, error) {
	c, err := openMessage(data)
	if err != nil {
		return header{}, nil, err
	}
	h := header{base: c.number(), archived: c.number(), previous: c.number()}
	for len(c.rest) > 0 {
		o := op{code: c.octet(), kind: Kind(c.octet()), name: c.bytes(), value: c.bytes()}
		c.bad = c.bad || o.code < opPut || o.code > opAppend
		ops = append(ops, o)
	}
	if c.bad {
		return header{}, nil, errMalformed
	}
	return h, ops, nil
}

// decodeJournal returns at least one entry, or an error.
func decodeJournal(data []byte) (entries []Entry, err error) {
	c, err := openMessage(data)
	if err != nil {
		return nil, err
	}
	for len(c.rest) > 0 {
		entries = append(entries, Entry{c.number(), c.bytes()})
	}
	if c.bad || len(entries) == 0 {
		return nil, errMalformed
	}
	return entries, nil
}

func openMessage(data []byte) (cursor, error) {
	switch {
	case len(data) == 0:
		return cursor{}, errMalformed
	case data[0] != format:
		return cursor{}, fmt.Errorf("it has format %d, but this version reads format %d: run the version that wrote it, or a later one", data[0], format)
	}
	return cursor{rest: data[1:]}, nil
}

// cursor reads from a slice. After a fault it is empty and bad.
type cursor struct {
	rest []byte
	bad  bool
}

func (c *cursor) octet() byte {
	if len(c.rest) == 0 {
		c.bad = true
		return 0
	}
	b := c.rest[0]
	c.rest = c.rest[1:]
	return b
}

func (c *cursor) number() uint64 {
	v, n := binary.Uvarint(c.rest)
	if n <= 0 {
		*c = cursor{bad: true}
		return 0
	}
	c.rest = c.rest[n:]
	return v
}

func (c *cursor) bytes() []byte {
	n := c.number()
	if n > uint64(len(c.rest)) {
		*c = cursor{bad: true}
		return nil
	}
	b := c.rest[:n:n]
	c.rest = c.rest[n:]
	return b
}
