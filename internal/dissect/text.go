package dissect

import (
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/reflect/protoreflect"

	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// Title is the summary with the type of the TCAP message, as in "End: Connect +442079460001".
func (m *Message) Title() string {
	if m.TCAP == nil || len(m.TCAP.Components) == 0 || m.SCCP.Decoded.Type.Service() {
		return m.Summary
	}
	return m.TCAP.Type + ": " + m.Summary
}

// Headline gives the frame, the time in UTC, the two ends and the title.
func (m *Message) Headline() string {
	ends := ""
	if m.MTP != nil {
		ends = fmt.Sprintf("%d > %d  ", m.MTP.OPC, m.MTP.DPC)
	} else if m.Source.IsValid() {
		ends = fmt.Sprintf("%v > %v  ", m.Source, m.Destination)
	}
	return fmt.Sprintf("#%d  %s  %s%s", m.Frame, m.Time.UTC().Format(time.DateTime+".000000"), ends, m.Title())
}

// Layers returns every layer as indented lines.
func (m *Message) Layers() string {
	var b strings.Builder
	line := func(name, text string) {
		if text != "" {
			fmt.Fprintf(&b, "  %-7s %s\n", name, text)
		}
	}
	outermost := ""
	if m.Source.IsValid() {
		outermost = fmt.Sprintf("%v > %v, stream %d", m.Source, m.Destination, m.Stream)
	}
	line(m.Protocol, strings.Trim(fields(m.M3UA)+", "+outermost, ", "))
	line("MTP", fields(m.MTP))
	if s := m.SCCP; s != nil {
		line("SCCP", fields(s, "Called", "Calling"))
		if s.Called != nil {
			line("", fmt.Sprint("called  ", s.Decoded.Called))
		}
		if s.Calling != nil {
			line("", fmt.Sprint("calling ", s.Decoded.Calling))
		}
	}
	line("SCMG", fields(m.SCMG))
	if t := m.TCAP; t != nil {
		if t.Dialogue != nil && t.Dialogue.Context != "" {
			line("TCAP", fields(t, "Dialogue", "Components", "Context"))
		} else {
			line("TCAP", fields(t, "Dialogue", "Components"))
		}
		line("", fields(t.Dialogue))
		for _, c := range t.Components {
			line("", fields(&c, "Value"))
			if c.value != nil {
				writeValue(&b, strings.Repeat(" ", 12), c.value.ProtoReflect())
			}
		}
	}
	if m.ISUP != nil {
		line(userParts[uint16(m.MTP.SI)], fields(m.ISUP, "Code", "Parameters"))
		for _, text := range m.ISUP.lines() {
			line("", text)
		}
	}
	if m.Q931 != nil {
		for _, text := range m.Q931.lines() {
			line("", text)
		}
	}
	line("data", m.Data.String())
	if m.Hidden {
		line("hidden", "what may be keyed digits is left out")
	}
	line("error", m.Error)
	return b.String()
}

func (n Named) String() string { return fmt.Sprintf("%d (%s)", n.Code, n.Name) }

// fields spells a layer under the keys of its JSON, so the two forms cannot drift apart.
func fields(layer any, except ...string) string {
	v := reflect.Indirect(reflect.ValueOf(layer))
	if !v.IsValid() {
		return ""
	}
	var parts []string
	for field, value := range v.Fields() {
		key, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		empty := value.IsZero() || value.Kind() == reflect.Slice && value.Len() == 0
		switch {
		case key == "" || key == "-" || slices.Contains(except, field.Name) || options != "" && empty:
		case key == "type":
			parts = append(parts, value.String())
		case key == "info":
			parts = append(parts, "info "+strconv.Quote(value.String()))
		case value.Kind() == reflect.Bool && value.Bool():
			parts = append(parts, strings.ReplaceAll(key, "_", " "))
		default:
			parts = append(parts, strings.ReplaceAll(key, "_", " ")+" "+fieldText(reflect.Indirect(value)))
		}
	}
	return strings.Join(parts, ", ")
}

func fieldText(v reflect.Value) string {
	if s, ok := v.Interface().(fmt.Stringer); ok {
		return s.String()
	}
	switch v.Kind() {
	case reflect.Struct:
		return "(" + fields(v.Interface()) + ")"
	case reflect.Slice:
		var items []string
		for _, item := range v.Seq2() {
			items = append(items, fieldText(item))
		}
		return strings.Join(items, " ")
	default:
		return fmt.Sprint(v)
	}
}

// writeValue writes an argument as a tree, with a line for each field.
func writeValue(b *strings.Builder, indent string, m protoreflect.Message) {
	eachField(m, func(f protoreflect.FieldDescriptor, v protoreflect.Value) {
		text, ok := scalarText(f, v)
		if !ok {
			fmt.Fprintf(b, "%s%s\n", indent, f.Name())
			writeValue(b, indent+"  ", v.Message())
			return
		}
		if f.Message() != nil {
			text = strings.TrimPrefix(text+qualifiers(v.Message()), ", ")
		}
		fmt.Fprintf(b, "%s%s: %s\n", indent, f.Name(), text)
	})
}

// qualifiers spells what scalarText leaves out of a number, digits or a cause.
func qualifiers(m protoreflect.Message) (text string) {
	eachField(m, func(f protoreflect.FieldDescriptor, v protoreflect.Value) {
		name := strings.ReplaceAll(string(f.Name()), "_", " ")
		switch value, _ := scalarText(f, v); {
		case name == "digits", name == "binary", name == "value", name == "nature":
		case name == "plan" && v.Enum() == inapv1.NumberingPlan_NUMBERING_PLAN_E164.Number():
		case f.Kind() == protoreflect.BoolKind:
			text += ", " + name
		default:
			text += ", " + name + " " + value
		}
	})
	return text
}
