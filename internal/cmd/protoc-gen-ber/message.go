package main

import (
	"fmt"
	"strings"

	"google.golang.org/protobuf/compiler/protogen"

	"github.com/chappe/chappe/internal/ss7/inap/notation"
)

// maxFields is the width of the word in which a decoder notes the fields that it has seen.
const maxFields = 64

func (g *generator) sequence(m *protogen.Message) {
	if len(m.Fields) > maxFields {
		g.fault(m.Desc, "a sequence has at most %d fields", maxFields)
		return
	}
	name := m.GoIdent.GoName
	g.line("\nfunc (d *decoder) read%s(e ber.Element) *inapv1.%[1]s {", name)
	g.line("m, fields := &inapv1.%s{}, d.children(e)\nd.push()", name)
	if len(m.Fields) > 0 {
		g.line("var seen uint64")
	}
	g.line("for d.next(&fields, &e) {")
	g.dispatch(m, func(c coding) {
		g.line("d.once(%q, &seen, %d)", c.Desc.Name(), bit(c.Field))
		g.readField(c, "")
	})
	g.line("d.done(e.Tag)\n}")
	for _, f := range m.Fields {
		g.absent(f)
	}
	g.line("d.pop()\nreturn m\n}")

	g.line("\nfunc (e *encoder) write%s(tag ber.Tag, m *inapv1.%[1]s) {", name)
	if len(m.Fields) > 0 {
		g.line("if m == nil {\nm = &inapv1.%s{}\n}", name)
	}
	g.line("whole := e.Open(tag|ber.Constructed)\ne.push()")
	for _, f := range m.Fields {
		if !inOneof(f) {
			g.writeField(f)
		} else if f == f.Oneof.Fields[0] {
			g.writeOneof(f.Oneof, isMandatory(f.Oneof))
		}
	}
	g.line("e.pop()\ne.Close(whole)\n}")
}

// choice writes a decoder that returns nil for an unknown alternative, so that an optional field can pass over it.
func (g *generator) choice(m *protogen.Message) {
	if len(m.Oneofs) != 1 || len(m.Oneofs[0].Fields) != len(m.Fields) {
		g.fault(m.Desc, "a choice is one oneof and nothing else")
		return
	}
	name := m.GoIdent.GoName
	g.line("\nfunc (d *decoder) read%s(e ber.Element) (m *inapv1.%[1]s) {\nd.push()", name)
	g.dispatch(m, func(c coding) {
		g.line("d.at(%q)", c.Desc.Name())
		g.readField(c, name)
	})
	g.line("d.done(e.Tag)\nd.pop()\nreturn m\n}")

	g.line("\nfunc (e *encoder) write%s(m *inapv1.%[1]s) {\ne.push()", name)
	g.writeOneof(m.Oneofs[0], true)
	g.line("e.pop()\n}")
}

func (g *generator) list(m *protogen.Message) {
	if len(m.Fields) != 1 || !m.Fields[0].Desc.IsList() {
		g.fault(m.Desc, "a list is one repeated field and nothing else")
		return
	}
	name, f := m.GoIdent.GoName, m.Fields[0]
	g.line("\nfunc (d *decoder) read%s(e ber.Element) *inapv1.%[1]s {\nm := &inapv1.%[1]s{}", name)
	for _, c := range g.codings(f) {
		g.when("d", c.reads, func() { g.readList(c, "m."+f.GoName) })
	}
	g.line("return m\n}")

	g.line("\nfunc (e *encoder) write%s(tag ber.Tag, m *inapv1.%[1]s) {", name)
	for _, c := range g.codings(f) {
		g.when("e", c.writes, func() { g.writeList(c, "tag", "m.Get"+f.GoName+"()") })
	}
	g.line("}")
}

// when adds statements that hold only in some dialects.
func (g *generator) when(coder string, in notation.Dialects, body func()) {
	if in == notation.All {
		body()
		return
	}
	g.line("if %s.in(%s) {", coder, set(in))
	body()
	g.line("}")
}

// bit returns a field's place among those seen. The members of a oneof share one.
func bit(f *protogen.Field) int {
	if inOneof(f) {
		f = f.Oneof.Fields[0]
	}
	return f.Desc.Index()
}

func isMandatory(o *protogen.Oneof) bool { return notation.Of(o.Desc) == "mandatory" }

