package wire

import (
	"bytes"
	"math/rand/v2"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
)

func roots(t testing.TB) (types []protoreflect.MessageType) {
	protoregistry.GlobalTypes.RangeMessages(func(m protoreflect.MessageType) bool {
		if known(m.Zero().Interface()) {
			types = append(types, m)
		}
		return true
	})
	if len(types) < 10 {
		t.Fatalf("only %d types are known", len(types))
	}
	return types
}

func scalar(r *rand.Rand, f protoreflect.FieldDescriptor) protoreflect.Value {
	n := r.Uint64() >> r.IntN(65)
	if r.IntN(4) == 0 {
		n = -n
	}
	switch text := strings.Repeat("é1", []int{0, 1, 42, 43, 200}[r.IntN(5)]); f.Kind() {
	case protoreflect.BoolKind:
		return protoreflect.ValueOf(n&1 == 1)
	case protoreflect.EnumKind:
		return protoreflect.ValueOf(protoreflect.EnumNumber(n))
	case protoreflect.Int32Kind, protoreflect.Sint32Kind:
		return protoreflect.ValueOf(int32(n))
	case protoreflect.Uint32Kind:
		return protoreflect.ValueOf(uint32(n))
	case protoreflect.Int64Kind, protoreflect.Sfixed64Kind:
		return protoreflect.ValueOf(int64(n))
	case protoreflect.StringKind:
		return protoreflect.ValueOf(text)
	case protoreflect.BytesKind:
		return protoreflect.ValueOf([]byte(text))
	}
	return protoreflect.ValueOf(n)
}

// set gives a field a random value, and returns a message in it if it holds any.
func set(r *rand.Rand, m protoreflect.Message, f protoreflect.FieldDescriptor) (inner protoreflect.Message) {
	switch {
	case f.IsList():
		for list, n := m.Mutable(f).List(), r.IntN(3); n >= 0; n-- {
			if f.Message() == nil {
				list.Append(scalar(r, f))
			} else {
				inner = list.AppendMutable().Message()
			}
		}
	case f.Message() != nil:
		inner = m.Mutable(f).Message()
	default:
		m.Set(f, scalar(r, f))
	}
	return inner
}

// samples returns, for each field that a root can hold, a message with that field and some of its neighbours.
func samples(root protoreflect.MessageType) (all []proto.Message) {
	r, seen := rand.New(rand.NewPCG(1, 2)), map[protoreflect.FullName]bool{}
	var walk func(d protoreflect.MessageDescriptor, path []protoreflect.FieldDescriptor)
	walk = func(d protoreflect.MessageDescriptor, path []protoreflect.FieldDescriptor) {
		seen[d.FullName()] = true
		for i := range d.Fields().Len() {
			f := d.Fields().Get(i)
			if f.IsMap() {
				continue
			}
			path := append(path[:len(path):len(path)], f)
			m := root.New()
			all = append(all, m.Interface())
			for _, step := range path {
				if other := m.Descriptor().Fields().Get(r.IntN(m.Descriptor().Fields().Len())); !other.IsMap() {
					set(r, m, other)
				}
				m = set(r, m, step)
			}
			if f.Message() != nil && !seen[f.Message().FullName()] {
				walk(f.Message(), path)
			}
		}
	}
	walk(root.Descriptor(), nil)
	return all
}

func TestEveryFieldIsCodedAsByTheLibrary(t *testing.T) {
	for _, root := range roots(t) {
		for _, m := range samples(root) {
			want, err := proto.Marshal(m)
			if err != nil {
				t.Fatal(err)
			}
			e := encoder{data: []byte("ahead")}
			if e.root(m); e.failed || !bytes.Equal(e.data, append([]byte("ahead"), want...)) {
				t.Fatalf("%v\nis % x (given up: %v)\nnot % x", m, e.data, e.failed, want)
			}
			got, d := root.New().Interface(), decoder{data: want}
			if d.root(got); d.at != len(d.data) || !proto.Equal(got, m) {
				t.Fatalf("%v\nwas read, up to %d of %d, as %v", m, d.at, len(d.data), got)
			}
		}
	}
}

func agree(t *testing.T, root protoreflect.MessageType, data []byte) {
	got, want := root.New().Interface(), root.New().Interface()
	err, wantErr := Unmarshal(data, got), proto.Unmarshal(data, want)
	if (err == nil) != (wantErr == nil) || err == nil && !proto.Equal(got, want) {
		t.Fatalf("% x as %s\nis %v, %v\nnot %v, %v", data, root.Descriptor().FullName(), got, err, want, wantErr)
	}
	if err != nil {
		return
	}
	again, err := Marshal(got)
	if err != nil || proto.Unmarshal(again, got) != nil || !proto.Equal(got, want) {
		t.Fatalf("% x came back as % x, %v", data, again, err)
	}
}

