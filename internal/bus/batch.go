package bus

import (
	"context"
	"errors"
	"strconv"
	"strings"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/chappe/chappe/internal/snapshot"
)

// The form and the limits of chappe.bus.v1.Batch.
const (
	batchMark      = 0
	maxBatchItems  = 256
	maxBatchOctets = 16 << 10

	tagItem        = 1<<3 | uint64(protowire.BytesType)
	tagData        = 1<<3 | uint64(protowire.BytesType)
	tagTag         = 2<<3 | uint64(protowire.VarintType)
	tagTraceParent = 3<<3 | uint64(protowire.BytesType)
)

// Envelope is how a primitive was addressed. Keep all of it for a later reply.
type Envelope struct {
	Subject, Reply string
	batched        bool
	tag            uint64
}

// Batched reports whether the primitive came in a batch.
func (e Envelope) Batched() bool { return e.batched }

// Code saves or loads an envelope that another replica is to answer.
func (e *Envelope) Code(c *snapshot.Coder) { c.Fields(&e.Subject, &e.Reply, &e.batched, &e.tag) }

// Answers returns the tag of the question that this answers, or 0.
func (e Envelope) Answers() uint64 {
	if e.batched {
		return e.tag
	}
	tag, _ := strconv.ParseUint(e.Subject[strings.LastIndexByte(e.Subject, '.')+1:], 36, 64)
	return tag
}

type item struct {
	data        []byte
	tag         uint64
	traceParent string
}

// append puts the data last.
func (it item) append(b []byte) []byte {
	size := 1 + protowire.SizeBytes(len(it.data))
	if it.tag != 0 {
		size += 1 + protowire.SizeVarint(it.tag)
	}
	if it.traceParent != "" {
		size += 1 + protowire.SizeBytes(len(it.traceParent))
	}
	b = protowire.AppendVarint(append(b, byte(tagItem)), uint64(size))
	if it.tag != 0 {
		b = protowire.AppendVarint(append(b, byte(tagTag)), it.tag)
	}
	if it.traceParent != "" {
		b = protowire.AppendString(append(b, byte(tagTraceParent)), it.traceParent)
	}
	return protowire.AppendBytes(append(b, byte(tagData)), it.data)
}

// IsBatch tells a batch from a primitive.
func IsBatch(data []byte) bool { return len(data) > 0 && data[0] == batchMark }

var errBatch = errors.New("the batch is malformed, or has more than 256 items")

// Unpack calls handle for the primitive in m, or for each of its batch up to any fault.
func Unpack(m *nats.Msg, handle func(context.Context, Envelope, []byte)) error {
	if !IsBatch(m.Data) {
		handle(Traced(m), Envelope{Subject: m.Subject, Reply: m.Reply}, m.Data)
		return nil
	}
	for rest, items := m.Data[1:], 0; len(rest) > 0; {
		tag, _, encoded, n := nextField(rest)
		if n < 0 {
			return errBatch
		}
		if rest = rest[n:]; tag != tagItem {
			continue
		}
		it, ok := readItem(encoded)
		if items++; !ok || items > maxBatchItems {
			return errBatch
		}
		handle(WithTraceParent(context.Background(), it.traceParent), Envelope{m.Subject, m.Reply, true, it.tag}, it.data)
	}
	return nil
}

func readItem(b []byte) (it item, ok bool) {
	for len(b) > 0 {
		tag, number, octets, n := nextField(b)
		if n < 0 {
			return it, false
		}
		switch b = b[n:]; tag {
		case tagData:
			it.data = octets
		case tagTag:
			it.tag = number
		case tagTraceParent:
			it.traceParent = string(octets)
		}
	}
	return it, true
}

// nextField returns a field's tag, its value if that is a varint or octets, and its size, which is negative for a fault.
func nextField(b []byte) (tag, number uint64, octets []byte, size int) {
	field, kind, n := protowire.ConsumeTag(b)
	switch {
	case n < 0:
		return 0, 0, nil, n
	case kind == protowire.BytesType:
		octets, size = protowire.ConsumeBytes(b[n:])
	case kind == protowire.VarintType:
		number, size = protowire.ConsumeVarint(b[n:])
	default:
		size = protowire.ConsumeFieldValue(field, kind, b[n:])
	}
	if size < 0 {
		return 0, 0, nil, size
	}
	return protowire.EncodeTag(field, kind), number, octets, n + size
}

// Offer remembers that a receiver has said that it takes batches, for as long as that holds.
type Offer struct{ ticks int }

// offerTicks is 100 ms of a loop's ticks.
const offerTicks = 10

// Note takes the field takes_batches of a result.
func (o *Offer) Note(takes bool) {
	if o.ticks = 0; takes {
		o.ticks = offerTicks
	}
}

// Tick is for the loop's tick.
func (o *Offer) Tick() { o.ticks = max(o.ticks-1, 0) }

// Stands reports whether a batch may be sent.
func (o *Offer) Stands() bool { return o.ticks > 0 }
