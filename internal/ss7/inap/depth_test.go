package inap

import (
	"testing"

	"google.golang.org/protobuf/reflect/protoreflect"

	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// The path of a walk is an array, so a deeper or recursive schema must fail here and not in a call.
func TestSchemaFitsThePath(t *testing.T) {
	var visit func(m protoreflect.MessageDescriptor, depth int)
	visit = func(m protoreflect.MessageDescriptor, depth int) {
		if depth >= maxDepth {
			t.Fatalf("%s lies %d deep", m.FullName(), depth)
		}
		for i := range m.Fields().Len() {
			if inner := m.Fields().Get(i).Message(); inner != nil {
				visit(inner, depth+1)
			}
		}
	}
	for _, m := range []protoreflect.ProtoMessage{&inapv1.Operation{}, &inapv1.Result{}, &inapv1.Error{}} {
		visit(m.ProtoReflect().Descriptor(), 0)
	}
}