func TestDamagedInputIsReadAsByTheLibrary(t *testing.T) {
	for _, root := range roots(t) {
		r, all := rand.New(rand.NewPCG(3, 4)), samples(root)
		for range 1500 {
			data, _ := proto.Marshal(all[r.IntN(len(all))])
			if other, _ := proto.Marshal(all[r.IntN(len(all))]); len(data) == 0 || r.IntN(3) == 0 {
				data = append(data, other...)
			} else if r.IntN(4) == 0 {
				data = data[:r.IntN(len(data))]
			} else {
				data[r.IntN(min(len(data), 24))] = byte(r.Uint32() >> r.IntN(32))
			}
			agree(t, root, data)
		}
	}
}

func FuzzUnmarshal(f *testing.F) {
	types := roots(f)
	data, _ := proto.Marshal(query())
	f.Add(data)
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, root := range types {
			agree(t, root, data)
		}
	})
}

func TestWhatIsNotPlainIsLeftToTheLibrary(t *testing.T) {
	if _, err := Marshal(&tcapv1.Step{Key: "\xff"}); err == nil {
		t.Error("text that is not UTF-8 was encoded")
	}
	for _, m := range []proto.Message{
		&tcapv1.Label{Name: "no root"},
		&tcapv1.Step{Components: []*tcapv1.Component{nil}, Event: &tcapv1.Step_Begin{}},
		&tcapv1.Step{Event: (*tcapv1.Step_Begin)(nil), State: make([]byte, 1<<15)},
		&logicv1.Step{Events: []*logicv1.Event{{Kind: &logicv1.Event_Timer{Timer: strings.Repeat("x", 1<<15)}}}},
		(*sdfv1.Profile)(nil),
	} {
		got, err := Marshal(m)
		if want, _ := proto.Marshal(m); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%T is % .40x, %v, not % .40x", m, got, err, want)
		}
	}
}

func TestAMessageSharesNothingWithItsInput(t *testing.T) {
	data, _ := proto.Marshal(&tcapv1.Step{Key: "key", State: []byte("state"), Context: "0.4"})
	m := &tcapv1.Step{Number: 7}
	if err := Unmarshal(data, m); err != nil {
		t.Fatal(err)
	}
	clear(data)
	_ = append(m.State, "overflowing"...)
	if want := (&tcapv1.Step{Key: "key", State: []byte("state"), Context: "0.4"}); !proto.Equal(m, want) {
		t.Errorf("got %v", m)
	}
}

func query() *logicv1.Step {
	number := func(digits string) *inapv1.Number { return &inapv1.Number{Digits: digits} }
	return &logicv1.Step{Dialogue: &logicv1.Dialogue{Id: 7, Key: "replica-1"}, Number: 1, Events: []*logicv1.Event{{Kind: &logicv1.Event_Query{Query: &logicv1.Query{
		Called: "878105550100", Caller: "442079460123", Dialled: "878105550100",
		InitialDp: &inapv1.InitialDPArg{CalledPartyNumber: number("878105550100"), CallingPartyNumber: number("442079460123")},
	}}}}}
}

func TestAllocations(t *testing.T) {
	m, buffer := query(), make([]byte, 0, 512)
	if n := testing.AllocsPerRun(100, func() { buffer, _ = Append(buffer[:0], m) }); n > 0 {
		t.Errorf("encoding a query makes %v allocations", n)
	}
	if n := testing.AllocsPerRun(100, func() { _ = Unmarshal(buffer, m) }); n > 7 {
		t.Errorf("decoding a query makes %v allocations, and the cap is 7", n)
	}
}

func BenchmarkQuery(b *testing.B) {
	for name, c := range map[string]struct {
		put func([]byte, proto.Message) ([]byte, error)
		get func([]byte, proto.Message) error
	}{"wire": {Append, Unmarshal}, "library": {proto.MarshalOptions{}.MarshalAppend, proto.Unmarshal}} {
		b.Run(name, func(b *testing.B) {
			m, buffer := query(), make([]byte, 0, 512)
			for b.Loop() {
				buffer, _ = c.put(buffer[:0], m)
				_ = c.get(buffer, m)
			}
		})
	}
}
