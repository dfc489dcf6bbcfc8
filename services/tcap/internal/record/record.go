// Package record is what is kept of a dialogue between its steps, in memory and in the store.
package record

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/chappe/chappe/internal/ss7/tcap"
	"github.com/chappe/chappe/internal/wire"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

// format is the first octet of a record. A later version may add fields at the
// end without changing it, since what follows the known ones is ignored.
const format = 1

// Record never holds a received component, which may hold a PIN.
type Record struct {
	Machine     tcap.Dialogue
	Key, User   string
	TraceParent string
	Route       Route
	Opener      uint32
	// Steps is the number of the last step.
	Steps uint32
	// Started and IdleSince are in Unix nanoseconds of call time.
	Started, IdleSince int64
	Idle               time.Duration
	State              []byte
	Timers             []Timer
	Labels             []Label
	// Doomed says that the record goes after its next result.
	Doomed bool
	// Untold is an encoded Step with nothing but the event and time of an end that the user has not answered yet.
	Untold []byte
}

// Route is where a dialogue's messages go.
type Route struct {
	Local, Remote *sccpv1.Address
	// Origin is the point code that the peer's first message came from.
	Origin *uint32
}

// Timer is one of the user's.
type Timer struct {
	Name string
	At   int64
}

// Label describes the dialogue.
type Label struct{ Name, Value string }

// NextTimer returns the index of the user's earliest timer, or -1.
func (r *Record) NextTimer() int {
	first := -1
	for i, t := range r.Timers {
		if first < 0 || t.At < r.Timers[first].At {
			first = i
		}
	}
	return first
}

// Due is what a deadline is for.
type Due uint8

// At equal times, the earlier of these goes first.
const (
	DueUntold Due = iota
	DueInvocation
	DueTimer
	DueIdle
)

// Deadline returns when the dialogue next needs a step without an event from outside, and why.
func (r *Record) Deadline() (time.Time, Due) {
	if len(r.Untold) > 0 {
		return time.Unix(0, 0), DueUntold
	}
	at, due := r.IdleSince+int64(r.Idle), DueIdle
	if i := r.NextTimer(); i >= 0 && (r.Timers[i].At <= at || !r.Machine.State.Open()) {
		at, due = r.Timers[i].At, DueTimer
	}
	if first, ok := r.Machine.Deadline(); ok && first.UnixNano() <= at {
		return first, DueInvocation
	}
	return time.Unix(0, at), due
}

// Append adds the encoded record to dst.
func (r *Record) Append(dst []byte) []byte {
	c := codec{data: append(dst, format), writing: true}
	r.visit(&c)
	return c.data
}

// Decode fills an empty record from data, whose memory it then shares.
func (r *Record) Decode(data []byte) error { return r.decode(data, false) }

// Skim is Decode without texts and addresses, which is enough for Deadline. It can fill the same record again and again.
func (r *Record) Skim(data []byte) error {
	r.Untold = nil
	return r.decode(data, true)
}

func (r *Record) decode(data []byte, skim bool) error {
	if len(data) == 0 || data[0] != format {
		return fmt.Errorf("the record has format %x, but this version reads only %d", data[:min(len(data), 1)], format)
	}
	c := codec{data: data[1:], skim: skim}
	if r.visit(&c); c.damaged || r.Machine.State > tcap.Ended {
		return errors.New("the record is damaged")
	}
	return nil
}

