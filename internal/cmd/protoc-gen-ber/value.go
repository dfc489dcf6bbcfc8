package main

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"google.golang.org/protobuf/compiler/protogen"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/chappe/chappe/internal/ss7/inap/notation"
)

// coding is a field as some dialects code it.
type coding struct {
	*protogen.Field
	spec notation.Field
	// writes and reads are the dialects that do so in this way.
	writes, reads notation.Dialects
	// item is set for one element of a repeated field.
	item bool
}

// The numbers of the two CS-1 dialects, and the bit for what a tolerant reader
// of the first also takes from the second.
const tolerated, etsi1, itu1 = 0, 1, 2

// codings returns the different ways in which the dialects code a field.
func (g *generator) codings(f *protogen.Field) []coding {
	specs, err := notation.ParseField(notation.Of(f.Desc))
	if err != nil {
		g.fault(f.Desc, "%v", err)
		return nil
	}
	var all []coding
	for dialect, spec := range specs {
		if spec == nil {
			continue
		}
		at := slices.IndexFunc(all, func(c coding) bool { return c.spec == *spec })
		if at < 0 {
			at, all = len(all), append(all, coding{Field: f, spec: *spec})
		}
		all[at].writes |= 1 << dialect
		all[at].reads |= 1 << dialect
		if dialect == itu1 && specs[etsi1] == nil {
			all[at].reads |= 1 << tolerated
		}
	}
	for _, c := range all {
		if _, ok := c.primitive(); !ok && !c.isComposite() {
			g.fault(f.Desc, "the type %s has no form %q", c.typeName(), c.spec.Form)
			return nil
		}
	}
	return all
}

// primitive is a type in one form, which a pair of hand-written methods codes.
type primitive struct {
	method string
	// tag is the universal tag, or "" if the form needs a tag of its own.
	tag string
	// extra is "range" or "size" for those bounds, or else the methods' last argument.
	extra string
}

var primitives = map[string]primitive{
	"bool":                       {"boolean", "ber.Boolean", ""},
	"bool null":                  {"null", "ber.Null", ""},
	"int32":                      {"signed", "ber.Integer", "range"},
	"uint32":                     {"unsigned", "ber.Integer", "range"},
	"uint32 octet":               {"octet", "ber.OctetString", ""},
	"uint32 sending":             {"sendingLeg", "", ""},
	"uint32 receiving":           {"receivingLeg", "", ""},
	"bytes":                      {"octets", "ber.OctetString", "size"},
	"bytes open":                 {"open", "", ""},
	"bytes constructed":          {"constructed", "", ""},
	"string":                     {"ia5", "ber.IA5String", "size"},
	"string oid":                 {"oid", "ber.ObjectIdentifier", ""},
	"string tbcd":                {"tbcd", "ber.OctetString", "size"},
	"string bcd":                 {"bcd", "ber.OctetString", "size"},
	"string keys":                {"keys", "ber.OctetString", "size"},
	"Number called":              {"number", "ber.OctetString", "calledNumber"},
	"Number calling":             {"number", "ber.OctetString", "callingNumber"},
	"Number redirecting":         {"number", "ber.OctetString", "redirectingNumber"},
	"Number location":            {"number", "ber.OctetString", "locationNumber"},
	"Number generic":             {"number", "ber.OctetString", "genericNumber"},
	"Number address":             {"number", "ber.OctetString", "mobileAddress"},
	"Digits":                     {"digits", "ber.OctetString", ""},
	"Cause":                      {"cause", "ber.OctetString", ""},
	"USIServiceIndicator octets": {"localUSIService", "ber.OctetString", ""},
}

func (c coding) typeName() string {
	switch {
	case c.Message != nil:
		return c.Message.GoIdent.GoName
	case c.Enum != nil:
		return c.Enum.GoIdent.GoName
	}
	return c.Desc.Kind().String()
}

func (c coding) primitive() (primitive, bool) {
	if c.Enum != nil && c.spec.Form == "" && onWire(c.Enum) {
		return primitive{"enum", "ber.Enumerated", "valuesOf" + c.typeName()}, true
	}
	p, ok := primitives[strings.TrimSpace(c.typeName()+" "+c.spec.Form)]
	if ok && p.tag == "" && (c.spec.Tag == notation.Untagged || c.Desc.IsList()) {
		return p, false
	}
	return p, ok
}

