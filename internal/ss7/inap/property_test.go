package inap_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/inap/notation"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

func TestEverythingSurvivesARoundTrip(t *testing.T) {
	used := map[protoreflect.FullName]bool{}
	for _, dialect := range allDialects {
		f := newFiller(dialect, 1)
		for _, k := range kinds(dialect) {
			// The 27 kinds of event detail take the longest to come round.
			rounds := 30
			if k.field.Name() == "event_report_bcsm" {
				rounds = 300
			}
			for range rounds {
				want := f.make(k)
				code, data, err := encode(dialect, want)
				if err != nil {
					t.Fatalf("%v: %v in %v", dialect, err, want)
				}
				got, err := decode(dialect, want, code, data)
				if _, ok := want.(*inapv1.Operation); ok && err == nil {
					_, err = inap.DecodeOperationStrictly(dialect, code, data)
				}
				if err != nil || !proto.Equal(got, want) {
					t.Fatalf("%v: %x gives %v, %v\nwant %v", dialect, data, got, err, want)
				}
			}
		}
		for name := range f.used {
			used[name] = true
		}
	}
	// A field that no dialect reaches is a slip in the schema.
	protoregistry.GlobalFiles.RangeFilesByPackage("chappe.inap.v1", func(file protoreflect.FileDescriptor) bool {
		for i := range file.Messages().Len() {
			m := file.Messages().Get(i)
			for j := 0; j < m.Fields().Len() && notation.Of(m) != "q763"; j++ {
				if name := m.Fields().Get(j).FullName(); !used[name] {
					t.Errorf("no message had %s", name)
				}
			}
		}
		return true
	})
}

// Logic that was written for one dialect may meet a switch of any other.
func TestNothingIsSentThatTheDialectLacks(t *testing.T) {
	sent, refused := 0, 0
	for _, from := range allDialects {
		f := newFiller(from, 2)
		for _, k := range kinds(from) {
			for range 5 {
				op, ok := f.make(k).(*inapv1.Operation)
				for i := 0; ok && i < len(allDialects); i++ {
					to := allDialects[i]
					code, data, err := inap.EncodeOperation(nil, to, op)
					if !inap.InfoOf(op).Has(to) && !errors.Is(err, inap.ErrDialect) {
						t.Fatalf("%v lacks %s, but encoding gave %v", to, k.field.Name(), err)
					}
					if err != nil {
						refused++
						continue
					}
					sent++
					if _, err := inap.DecodeOperationStrictly(to, code, data); err != nil {
						t.Fatalf("%v from %v: %v", to, from, err)
					}
				}
			}
		}
	}
	if sent == 0 || refused == 0 {
		t.Errorf("%d were sent and %d refused", sent, refused)
	}
}

// indefinite rewrites every constructed element with the indefinite length, and pads the other lengths.
func indefinite(c ber.Cursor) (out []byte) {
	for !c.Empty() {
		e, _ := c.Next()
		b := ber.NewBuilder(out)
		b.Null(e.Tag)
		out, _ = b.Bytes()
		if out = out[:len(out)-1]; e.Tag.IsConstructed() {
			out = append(append(append(out, 0x80), indefinite(e.Content)...), 0, 0)
		} else {
			out = append(append(out, 0x82, byte(len(e.Content)>>8), byte(len(e.Content))), e.Content...)
		}
	}
	return out
}

func TestOtherLengthFormsMeanTheSame(t *testing.T) {
	f := newFiller(cap2, 3)
	for _, k := range kinds(cap2) {
		for range 10 {
			want := f.make(k)
			code, data, _ := encode(cap2, want)
			got, err := decode(cap2, want, code, indefinite(data))
			if err != nil {
				t.Fatal(err)
			}
			// An open type keeps the form in which it came, so compare in that form.
			_, again, err := encode(cap2, got)
			if err != nil || !bytes.Equal(indefinite(again), indefinite(data)) {
				t.Fatalf("%x came back as %x, %v", data, again, err)
			}
		}
	}
}

// checkDecoder holds for any input: a fault has a kind, and what is accepted can travel on the bus and settles after one encoding.
func checkDecoder(t *testing.T, dialect inapv1.Dialect, like proto.Message, code int32, data []byte) {
	t.Helper()
	m, err := decode(dialect, like, code, data)
	if err != nil {
		if fault, ok := errors.AsType[*inap.Fault](err); !ok || fault.Kind == nil {
			t.Fatalf("%x gives the error %#v", data, err)
		}
		return
	}
	if _, err := proto.Marshal(m); err != nil {
		t.Fatalf("%x: %v", data, err)
	}
	_, first, err := encode(dialect, m)
	if err != nil {
		return // The decoder is the more tolerant of the two.
	}
	if m, err = decode(dialect, like, code, first); err != nil {
		t.Fatalf("%x became %x: %v", data, first, err)
	}
	if _, second, err := encode(dialect, m); err != nil || !bytes.Equal(first, second) {
		t.Fatalf("%x became %x, then %x, %v", data, first, second, err)
	}
}

func TestDamagedBytes(t *testing.T) {
	r := rand.New(rand.NewPCG(4, 4))
	for _, dialect := range allDialects {
		f := newFiller(dialect, 4)
		for _, k := range kinds(dialect) {
			for range 5 {
				code, data, _ := encode(dialect, f.make(k))
				for i := 0; i < 20 && len(data) > 0; i++ {
					damaged := bytes.Clone(data)
					damaged[r.IntN(len(data))] ^= 1 << r.IntN(8)
					checkDecoder(t, dialect, k.of, code, damaged)
					checkDecoder(t, dialect, k.of, code, data[:r.IntN(len(data))])
				}
			}
		}
	}
}

func fuzz(f *testing.F, like proto.Message) {
	for _, dialect := range allDialects {
		filler := newFiller(dialect, 5)
		for _, k := range kinds(dialect) {
			if k.field.Parent() == like.ProtoReflect().Descriptor() {
				code, data, _ := encode(dialect, filler.make(k))
				f.Add(int32(dialect), code, data)
			}
		}
	}
	f.Fuzz(func(t *testing.T, dialect, code int32, data []byte) {
		checkDecoder(t, inapv1.Dialect(dialect), like, code, data)
	})
}

func FuzzDecodeOperation(f *testing.F) { fuzz(f, &inapv1.Operation{}) }
func FuzzDecodeResult(f *testing.F)    { fuzz(f, &inapv1.Result{}) }
func FuzzDecodeError(f *testing.F)     { fuzz(f, &inapv1.Error{}) }

// Service logic may send any message that protobuf can carry.
func FuzzEncodeOperation(f *testing.F) {
	filler := newFiller(itu3, 6)
	for _, k := range kinds(itu3) {
		data, _ := proto.Marshal(filler.make(k))
		f.Add(int32(itu3), data)
	}
	f.Fuzz(func(t *testing.T, dialect int32, message []byte) {
		var op inapv1.Operation
		if proto.Unmarshal(message, &op) != nil {
			return
		}
		code, data, err := inap.EncodeOperation(nil, inapv1.Dialect(dialect), &op)
		if err != nil {
			return
		}
		if _, err := inap.DecodeOperationStrictly(inapv1.Dialect(dialect), code, data); err != nil && !errors.Is(err, inap.ErrCriticalExtension) {
			t.Fatalf("%v became %x: %v", &op, data, err)
		}
	})
}
