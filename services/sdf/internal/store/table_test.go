package store

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
)

func contents(t *table, kind Kind) map[string]string {
	all := map[string]string{}
	for name, value := range t.scan(kind, "") {
		all[name] = string(value)
	}
	return all
}

func TestTheTableAgreesWithAMap(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	got, want := new(table), map[string]string{}
	var frozen *table
	var then map[string]string
	for i := range 300_000 {
		name := strconv.Itoa(r.IntN(30_000))
		if old, ok := want[name]; string(got.get(1, name)) != old || (got.get(1, name) != nil) != ok {
			t.Fatalf("step %d: %s is %q, want %q", i, name, got.get(1, name), old)
		}
		if r.IntN(3) == 0 {
			got.set(1, name, nil)
			delete(want, name)
		} else {
			want[name] = strings.Repeat(name, r.IntN(40))
			got.set(1, name, []byte(want[name]))
		}
		if i == 100_000 {
			frozen, then = got.freeze(), maps.Clone(want)
		}
	}
	if count, _ := got.measure(1); !maps.Equal(contents(got, 1), want) || count != len(want) {
		t.Errorf("the table differs from the map; it counts %d of %d", count, len(want))
	}
	if !maps.Equal(contents(frozen, 1), then) {
		t.Error("later writes reached the frozen table")
	}
	held := 0
	for i := range shardCount {
		held += len(got.kinds[1].shards[i].data)
	}
	if held > 2*got.size() {
		t.Errorf("%d octets are held for %d live ones", held, got.size())
	}
}

func TestPagesOfAScanCoverEachEntryOnceThoughTheLastIsRemoved(t *testing.T) {
	const count = 5000
	table := new(table)
	for i := range count {
		table.set(1, strconv.Itoa(i), []byte{})
	}
	seen := map[string]bool{}
	for after, more := "", true; more; {
		n := 0
		more = false
		for name := range table.scan(1, after) {
			if seen[name] {
				t.Fatalf("%s came twice", name)
			}
			seen[name], after = true, name
			if n++; n == 7 {
				more = true
				break
			}
		}
		table.set(1, after, nil)
	}
	if len(seen) != count {
		t.Errorf("saw %d of %d", len(seen), count)
	}
}

// sample is format 1, which every later version must read.
var sample = []byte("\x01\x05\x04\xac\x02" + "\x01\x02\x01a\x02xy" + "\x02\x02\x01b\x00" + "\x04\x00\x05calls\x01z")

func TestTheFormatOfTheLog(t *testing.T) {
	want := header{base: 5, archived: 4, previous: 300}
	data := appendOp(appendOp(appendOp(want.encode(0), opPut, 2, "a", []byte("xy")), opDelete, 2, "b", nil), opAppend, 0, "calls", []byte("z"))
	if !bytes.Equal(data, sample) {
		t.Errorf("wrote %q", data)
	}
	h, ops, err := decodeBatch(sample, nil)
	if err != nil || h != want || len(ops) != 3 || string(ops[0].value) != "xy" || string(ops[2].name) != "calls" {
		t.Errorf("read %+v, %+v, %v", h, ops, err)
	}
	for n := range len(sample) {
		whole := n == 5 || n == 12 || n == 17
		if _, _, err := decodeBatch(sample[:n], nil); (err == nil) != whole {
			t.Errorf("the first %d octets: %v", n, err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(sample)
	f.Fuzz(func(t *testing.T, data []byte) {
		if entries, err := decodeJournal(data); err == nil && len(entries) == 0 {
			t.Error("a journal message without entries")
		}
		h, ops, err := decodeBatch(data, nil)
		if err != nil {
			return
		}
		again := h.encode(0)
		for _, o := range ops {
			again = appendOp(again, o.code, o.kind, string(o.name), o.value)
		}
		if h2, ops2, err := decodeBatch(again, nil); err != nil || h2 != h || len(ops2) != len(ops) {
			t.Errorf("%q became %q: %v", data, again, err)
		}
	})
}
