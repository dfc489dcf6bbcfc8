package ber

import (
	"bytes"
	"encoding/asn1"
	"encoding/hex"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
)

func unhex(text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

func parse(t *testing.T, text string) Element {
	t.Helper()
	e, err := Parse(unhex(text))
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return e
}

func TestEveryFormOfTagAndLengthIsRead(t *testing.T) {
	for _, c := range []struct {
		data    string
		tag     Tag
		content string
	}{
		{"04 01 aa", OctetString, "aa"},
		{"04 81 01 aa", OctetString, "aa"},
		{"04 89 000000000000000001 aa", OctetString, "aa"},
		{"04 82 0100" + strings.Repeat("aa", 256), OctetString, strings.Repeat("aa", 256)},
		{"30 80 0000", Sequence, ""},
		{"30 80 0402 0000 0000", Sequence, "0402 0000"},
		{"62 80 a1 04 3080 0000 a280 0500 0000 0000", Application | Constructed | 2, "a1 04 3080 0000 a280 0500 0000"},
		{"80 00", Context, ""},
		{"9f 32 00", Context | 50, ""},
		{"ff 81 00 00", Private | Constructed | 128, ""},
		{"9f ffffff7f 00", Context | MaxTagNumber, ""},
	} {
		if e := parse(t, c.data); e.Tag != c.tag || !bytes.Equal(e.Content, unhex(c.content)) || !bytes.Equal(e.Raw, unhex(c.data)) {
			t.Errorf("%s: read as %v %x", c.data, e.Tag, e.Content)
		}
	}
}

func TestARefusalHasItsReason(t *testing.T) {
	nested := func(n int) string { return strings.Repeat("3080", n) + strings.Repeat("0000", n) }
	parse(t, nested(MaxDepth))
	for data, want := range map[string]error{
		"": ErrMissing, "04": ErrTruncated, "04 02 aa": ErrTruncated, "04 82 00": ErrTruncated, "9f 81": ErrTruncated,
		"30 80 0500": ErrTruncated, "30 80 0405 0000": ErrTruncated, "30 80 0001 00 0000": ErrTag,
		"00 00": ErrTag, "20 00": ErrTag, "9f 8181818101 00": ErrTag, "04 80 0000": ErrLength, "04 ff": ErrLength,
		"04 83 010000": ErrTooLong, "04 88 ffffffffffffffff": ErrTooLong, nested(MaxDepth + 1): ErrTooDeep,
	} {
		c := Cursor(unhex(data))
		if _, err := c.Next(); !errors.Is(err, want) || Structural(err) != (data != "") || len(c) != len(unhex(data)) {
			t.Errorf("%s: %v, with %d octets left; want %v", data, err, len(c), want)
		}
	}
	deep := []byte{}
	for range MaxDepth + 1 {
		deep = append([]byte{0x24, byte(len(deep))}, deep...)
	}
	if err := Check(deep); !errors.Is(err, ErrTooDeep) || Check(deep[2:]) != nil {
		t.Errorf("definite lengths past the limit: %v", err)
	}
	if _, err := (Element{Tag: OctetString | Constructed, Content: deep}).Bytes(); !errors.Is(err, ErrTooDeep) {
		t.Errorf("a string past the limit: %v", err)
	}
}

func TestFieldsAreMatchedByTag(t *testing.T) {
	c := Cursor(unhex("0201 05 8100"))
	if _, err := c.Read(Null); !errors.Is(err, ErrUnexpected) {
		t.Errorf("the wrong tag: %v", err)
	}
	if _, present, err := c.Optional(Null); present || err != nil {
		t.Errorf("an absent field: %v, %v", present, err)
	}
	if v, err := c.Int(Integer); v != 5 || err != nil || !errors.Is(c.End(), ErrUnexpected) {
		t.Errorf("the integer: %v, %v", v, err)
	}
	if _, present, _ := c.Optional(Context | 1); !present || c.End() != nil {
		t.Error("the last field was not read")
	}
	if _, err := c.Enter(Sequence); !errors.Is(err, ErrMissing) {
		t.Errorf("past the end: %v", err)
	}
}

func TestValues(t *testing.T) {
	if v, err := parse(t, "02 0a ffffffffffffffffff fe").Int(); v != -2 || err != nil {
		t.Errorf("a padded integer: %v, %v", v, err)
	}
	if v, err := parse(t, "a3 80 0401aa 2404 0402bbcc 0000").Bytes(); !bytes.Equal(v, unhex("aabbcc")) || err != nil {
		t.Errorf("a constructed string: %x, %v", v, err)
	}
	if v, n, err := parse(t, "23 08 030200aa 030204b0").Bits(); !bytes.Equal(v, unhex("aab0")) || n != 12 || err != nil {
		t.Errorf("a constructed bit string: %x, %d, %v", v, n, err)
	}
	if v, err := parse(t, "01 01 01").Bool(); !v || err != nil {
		t.Errorf("a true that is not FF: %v, %v", v, err)
	}
	for _, data := range []string{
		"02 00", "02 09 008000000000000000", "03 00", "03 01 01", "03 02 0800", "23 08 030204b0 030200aa",
		"06 00", "06 01 81", "06 02 8001", "06 0a ffffffffffffffffff01", "01 00", "05 01 00",
	} {
		var err error
		switch e := parse(t, data); e.Tag.Primitive() {
		case Integer:
			_, err = e.Int()
		case BitString:
			_, _, err = e.Bits()
		case ObjectIdentifier:
			_, err = e.OID()
		case Boolean:
			_, err = e.Bool()
		case Null:
			err = e.Null()
		}
		if !errors.Is(err, ErrValue) {
			t.Errorf("%s: %v", data, err)
		}
	}
	for _, text := range []string{"1", "3.1", "1.40", "1..2", "1.2.", "1.-2", "a.b", "1.2" + strings.Repeat(".1", 64)} {
		if _, err := ParseOID(text); !errors.Is(err, ErrValue) {
			t.Errorf("%q: %v", text, err)
		}
	}
}

// What we write is DER too, so the standard library is a second opinion.
func TestTheBuilderAgreesWithTheStandardLibrary(t *testing.T) {
	check := func(v any, add func(*Builder)) Element {
		t.Helper()
		want, err := asn1.Marshal(v)
		if err != nil {
			t.Fatal(err)
		}
		b := NewBuilder([]byte{1})
		add(&b)
		if got, err := b.Bytes(); err != nil || !bytes.Equal(got[1:], want) {
			t.Fatalf("%v: wrote %x, %v; want %x", v, got, err, want)
		}
		return parse(t, hex.EncodeToString(want))
	}
	for shift := range 64 {
		for _, v := range []int64{math.MaxInt64 >> shift, math.MaxInt64>>shift + 1, math.MinInt64 >> shift, math.MinInt64>>shift - 1} {
			if got, err := check(v, func(b *Builder) { b.Int(Integer, v) }).Int(); got != v || err != nil {
				t.Errorf("%d was read as %d, %v", v, got, err)
			}
		}
	}
	for _, v := range []asn1.ObjectIdentifier{{0, 0}, {0, 0, 17, 1238, 3, 25, 0}, {1, 39, 128}, {2, 999, 1 << 30}} {
		if got, err := check(v, func(b *Builder) { b.OID(ObjectIdentifier, MustOID(v.String())) }).OID(); got.String() != v.String() || err != nil {
			t.Errorf("%v was read as %v, %v", v, got, err)
		}
	}
	for _, size := range []int{0, 125, 126, 127, 128, 252, 253, 255, 256, MaxSize - 4} {
		v := struct {
			V []byte `asn1:"tag:200"`
		}{bytes.Repeat([]byte{7}, max(size-2, 0))}
		check(v, func(b *Builder) { b.Nest(Sequence, func() { b.Add(Context|200, v.V) }) })
	}
	check(true, func(b *Builder) { b.Bool(Boolean, true) })
	check(asn1.NullRawValue, func(b *Builder) { b.Null(Null) })
	check(asn1.BitString{}, func(b *Builder) { b.Bits(BitString, nil, 0) })
	check(asn1.BitString{Bytes: []byte{0xff, 0xe0}, BitLength: 11}, func(b *Builder) { b.Bits(BitString, []byte{0xff, 0xff, 0xff}, 11) })
}

func TestTheBuilderKeepsItsFirstError(t *testing.T) {
	var b Builder
	b.Add(OctetString, make([]byte, MaxSize+1))
	b.OID(ObjectIdentifier, "")
	if _, err := b.Bytes(); !errors.Is(err, ErrTooLong) {
		t.Error(err)
	}
	b = Builder{}
	b.Open(Sequence)
	if _, err := b.Bytes(); err == nil {
		t.Error("an element was left open")
	}
}

type tree struct {
	Tag      Tag
	Content  string
	Children []tree
}

func randomTree(r *rand.Rand, depth int) tree {
	n := tree{Tag: Tag(r.IntN(4))<<30 | Tag(1+r.IntN(1<<r.IntN(28)))}
	if depth == 0 || r.IntN(3) == 0 {
		n.Content = strings.Repeat(string(rune(r.IntN(2))), r.IntN(1<<r.IntN(9)))
		return n
	}
	n.Tag |= Constructed
	for range r.IntN(4) {
		n.Children = append(n.Children, randomTree(r, depth-1))
	}
	return n
}

// loose encodes with a random form of length at each level.
func (n tree) loose(r *rand.Rand) []byte {
	content := []byte(n.Content)
	for _, child := range n.Children {
		content = append(content, child.loose(r)...)
	}
	data := appendTag(nil, n.Tag)
	switch form := r.IntN(3); {
	case form == 0 && n.Tag.IsConstructed():
		return append(append(append(data, 0x80), content...), 0, 0)
	case form == 1 && len(content) < 0x80:
		return append(append(data, byte(len(content))), content...)
	}
	return append(append(data, 0x84, 0, 0, byte(len(content)>>8), byte(len(content))), content...)
}

func (n tree) add(b *Builder) {
	m := b.Open(n.Tag)
	b.Raw([]byte(n.Content))
	for _, child := range n.Children {
		child.add(b)
	}
	b.Close(m)
}

func readTrees(t *testing.T, c Cursor) (trees []tree) {
	for !c.Empty() {
		e, err := c.Next()
		if err != nil {
			t.Fatal(err)
		}
		if e.Tag.IsConstructed() {
			trees = append(trees, tree{Tag: e.Tag, Children: readTrees(t, e.Children())})
		} else {
			trees = append(trees, tree{Tag: e.Tag, Content: string(e.Content)})
		}
	}
	return trees
}

func rewrite(t *testing.T, trees []tree) {
	var b Builder
	for _, n := range trees {
		n.add(&b)
	}
	data, err := b.Bytes()
	if err != nil {
		t.Fatal(err)
	}
	if got := readTrees(t, data); !reflect.DeepEqual(got, trees) {
		t.Fatalf("%v came back as %v", trees, got)
	}
}

func TestMixedLengthsAtAnyDepthReadAlikeAndNoPrefixPasses(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		want := randomTree(r, 5)
		data := want.loose(r)
		if got := readTrees(t, data); !reflect.DeepEqual(got, []tree{want}) {
			t.Fatalf("%x was read as %v", data, got)
		}
		rewrite(t, []tree{want})
		if cut := data[:1+r.IntN(len(data)-1)]; !errors.Is(Check(cut), ErrTruncated) {
			t.Fatalf("%x: %v", cut, Check(cut))
		}
	}
}

func TestReadingAllocatesNothing(t *testing.T) {
	data := unhex("30 80 0201 05 9f32 8101 aa a1 02 0500 0000")
	if n := testing.AllocsPerRun(10, func() { _ = Check(data) }); n != 0 || Check(data) != nil {
		t.Errorf("%v allocations", n)
	}
}

func FuzzCursor(f *testing.F) {
	f.Add(unhex("30 80 0201 05 9f32 8101 aa 24 04 0402bbcc 0603 2a8648 2304 030204b0 0000"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if e, err := Parse(data); err == nil {
			_, _ = e.Int()
			_, _ = e.Bytes()
			_, _, _ = e.Bits()
			if oid, err := e.OID(); err == nil && MustOID(oid.String()) != oid {
				t.Errorf("%x does not survive as text", e.Content)
			}
		}
		if len(data) < MaxSize/2 && Check(data) == nil {
			rewrite(t, readTrees(t, data))
		}
	})
}
