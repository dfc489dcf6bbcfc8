package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/compiler/protogen"

	"github.com/chappe/chappe/internal/ss7/inap/notation"
)

// entry is one case of Operation, Result or Error.
type entry struct {
	coding
	notation.Case
	// constant is the Go name of its code.
	constant string
}

// cases writes the switches between codes and the cases of Operation, Result or Error.
func (g *generator) cases(m *protogen.Message, kind string) {
	if len(m.Oneofs) != 1 || len(m.Oneofs[0].Fields) != len(m.Fields) {
		g.fault(m.Desc, "it must be one oneof and nothing else")
		return
	}
	prefix := "Op"
	if kind == "errors" {
		prefix = "Error"
	}
	var entries []entry
	for _, f := range m.Fields {
		c, err := notation.ParseCase(notation.Of(f.Desc))
		if err != nil {
			g.fault(f.Desc, "%v", err)
			continue
		}
		if slices.ContainsFunc(entries, func(e entry) bool { return e.Code == c.Code }) {
			g.fault(f.Desc, "another case has the code %d", c.Code)
		}
		value := coding{Field: f, spec: notation.Field{Tag: notation.Untagged}}
		entries = append(entries, entry{value, c, prefix + strings.ToUpper(c.Name[:1]) + c.Name[1:]})
	}
	switch kind {
	case "operations":
		g.constants("operation", entries)
		g.operationTable(m, entries)
	case "errors":
		g.constants("error", entries)
		g.errorTable(entries)
	}

	name, oneof := m.GoIdent.GoName, m.Oneofs[0].GoName
	g.line("\nfunc codeOf%s(m *inapv1.%[1]s) (int32, bool) {\nswitch m.Get%s().(type) {", name, oneof)
	for _, e := range entries {
		g.line("case *inapv1.%s:\nreturn %s, true", e.GoIdent.GoName, e.constant)
	}
	g.line("}\nreturn 0, false\n}")

	g.line("\nfunc (d *decoder) read%s(code int32, data []byte) *inapv1.%[1]s {\nm := &inapv1.%[1]s{}\nswitch code {", name)
	for _, e := range entries {
		g.line("case %s:", e.constant)
		g.readParameter(e, kind == "errors")
	}
	g.line("}\nreturn m\n}")

	g.line("\nfunc (e *encoder) write%s(m *inapv1.%[1]s) {\nswitch v := m.%s.(type) {", name, oneof)
	for _, e := range entries {
		switch kindOf(e.Message) {
		case "none":
		case "null":
			g.line("case *inapv1.%s:\ne.Null(ber.Null)", e.GoIdent.GoName)
		default:
			g.line("case *inapv1.%s:", e.GoIdent.GoName)
			g.write(e.coding, "v."+e.GoName)
		}
	}
	g.line("}\n}")
}

// readParameter decodes an argument, a result or an error's parameter. An error counts without its parameter.
func (g *generator) readParameter(e entry, isError bool) {
	kind, empty := kindOf(e.Message), "0"
	if e.Message != nil {
		empty = fmt.Sprintf("&inapv1.%s{}", e.typeName())
	}
	read := e.readUntagged("d.whole(data)")
	switch {
	case kind == "none":
		g.line("%s", e.store(empty, ""))
	case kind == "null":
		g.line("if len(data) > 0 {\nd.null(d.expect(d.whole(data), ber.Null))\n}\n%s", e.store(empty, ""))
	case kind == "optional" || isError:
		g.line("if len(data) == 0 {\n%s\n} else {\n%s\n}", e.store(empty, ""), e.store(read, ""))
	case e.isChoice():
		g.line("if v := %s; v != nil {\n%s\n} else {\nd.unknownChoice()\n}", read, e.store("v", ""))
	default:
		g.line("%s", e.store(read, ""))
	}
}

func (g *generator) constants(what string, entries []entry) {
	g.line("\n// The local %s codes.\nconst (", what)
	for _, e := range entries {
		g.line("%s = %d", e.constant, e.Code)
	}
	g.line(")")
}

func (g *generator) operationTable(m *protogen.Message, entries []entry) {
	results := m.Desc.ParentFile().Messages().ByName("Result")
	g.line("\nvar operations = [...]*Info{")
	for _, e := range entries {
		// Q.771: classes 1 and 3 report success, and classes 1 and 2 failure.
		hasResult := results != nil && results.Fields().ByName(e.Desc.Name()) != nil
		switch {
		case e.Class < 1 || e.Class > 4 || e.Timer < time.Second || len(e.By) == 0:
			g.fault(e.Desc, "an operation needs class=1 to 4, timer= and by=")
		case hasResult != (e.Class%2 == 1):
			g.fault(e.Desc, "Result has a case of the same name exactly if the class is 1 or 3")
		case len(e.Errors) > 0 != (e.Class <= 2):
			g.fault(e.Desc, "an operation has errors exactly if its class is 1 or 2")
		}
		codes := strings.ReplaceAll(strings.Trim(fmt.Sprint(e.Errors), "[]"), " ", ", ")
		g.line("%s: {Name: %q, Code: %[1]s, Class: %[3]d, Timer: %d * time.Second, By: %s, Errors: []int32{%s}, in: %s},",
			e.constant, e.Name, e.Class, e.Timer/time.Second, strings.ToUpper(strings.Join(e.By, "|")), codes, set(e.In))
	}
	g.line("}")
}

func (g *generator) errorTable(entries []entry) {
	g.line("\nvar errorCodes = map[int32]errorInfo{")
	for _, e := range entries {
		g.line("%s: {%q, %s},", e.constant, e.Name, set(e.In))
	}
	g.line("}")
}