// dispatch adds the switch that finds the field for the element e by its tag and the dialect.
func (g *generator) dispatch(m *protogen.Message, body func(coding)) {
	var order []string
	byTag := map[string][]coding{}
	for _, f := range m.Fields {
		for _, c := range g.codings(f) {
			for _, tag := range g.tags(c) {
				if byTag[tag] == nil {
					order = append(order, tag)
				}
				for _, other := range byTag[tag] {
					if both := other.reads | c.reads; other.reads&c.reads != 0 || both.Has(tolerated) && both.Has(etsi1) {
						g.fault(f.Desc, "%s has the same tag in the same dialect", other.Desc.Name())
					}
				}
				byTag[tag] = append(byTag[tag], c)
			}
		}
	}
	if len(order) == 0 {
		return
	}
	g.line("switch e.Tag.Primitive() {")
	for _, tag := range order {
		g.line("case %s:", tag)
		for _, c := range byTag[tag] {
			g.when("d", c.reads, func() { body(c) })
		}
	}
	g.line("}")
}

// store returns the statement that puts v in the field, or makes the named choice of it.
func (c coding) store(v, choice string) string {
	switch {
	case choice != "":
		return fmt.Sprintf("m = &inapv1.%s{%s: %s}", choice, c.Oneof.GoName, wrap(c.Field, v))
	case inOneof(c.Field):
		return fmt.Sprintf("m.%s = %s", c.Oneof.GoName, wrap(c.Field, v))
	case c.isPointer():
		return fmt.Sprintf("m.%s = new(%s)", c.GoName, v)
	}
	return fmt.Sprintf("m.%s = %s", c.GoName, v)
}

func wrap(f *protogen.Field, v string) string {
	return fmt.Sprintf("&inapv1.%s{%s: %s}", f.GoIdent.GoName, f.GoName, v)
}

func (g *generator) readField(c coding, choice string) {
	switch {
	case c.isList():
		g.readList(c, "m."+c.GoName)
	case !c.isChoice():
		g.line("%s", c.store(c.read("e"), choice))
	default:
		g.line("if v := %s; v != nil {\n%s", c.read("e"), c.store("v", choice))
		if c.spec.Mandatory || inOneof(c.Field) && isMandatory(c.Oneof) {
			g.line("} else {\nd.unknownChoice()")
		}
		g.line("}")
	}
}

// absent adds what a decoder does about a field that did not come.
func (g *generator) absent(f *protogen.Field) {
	unseen := fmt.Sprintf("seen&(1<<%d) == 0", bit(f))
	if inOneof(f) && f == f.Oneof.Fields[0] && isMandatory(f.Oneof) {
		g.line("if %s {\nd.missing(%q)\n}", unseen, f.Oneof.Desc.Name())
	}
	for _, c := range g.codings(f) {
		condition := unseen
		if c.reads != notation.All {
			condition += " && d.in(" + set(c.reads) + ")"
		}
		if c.spec.Mandatory {
			g.line("if %s {\nd.missing(%q)\n}", condition, f.Desc.Name())
		} else if c.spec.Default != "" {
			g.line("if %s {\n%s\n}", condition, c.store(g.defaultValue(c), ""))
		}
	}
}

func (g *generator) writeField(f *protogen.Field) {
	for _, c := range g.codings(f) {
		v := "m." + f.GoName
		var conditions []string
		if c.writes != notation.All {
			conditions = append(conditions, "e.in("+set(c.writes)+")")
		}
		required := c.spec.Mandatory || c.spec.Always
		if !required {
			conditions = append(conditions, c.isSet(v))
		}
		if len(conditions) > 0 {
			g.line("if %s {", strings.Join(conditions, " && "))
		} else if c.isList() && c.zeroIsValid() {
			g.line("{")
		}
		g.line("e.at(%q)", f.Desc.Name())
		checked := required && !c.zeroIsValid()
		if checked {
			g.line("if %s {", c.isSet(v))
		}
		if c.isPointer() {
			v = "*" + v
		}
		g.write(c, v)
		if checked {
			g.line("} else {")
			if c.spec.Default != "" {
				g.write(c, g.defaultValue(c))
			} else {
				g.line("e.missing(%q)", f.Desc.Name())
			}
			g.line("}")
		}
		if len(conditions) > 0 || c.isList() && c.zeroIsValid() {
			g.line("}")
		}
	}
}

func (g *generator) writeOneof(o *protogen.Oneof, mandatory bool) {
	var fallback *coding
	g.line("switch v := m.Get%s().(type) {", o.GoName)
	for _, f := range o.Fields {
		g.line("case *inapv1.%s:\ne.at(%q)", f.GoIdent.GoName, f.Desc.Name())
		var covered notation.Dialects
		for _, c := range g.codings(f) {
			g.when("e", c.writes, func() { g.write(c, "v."+f.GoName) })
			covered |= c.writes
			if c.spec.Always {
				fallback = &c
			}
		}
		if covered != notation.All {
			g.line("e.require(%s)", set(covered))
		}
	}
	if fallback != nil {
		g.line("default:")
		g.when("e", fallback.writes, func() { g.write(*fallback, g.defaultValue(*fallback)) })
	} else if mandatory {
		g.line("default:\ne.missing(%q)", o.Desc.Name())
	}
	g.line("}")
}
