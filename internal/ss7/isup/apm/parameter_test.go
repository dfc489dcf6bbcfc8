package apm

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestParameterLayout(t *testing.T) {
	info := []byte{0xaa}
	for wire, p := range map[string]Parameter{
		"\x81\x81\xc0\xaa":                         {Data: Data{Context: PSS1, Instructions: Instructions{Release: true}, Info: info}},
		"\x84\x82\xc0\x00\x00\xaa":                 {Data: Data{Context: GAT, Instructions: notify, Info: info}},
		"\x81\x80\x41\x85\xaa":                     {Data: Data{Context: PSS1, Info: info}, Remaining: 1, HasReference: true, Reference: 5},
		"\x81\x80\x00\x85\xaa":                     {Data: Data{Context: PSS1, Info: info}, Subsequent: true, HasReference: true, Reference: 5},
		"\x01\x82\x80\xc0\x00\x03\x04\x10\x21\xaa": {Data: Data{Context: 257, Destination: address("12"), Info: info}},
	} {
		got, err := Parse([]byte(wire))
		if diff := cmp.Diff(p, got); diff != "" || err != nil {
			t.Errorf("%x: %v\n%s", wire, err, diff)
		}
		if b, err := p.Append(nil); string(b) != wire || err != nil || p.header() != len(wire)-1 {
			t.Errorf("%x is written as %x: %v", wire, b, err)
		}
	}
	for _, wire := range []string{"", "\x01", "\x01\x01\x81\xc0", "\x81\x81", "\x81\x81\x41", "\x81\x81\x41\x05", "\x84\x81\xc0\x00", "\x84\x81\xc0\x00\x03\x04", "\x84\x81\xc0\xff"} {
		if _, err := Parse([]byte(wire)); !errors.Is(err, ErrMalformed) {
			t.Errorf("%x: %v", wire, err)
		}
	}
}

// exercise gives any bytes to the codec, and to an ASE of each kind.
func exercise(t *testing.T, value []byte) {
	t.Helper()
	if p, err := Parse(value); err == nil && len(value) <= maxValue {
		b, err := p.Append(nil)
		again, _ := Parse(b)
		if err != nil || !bytes.Equal(again.append(nil), b) || !bytes.Equal(again.Info, p.Info) {
			t.Fatalf("%x comes back as %x: %v", value, b, err)
		}
	}
	for _, transit := range []bool{false, true} {
		a := NewASE(profile(here, PSS1, GAT), transit)
		a.Receive(start, Preceding, InIAM, [][]byte{value, value})
		for _, answer := range sent(a.Take()) {
			if _, err := Parse(answer); err != nil {
				t.Fatalf("%x is answered with %x: %v", value, answer, err)
			}
		}
	}
}

func TestRandomParameters(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 82))
	for range 20_000 {
		value := make([]byte, r.IntN(12))
		for i := range value {
			value[i] = byte(r.IntN(7) | r.IntN(4)<<6)
		}
		exercise(t, value)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(first(1, "a").append(nil))
	f.Add([]byte{0x80, 0x81, 0xc0, 0x81, 0x81})
	f.Fuzz(exercise)
}
