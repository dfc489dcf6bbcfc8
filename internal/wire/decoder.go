package wire

import (
	"encoding/binary"
	"math"
	"unicode/utf8"
	"unsafe"

	"google.golang.org/protobuf/encoding/protowire"
)

// maxDepth is far beyond any real message. The library has a limit of its own.
const maxDepth = 64

// decoder reads fields from data, which is its own. Once it has given up, at is beyond the end, where every loop stops.
type decoder struct {
	data      []byte
	at, depth int
}

func (d *decoder) giveUp() { d.at = math.MaxInt }

// once gives up on a field that comes twice, since the two would have to be merged.
func (d *decoder) once(first bool) {
	if !first {
		d.giveUp()
	}
}

func (d *decoder) varint() uint64 {
	if d.at < len(d.data) {
		if b := d.data[d.at]; b < 0x80 {
			d.at++
			return uint64(b)
		}
		if v, n := protowire.ConsumeVarint(d.data[d.at:]); n > 0 {
			d.at += n
			return v
		}
	}
	d.giveUp()
	return 0
}

func (d *decoder) sint32() int32 { return int32(protowire.DecodeZigZag(d.varint() & math.MaxUint32)) }

// take returns the next n octets, with no room to append in.
func (d *decoder) take(n uint64) []byte {
	if d.at > len(d.data) || n > uint64(len(d.data)-d.at) {
		d.giveUp()
		return nil
	}
	d.at += int(n)
	return d.data[d.at-int(n) : d.at : d.at]
}

func (d *decoder) fixed64() uint64 {
	if b := d.take(8); b != nil {
		return binary.LittleEndian.Uint64(b)
	}
	return 0
}

func (d *decoder) octets() []byte { return d.take(d.varint()) }

func (d *decoder) text() string {
	b := d.octets()
	if len(b) == 0 {
		return ""
	}
	if !utf8.Valid(b) {
		d.giveUp()
	}
	return unsafe.String(&b[0], len(b)) // nothing else can reach these octets
}

// open reads the length of an inner message or of a packed list, and returns where that ends.
func (d *decoder) open() (end int) {
	if d.depth++; d.depth == 1 {
		return len(d.data)
	}
	n := d.varint()
	if d.at > len(d.data) || n > uint64(len(d.data)-d.at) || d.depth > maxDepth {
		d.giveUp()
		return 0
	}
	return d.at + int(n)
}

func (d *decoder) more(end int) bool {
	if d.at < end {
		return true
	}
	if d.depth--; d.at > end {
		d.giveUp()
	}
	return false
}

// member is a oneof's wrapper with its message, in one allocation.
type member[W, M any] struct {
	wrapper W
	message M
}

func field[M any](d *decoder, p **M) *M {
	d.once(*p == nil)
	*p = new(M)
	return *p
}

// element adds a message to a list. With the first, it makes all those that follow without a gap.
func element[M any](d *decoder, list *[]*M, tag uint64, end int) *M {
	n := len(*list)
	if n < cap(*list) {
		*list = (*list)[:n+1]
		return (*list)[n]
	}
	d.once(n == 0)
	count := d.run(tag, end)
	if count == 1 {
		v := new(member[[1]*M, M])
		v.wrapper[0], *list = &v.message, v.wrapper[:]
		return &v.message
	}
	messages, pointers := make([]M, count), make([]*M, count)
	for i := range messages {
		pointers[i] = &messages[i]
	}
	*list = pointers[:1]
	return pointers[0]
}

// run counts the fields with this tag from here on, of which the first's tag has been read.
func (d *decoder) run(tag uint64, end int) int {
	ahead, n := *d, 1
	for ahead.octets(); ahead.at < end && ahead.varint() == tag; n++ {
		ahead.octets()
	}
	return n
}
