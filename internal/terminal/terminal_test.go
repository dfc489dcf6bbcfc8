package terminal

import (
	"encoding/hex"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/ss7/q932"
	"github.com/chappe/chappe/internal/ss7/tcap"
)

func fromHex(text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

// build reads what Describe writes.
func build(t *testing.T, text string) (c tcap.Component, err error) {
	parts := strings.Split(text, ", ")
	word, name, _ := strings.Cut(parts[0], " ")
	c.Kind = map[string]tcap.ComponentKind{"invoke": tcap.Invoke, "result": tcap.ReturnResultLast, "error": tcap.ReturnError}[word]
	if c.Operation, err = ParseCode(name); err != nil {
		t.Fatal(err)
	}
	var values []Value
	for _, part := range parts[1:] {
		name, text, _ := strings.Cut(part, " ")
		values = append(values, Value{name, text})
	}
	c.Error = c.Operation
	c.Parameter, err = Parameter(c, values)
	return c, err
}

// The octets are worked out from the module.
func TestComponents(t *testing.T) {
	for text, want := range map[string]string{
		"invoke register, identity 878, pin 4821, followOn, kind allCalls, terminals +44, terminals +33, duration 300, notify": "3024" +
			"a00b 8003383738 810434383231 8101ff 820103 a308 12023434 12023333 8502012c 8801ff",
		"invoke changeProfile, busy none":                            "3002 8400",
		"invoke changeProfile, pin 1, newPin 2":                      "3008 a003810131 8b0132",
		"invoke furtherTerminal":                                     "",
		"result furtherTerminal":                                     "3000",
		"result challenge, response 0aff":                            "3004 80020aff",
		"result readProfile, kind linked, terminal +44, more 2":      "300e a009 3007 800104 81023434 810102",
		"result readProfile, features callPickup, features 99":       "3008 a906 0a0105 0a0163",
		"result readProfile, ringing simultaneous, language fr":      "3007 8a0102 8b026672",
		"error refused, reason unavailable":                          "0a010d",
		"invoke registrationEnded, number +878, kind outgoing":       "3008 8003383738 810102",
		"invoke deregister, kind incoming, terminals +1, everywhere": "300b 820101 a303120131 8401ff",
	} {
		c, err := build(t, text)
		if err != nil || !slices.Equal(c.Parameter, fromHex(want)) {
			t.Errorf("%s is %x (%v), want %s", text, c.Parameter, err, want)
		}
		if got := strings.Join(Describe(c), ", "); got != text {
			t.Errorf("%s reads as %s", text, got)
		}
	}
}

func TestMistakes(t *testing.T) {
	for text, want := range map[string]string{
		"invoke register, colour red":        `"colour" is no field of that component: it has identity, pin, followOn`,
		"invoke register, kind all":          "kind: use one of incoming, outgoing, allCalls, linked",
		"invoke register, pin 1, pin 2":      "pin is given twice",
		"invoke register, pin 12x4":          "pin: write it in digits",
		"invoke register, keep yes":          "keep: it takes no value",
		"invoke register, duration 1.5s":     "whole seconds",
		"invoke register, calls many":        "whole number",
		"result challenge, response 0":       "in hex",
		"invoke 2.999.1, pin 1":              "has no fields",
		"result changeProfile, language fr ": "has no fields",
	} {
		if _, err := build(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
}

func TestWhatDoesNotFitTheModuleIsNotDescribed(t *testing.T) {
	c := tcap.Component{Kind: tcap.ReturnResultLast, Operation: tcap.Code{Local: 8783}}
	for _, parameter := range []string{"", "0500", "300181", "30028100", "3003 8b011b", "3005 a903020104"} {
		if c.Parameter = fromHex(parameter); Describe(c) != nil {
			t.Errorf("%s is %q", parameter, Describe(c))
		}
	}
	if c.Parameter = fromHex("3002 9400"); !slices.Contains(Describe(c), "extension 9400") {
		t.Errorf("an extension is %q", Describe(c))
	}
}

func TestTheTableIsThePublishedModule(t *testing.T) {
	module, err := os.ReadFile("../../docs/Chappe-UPT.asn1")
	if err != nil {
		t.Fatal(err)
	}
	published, known := map[string]bool{}, map[string]bool{fmt.Sprint("refused ", refusedCode): true}
	for _, m := range regexp.MustCompile(`(\w+) +(?:\[|\(|INTEGER ::= )(\d+)[])\n]`).FindAllSubmatch(module, -1) {
		published[fmt.Sprintf("%s %s", m[1], m[2])] = true
	}
	var walk func(fields ...field)
	walk = func(fields ...field) {
		for _, f := range fields {
			known[fmt.Sprintf("%s %d", strings.Replace(f.name, "newPin", "pin", 1), f.tag)] = true
			for value, name := range f.values {
				if name != "" {
					known[fmt.Sprint(name, " ", value)] = true
				}
			}
			walk(f.fields...)
		}
	}
	walk(reason)
	delete(known, "reason 0")
	for _, o := range operations {
		known[fmt.Sprint(o.name, " ", o.code)] = true
		walk(slices.Concat(o.argument, o.result)...)
	}
	for item := range published {
		if !known[item] {
			t.Errorf("the table lacks %s", item)
		}
	}
	for item := range known {
		if !published[item] {
			t.Errorf("the module lacks %s", item)
		}
	}
}

func TestAnAssociation(t *testing.T) {
	var own Terminal
	send := func(m Message, want string) {
		t.Helper()
		data, err := own.Send(m)
		if err != nil && !strings.Contains(err.Error(), want) || err == nil && !slices.Equal(data, fromHex(want)) {
			t.Errorf("got %x (%v), want %s", data, err, want)
		}
	}
	receive := func(data, want string) {
		t.Helper()
		if reply, err := own.Receive(fromHex(data)); err != nil || !slices.Equal(reply, fromHex(want)) {
			t.Errorf("the reply is %x (%v), want %s", reply, err, want)
		}
	}
	result := tcap.Component{Kind: tcap.ReturnResultLast}
	answer := Message{Message: q932.Message{Type: q932.Facility, Components: []tcap.Component{result}}}
	send(answer, "no association")
	send(Message{Message: q932.Message{Type: q932.Register, Components: []tcap.Component{{Kind: tcap.Invoke, Operation: tcap.Code{Local: 9}}}}},
		"08010164 1c0991 a106020101020109")
	send(answer, "asked nothing")

	receive("08018162 1c1291 a10f 020140 02022257 3006 800101 8101aa", "")
	if got, err := own.Challenge(); err != nil || !slices.Equal(got, []byte{1, 0xaa}) {
		t.Errorf("the challenge is %x (%v)", got, err)
	}
	further, _ := build(t, "result furtherTerminal")
	further.HasOperation = true
	send(Message{Message: q932.Message{Type: q932.Facility, Components: []tcap.Component{further}}}, "asked for 8791")
	send(answer, "08010162 1c0691 a203020140")

	receive("08018162 9e7e0b 040102 a106020107020109", "")
	send(Message{Message: q932.Message{Type: q932.Facility, USI: &q932.USI{Local: []byte{2}}}, InUSI: &result}, "08010162 9e7e08 040102 a203020107")
	if receive("0801814d", "0801015a"); own.Associated() {
		t.Error("the association is still there")
	}
}
