package dissect

import (
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/chappe/chappe/internal/ss7/uptrose"
)

// hidePINs blanks the components and user information in which a terminal has sent a PIN, and reports whether there were any.
func hidePINs(m protoreflect.Message) (held bool) {
	m.Range(func(f protoreflect.FieldDescriptor, v protoreflect.Value) bool {
		switch value := v.Interface().(type) {
		case protoreflect.Message:
			held = hidePINs(value) || held
		case []byte:
			if uptrose.HoldsPIN(value) {
				m.Set(f, protoreflect.ValueOfBytes(nil))
				held = true
			}
		}
		return true
	})
	return held
}