// isComposite reports whether the type's own generated methods code the field.
func (c coding) isComposite() bool {
	return slices.Contains([]string{"sequence", "optional", "choice", "list"}, kindOf(c.Message)) &&
		(c.spec.Form == "" || c.spec.Form == "containing")
}

func (c coding) isChoice() bool { return c.isComposite() && kindOf(c.Message) == "choice" }
func (c coding) isList() bool   { return c.Desc.IsList() && !c.item }

// element returns the coding of a list's items. The size belongs to the list, and the rest to them.
func (c coding) element() coding {
	c.spec, c.item = notation.Field{Tag: notation.Untagged, Form: c.spec.Form, Range: c.spec.Range}, true
	return c
}

// count returns the bounds on a list's length.
func (c coding) count() notation.Bounds {
	if c.spec.Mandatory {
		return c.spec.Size.Or(1, math.MaxInt32)
	}
	return c.spec.Size.Or(0, math.MaxInt32)
}

func (c coding) valueRange() notation.Bounds {
	if c.Desc.Kind() == protoreflect.Int32Kind {
		return c.spec.Range.Or(math.MinInt32, math.MaxInt32)
	}
	return c.spec.Range.Or(0, math.MaxInt32)
}

func bounds(b notation.Bounds) string {
	text := fmt.Sprintf("bounds{%d, %d}", b.Min, b.Max)
	return strings.NewReplacer(fmt.Sprint(math.MinInt32), "-most-1", fmt.Sprint(math.MaxInt32), "most").Replace(text)
}

func (c coding) extra(p primitive) string {
	switch p.extra {
	case "":
		return ""
	case "range":
		return ", " + bounds(c.valueRange())
	case "size":
		return ", " + bounds(c.count())
	}
	return ", " + p.extra
}

// tag returns the field's tag without the constructed bit, or "" for an untagged choice.
func (c coding) tag() string {
	p, isPrimitive := c.primitive()
	switch {
	case c.spec.Tag != notation.Untagged:
		return fmt.Sprintf("ber.Context|%d", c.spec.Tag)
	case c.isList():
	case isPrimitive:
		return p.tag
	case c.spec.Form == "containing":
		return "ber.OctetString"
	case c.isChoice():
		return ""
	}
	return "sequence"
}

// tags returns every tag with which the field can start.
func (g *generator) tags(c coding) (tags []string) {
	if tag := c.tag(); tag != "" {
		return []string{tag}
	}
	for _, f := range c.Message.Fields {
		for _, alternative := range g.codings(f) {
			for _, tag := range g.tags(alternative) {
				if !slices.Contains(tags, tag) {
					tags = append(tags, tag)
				}
			}
		}
	}
	return tags
}

// read returns the expression that decodes one value from the element e. For a choice it may be nil.
func (c coding) read(e string) string {
	if p, ok := c.primitive(); ok {
		call := fmt.Sprintf("d.%s(%s%s)", p.method, e, c.extra(p))
		if c.Enum != nil {
			return fmt.Sprintf("inapv1.%s(%s)", c.typeName(), call)
		}
		return call
	}
	switch {
	case c.spec.Form == "containing" && c.isChoice():
		e = "d.contained(" + e + ")"
	case c.spec.Form == "containing":
		e = "d.expect(d.contained(" + e + "), sequence)"
	case c.isChoice() && c.spec.Tag != notation.Untagged: // X.680 §31.2.7: the tag of a choice is explicit.
		e = "d.explicit(" + e + ")"
	}
	return fmt.Sprintf("d.read%s(%s)", c.typeName(), e)
}

// readUntagged is read where no switch has looked at the tag yet.
func (c coding) readUntagged(e string) string {
	if c.tag() != "" {
		e = fmt.Sprintf("d.expect(%s, %s)", e, c.tag())
	}
	return c.read(e)
}

