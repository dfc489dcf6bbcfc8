package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/compiler/protogen"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// scalar is how one kind of value is coded. Each %s stands for the value.
type scalar struct {
	wire protowire.Type
	// put is the encoder's method, and bits its argument. get reads the value.
	put, bits, get, isSet string
}

var scalars = map[protoreflect.Kind]scalar{
	protoreflect.BoolKind:     {protowire.VarintType, "varint", "bit(%s)", "d.varint() != 0", "%s"},
	protoreflect.EnumKind:     {protowire.VarintType, "varint", "uint64(%s)", "", "%s != 0"},
	protoreflect.Int32Kind:    {protowire.VarintType, "varint", "uint64(%s)", "int32(d.varint())", "%s != 0"},
	protoreflect.Int64Kind:    {protowire.VarintType, "varint", "uint64(%s)", "int64(d.varint())", "%s != 0"},
	protoreflect.Uint32Kind:   {protowire.VarintType, "varint", "uint64(%s)", "uint32(d.varint())", "%s != 0"},
	protoreflect.Uint64Kind:   {protowire.VarintType, "varint", "%s", "d.varint()", "%s != 0"},
	protoreflect.Sint32Kind:   {protowire.VarintType, "varint", "zigzag(%s)", "d.sint32()", "%s != 0"},
	protoreflect.Fixed64Kind:  {protowire.Fixed64Type, "fixed64", "%s", "d.fixed64()", "%s != 0"},
	protoreflect.Sfixed64Kind: {protowire.Fixed64Type, "fixed64", "uint64(%s)", "int64(d.fixed64())", "%s != 0"},
	protoreflect.StringKind:   {protowire.BytesType, "text", "%s", "d.text()", `%s != ""`},
	protoreflect.BytesKind:    {protowire.BytesType, "octets", "%s", "d.octets()", "len(%s) > 0"},
}

// supported is false for a field whose messages are left to the library whenever it is set.
func supported(f *protogen.Field) bool {
	if _, ok := scalars[f.Desc.Kind()]; ok {
		return !f.Desc.IsList() || f.Desc.IsPacked() == (scalars[f.Desc.Kind()].wire != protowire.BytesType)
	}
	return f.Desc.Kind() == protoreflect.MessageKind && !f.Desc.IsMap()
}

func inOneof(f *protogen.Field) bool { return f.Oneof != nil && !f.Oneof.Desc.IsSynthetic() }

func tag(f *protogen.Field) uint64 {
	if f.Message != nil || f.Desc.IsList() {
		return protowire.EncodeTag(f.Desc.Number(), protowire.BytesType)
	}
	return protowire.EncodeTag(f.Desc.Number(), scalars[f.Desc.Kind()].wire)
}

func put(f *protogen.Field, tag uint64, value string) string {
	if f.Message != nil {
		return fmt.Sprintf("e.%s(%d, %s)", method(f.Message), tag, value)
	}
	s := scalars[f.Desc.Kind()]
	return fmt.Sprintf("e.%s(%d, "+s.bits+")", s.put, tag, value)
}

func get(g *protogen.GeneratedFile, f *protogen.Field) string {
	if f.Enum != nil {
		return g.QualifiedGoIdent(f.Enum.GoIdent) + "(d.varint())"
	}
	return scalars[f.Desc.Kind()].get
}

// encoder writes the fields in the library's order: by number, and those of oneofs last.
func encoder(g *protogen.GeneratedFile, m *protogen.Message) {
	g.P("func (e *encoder) ", method(m), "(tag uint64, m *", m.GoIdent, ") {\nstart := e.open(tag)\nif m != nil {")
	for _, f := range slices.SortedFunc(slices.Values(m.Fields), func(a, b *protogen.Field) int { return cmp.Compare(a.Desc.Number(), b.Desc.Number()) }) {
		switch value := "m." + f.GoName; {
		case inOneof(f):
		case !supported(f):
			g.P("if m.ProtoReflect().Has(m.ProtoReflect().Descriptor().Fields().ByNumber(", f.Desc.Number(), ")) {\ne.giveUp()\n}")
		case f.Desc.IsPacked():
			g.P("if len(", value, ") > 0 {\nlist := e.open(", tag(f), ")\nfor _, v := range ", value, " {\n", put(f, 0, "v"), "\n}\ne.close(list)\n}")
		case f.Desc.IsList():
			g.P("for _, v := range ", value, " {\n", put(f, tag(f), "v"), "\n}")
		case f.Message != nil, f.Desc.HasPresence() && f.Desc.Kind() == protoreflect.BytesKind:
			g.P("if ", value, " != nil {\n", put(f, tag(f), value), "\n}")
		case f.Desc.HasPresence():
			g.P("if ", value, " != nil {\n", put(f, tag(f), "*"+value), "\n}")
		default:
			g.P("if ", fmt.Sprintf(scalars[f.Desc.Kind()].isSet, value), " {\n", put(f, tag(f), value), "\n}")
		}
	}
	for _, o := range m.Oneofs {
		if o.Desc.IsSynthetic() {
			continue
		}
		g.P("switch v := m.", o.GoName, ".(type) {\ncase nil:")
		for _, f := range o.Fields {
			if supported(f) {
				g.P("case *", f.GoIdent, ":\nif v != nil {\n", put(f, tag(f), "v."+f.GoName), "\n}")
			}
		}
		g.P("default:\ne.giveUp()\n}")
	}
	// The layout of a well-known type is that of whichever library we are linked with.
	if !strings.HasPrefix(string(m.Desc.FullName()), "chappe.") {
		g.P("e.raw(m.ProtoReflect().GetUnknown())\n}\ne.close(start)\n}\n")
		return
	}
	g.P("e.raw(unknown(m, ", method(m), "Unknown))\n}\ne.close(start)\n}\n\nvar ", method(m), "Unknown = unknownAt[", m.GoIdent, "]()\n")
}

func decoder(g *protogen.GeneratedFile, m *protogen.Message) {
	g.P("func (d *decoder) ", method(m), "(m *", m.GoIdent, ") {\nfor end := d.open(); d.more(end); {\nswitch d.varint() {")
	for _, f := range m.Fields {
		if !supported(f) {
			continue
		}
		g.P("case ", tag(f), ":")
		switch value := "m." + f.GoName; {
		case inOneof(f) && f.Message != nil:
			g.P("d.once(m.", f.Oneof.GoName, " == nil)\nv := new(member[", f.GoIdent, ", ", f.Message.GoIdent, "])")
			g.P("m.", f.Oneof.GoName, ", v.wrapper.", f.GoName, " = &v.wrapper, &v.message\nd.", method(f.Message), "(&v.message)")
		case inOneof(f):
			g.P("m.", f.Oneof.GoName, " = &", f.GoIdent, "{", f.GoName, ": ", get(g, f), "}")
		case f.Desc.IsPacked():
			g.P("for end := d.open(); d.more(end); {\n", value, " = append(", value, ", ", get(g, f), ")\n}")
		case f.Desc.IsList() && f.Message != nil:
			g.P("d.", method(f.Message), "(element(d, &", value, ", ", tag(f), ", end))")
		case f.Desc.IsList():
			g.P(value, " = append(", value, ", ", get(g, f), ")")
		case f.Message != nil:
			g.P("d.", method(f.Message), "(field(d, &", value, "))")
		case f.Desc.HasPresence() && f.Desc.Kind() != protoreflect.BytesKind:
			g.P(value, " = new(", get(g, f), ")")
		default:
			g.P(value, " = ", get(g, f))
		}
	}
	g.P("default:\nd.giveUp()\n}\n}\n}\n")
}