// visit names the fields once, in their stored order, for both directions.
func (r *Record) visit(c *codec) {
	m := &r.Machine
	number(c, &m.Local.Value)
	number(c, &m.Local.Size)
	number(c, &m.Remote.Value)
	number(c, &m.Remote.Size)
	number(c, &m.State)
	number(c, &m.LastInvokeID)
	text(c, &m.Context)
	text(c, &r.Key)
	text(c, &r.User)
	text(c, &r.TraceParent)
	c.address(&r.Route.Local)
	c.address(&r.Route.Remote)
	if present(c, &r.Route.Origin) {
		number(c, r.Route.Origin)
	}
	number(c, &r.Opener)
	number(c, &r.Steps)
	number(c, &r.Started)
	c.instant(&r.IdleSince, r.Started)
	number(c, &r.Idle)
	c.bytes(&r.State)
	c.flag(&r.Doomed)
	c.bytes(&r.Untold)
	for i := range count(c, &m.Invocations) {
		v := &m.Invocations[i]
		number(c, &v.ID)
		number(c, &v.Class)
		c.flag(&v.Frozen)
		c.flag(&v.Report)
		number(c, &v.Operation.Local)
		text(c, &v.Operation.Global)
		c.instant(&v.Until, r.Started)
	}
	for i := range count(c, &m.Rejects) {
		v := &m.Rejects[i]
		number(c, &v.Kind)
		number(c, &v.InvokeID)
		c.flag(&v.NoInvokeID)
		number(c, &v.Problem)
	}
	for i := range count(c, &r.Timers) {
		text(c, &r.Timers[i].Name)
		c.instant(&r.Timers[i].At, r.Started)
	}
	for i := range count(c, &r.Labels) {
		text(c, &r.Labels[i].Name)
		text(c, &r.Labels[i].Value)
	}
}

// codec appends fields to data, or takes them from its front. All numbers are zigzag varints.
type codec struct {
	data                   []byte
	writing, skim, damaged bool
}

func number[T ~int | ~int8 | ~int32 | ~int64 | ~uint8 | ~uint16 | ~uint32](c *codec, v *T) {
	if c.writing {
		c.data = protowire.AppendVarint(c.data, protowire.EncodeZigZag(int64(*v)))
		return
	}
	u, n := protowire.ConsumeVarint(c.data)
	*v = T(protowire.DecodeZigZag(u))
	c.skip(n)
}

func (c *codec) skip(n int) {
	if n < 0 {
		c.data, c.damaged = nil, true
	} else {
		c.data = c.data[n:]
	}
}

// instant keeps a time as its distance from base, which is shorter.
func (c *codec) instant(at *int64, base int64) {
	since := *at - base
	number(c, &since)
	*at = base + since
}

func (c *codec) flag(v *bool) {
	var n uint8
	if *v {
		n = 1
	}
	number(c, &n)
	*v = n != 0
}

func (c *codec) bytes(v *[]byte) {
	if c.writing {
		c.data = protowire.AppendBytes(c.data, *v)
		return
	}
	b, n := protowire.ConsumeBytes(c.data)
	if c.skip(n); len(b) > 0 {
		*v = b[:len(b):len(b)]
	}
}

func text[T ~string](c *codec, v *T) {
	if c.writing {
		c.data = protowire.AppendString(c.data, string(*v))
		return
	}
	var b []byte
	if c.bytes(&b); !c.skim {
		*v = T(b)
	}
}

func present[T any](c *codec, v **T) bool {
	set := *v != nil
	if c.flag(&set); set && *v == nil {
		*v = new(T)
	}
	return set
}

func (c *codec) address(a **sccpv1.Address) {
	if !present(c, a) {
		return
	}
	if c.writing {
		// It came from the bus, so it can be encoded.
		start := len(c.data)
		c.data, _ = wire.Append(c.data, *a)
		var size [binary.MaxVarintLen64]byte
		c.data = slices.Insert(c.data, start, protowire.AppendVarint(size[:0], uint64(len(c.data)-start))...)
		return
	}
	var b []byte
	if c.bytes(&b); !c.skim && wire.Unmarshal(b, *a) != nil {
		c.damaged = true
	}
}

// count keeps the length of a list, and makes room for it when reading.
func count[T any](c *codec, list *[]T) int {
	n := len(*list)
	if number(c, &n); n < 0 || n > math.MaxUint8+1 {
		c.skip(-1)
		return 0
	}
	if !c.writing {
		*list = slices.Grow((*list)[:0], n)[:n]
	}
	return n
}