// write adds the statements that encode v.
func (g *generator) write(c coding, v string) {
	p, isPrimitive := c.primitive()
	switch {
	case c.isList():
		g.writeList(c, c.tag(), v)
	case c.Enum != nil:
		g.line("e.enum(%s, int32(%s)%s)", c.tag(), v, c.extra(p))
	case isPrimitive:
		g.line("e.%s(%s, %s%s)", p.method, c.tag(), v, c.extra(p))
	case c.spec.Form == "containing":
		g.line("mark := e.Open(%s)", c.tag())
		c.spec = notation.Field{Tag: notation.Untagged}
		g.write(c, v)
		g.line("e.Close(mark)")
	case c.isChoice() && c.tag() == "":
		g.line("e.write%s(%s)", c.typeName(), v)
	case c.isChoice():
		g.line("mark := e.Open(%s|ber.Constructed)\ne.write%s(%s)\ne.Close(mark)", c.tag(), c.typeName(), v)
	default:
		g.line("e.write%s(%s, %s)", c.typeName(), c.tag(), v)
	}
}

func (g *generator) writeList(c coding, tag, v string) {
	g.line("e.checkSize(len(%s), %s)", v, bounds(c.count()))
	g.line("list := e.Open(%s|ber.Constructed)\nfor _, item := range %s {", tag, v)
	g.write(c.element(), "item")
	g.line("}\ne.Close(list)")
}

// readList adds the statements that decode the items of e into target.
func (g *generator) readList(c coding, target string) {
	if c.typeName() == "Extension" {
		g.line("%s = d.extensions(e)", target)
		return
	}
	g.line("for items := d.children(e); d.next(&items, &e); {")
	if item := c.element(); item.isChoice() {
		g.line("if v := %s; v != nil {\n%s = append(%[2]s, v)\n}", item.readUntagged("e"), target)
	} else {
		g.line("%s = append(%[1]s, %s)", target, item.readUntagged("e"))
	}
	g.line("}\nd.checkSize(len(%s), %s)", target, bounds(c.count()))
}

// defaultValue returns the Go expression for the field's default. That of a message is for its first field.
func (g *generator) defaultValue(c coding) string {
	switch {
	case c.isList():
		c.item = true
		return fmt.Sprintf("[]%s{%s}", c.goType(), g.defaultValue(c))
	case c.Message != nil && len(c.Message.Fields) > 0:
		first := coding{Field: c.Message.Fields[0], spec: notation.Field{Default: c.spec.Default}}
		return fmt.Sprintf("&inapv1.%s{%s: %s}", c.typeName(), first.GoName, g.defaultValue(first))
	case c.Enum != nil:
		prefix := strings.TrimSuffix(string(c.Enum.Values[0].Desc.Name()), "UNSPECIFIED")
		for _, value := range c.Enum.Values {
			if string(value.Desc.Name()) == prefix+strings.ToUpper(c.spec.Default) {
				return "inapv1." + value.GoIdent.GoName
			}
		}
		g.fault(c.Desc, "%s has no value %q", c.typeName(), c.spec.Default)
	case !c.isPointer() && !inOneof(c.Field) && c.zeroIsValid():
		g.fault(c.Desc, "a field with a default must be optional if its zero value can be sent")
	}
	return fmt.Sprintf("%s(%s)", c.goType(), c.spec.Default)
}

func (c coding) goType() string {
	switch {
	case c.Message != nil:
		return "*inapv1." + c.typeName()
	case c.Enum != nil:
		return "inapv1." + c.typeName()
	}
	return c.typeName()
}

func (c coding) isPointer() bool {
	return c.Desc.HasOptionalKeyword() && c.Message == nil && c.Desc.Kind() != protoreflect.BytesKind
}

func inOneof(f *protogen.Field) bool { return f.Oneof != nil && !f.Oneof.Desc.IsSynthetic() }

// zeroIsValid reports whether the Go zero value is one that the wire can carry.
func (c coding) zeroIsValid() bool {
	switch kind := c.Desc.Kind(); {
	case c.isList():
		return c.count().Min == 0
	case c.isPointer():
		return false
	case kind == protoreflect.Int32Kind || kind == protoreflect.Uint32Kind:
		return c.spec.Form == "octet" || c.spec.Form == "" && c.valueRange().Min <= 0
	default:
		return kind == protoreflect.BoolKind && c.spec.Form == ""
	}
}

// isSet returns the condition that v is not the zero value.
func (c coding) isSet(v string) string {
	switch kind := c.Desc.Kind(); {
	case c.isList() || kind == protoreflect.BytesKind || kind == protoreflect.StringKind && !c.isPointer():
		return "len(" + v + ") > 0"
	case c.Message != nil || c.isPointer():
		return v + " != nil"
	case kind == protoreflect.BoolKind:
		return v
	}
	return v + " != 0"
}
