package console

import (
	"fmt"
	"io"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"
)

// Fields writes what is set in one message, a field to a line, and then more rows.
func Fields(w io.Writer, m proto.Message, more ...[]string) error {
	return Table(w, append(appendFields(nil, "", m.ProtoReflect()), more...))
}

func appendFields(rows [][]string, prefix string, m protoreflect.Message) [][]string {
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		field := fields.Get(i)
		if !m.Has(field) {
			continue
		}
		name := prefix + strings.ReplaceAll(string(field.Name()), "_", " ")
		var texts []string
		add := func(name string, v protoreflect.Value) {
			if text, ok := scalar(field, v); ok {
				texts = append(texts, text)
			} else {
				rows = appendFields(rows, name+": ", v.Message())
			}
		}
		switch value := m.Get(field); {
		case field.IsList():
			for j := range value.List().Len() {
				add(fmt.Sprint(name, " ", j+1), value.List().Get(j))
			}
		default:
			add(name, value)
		}
		if texts != nil {
			rows = append(rows, []string{name, strings.Join(texts, ", ")})
		}
	}
	return rows
}

func scalar(field protoreflect.FieldDescriptor, v protoreflect.Value) (string, bool) {
	switch value := v.Interface().(type) {
	case protoreflect.EnumNumber:
		values := field.Enum().Values()
		if known := values.ByNumber(value); known != nil {
			prefix := strings.TrimSuffix(string(values.Get(0).Name()), "UNSPECIFIED")
			return strings.ToLower(strings.ReplaceAll(strings.TrimPrefix(string(known.Name()), prefix), "_", " ")), true
		}
	case []byte:
		return fmt.Sprintf("%x", value), true
	case protoreflect.Map:
		return Count(value.Len(), "item"), true
	case protoreflect.Message:
		switch m := value.Interface().(type) {
		case *timestamppb.Timestamp:
			return m.AsTime().Format(time.RFC3339), true
		case *durationpb.Duration:
			return m.AsDuration().String(), true
		}
		return "", false
	}
	return v.String(), true
}
