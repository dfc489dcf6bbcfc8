package main

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/compiler/protogen"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/types/pluginpb"

	_ "github.com/chappe/chappe/proto/chappe/inap/v1" // registers the options
)

// What the generated code does is tested in package inap. Here are the mistakes that must stop generation.
func TestMistakesInASchemaAreNamed(t *testing.T) {
	for _, test := range []struct {
		kind, first, second, want string
	}{
		{"", "[0] in=itu", "[0] in=cap2", ""},
		{"", "[0]", "[0] in=cap2", "M.b: a has the same tag"},
		{"", "[0] in=itu1", "[0] in=etsi1", "M.b: a has the same tag"},
		{"", "[0] mandatroy", "[1]", `M.a: the type uint32 has no form "mandatroy"`},
		{"", "sending", "[1]", `M.a: the type uint32 has no form "sending"`},
		{"", "[0] in=cs9", "[1]", `M.a: "cs9" is not a dialect`},
		{"", "[0] default=1", "[1]", "M.a: a field with a default must be optional"},
		{"choice", "[0]", "[1]", "M: a choice is one oneof"},
		{"set", "[0]", "[1]", `M: "set" is not a ber_type`},
	} {
		var request pluginpb.CodeGeneratorRequest
		err := prototext.Unmarshal(fmt.Appendf(nil, `file_to_generate: "m.proto" proto_file {
			name: "m.proto" package: %q syntax: "proto3" options {go_package: "example.com/m"}
			message_type {
				name: "M" options {[chappe.inap.v1.ber_type]: %q}
				field {name: "a" number: 1 label: LABEL_OPTIONAL type: TYPE_UINT32 options {[chappe.inap.v1.ber]: %q}}
				field {name: "b" number: 2 label: LABEL_OPTIONAL type: TYPE_UINT32 options {[chappe.inap.v1.ber]: %q}}
			}}`, schemaPackage, test.kind, test.first, test.second), &request)
		if err != nil {
			t.Fatal(err)
		}
		plugin, err := protogen.Options{}.New(&request)
		if err != nil {
			t.Fatal(err)
		}
		if err := generate(plugin); (err == nil) != (test.want == "") || !strings.Contains(fmt.Sprint(err), test.want) {
			t.Errorf("%+v: got %v", test, err)
		}
	}
}
