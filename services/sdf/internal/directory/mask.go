package directory

import (
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// path is a field, and the way down to it.
type path struct {
	name   string
	fields []protoreflect.FieldDescriptor
}

// settable reports whether an update may set a top-level field. The others name the entry, or are the SDF's.
func settable(field protoreflect.FieldDescriptor) bool {
	switch field.Name() {
	case "user_id", "terminal", "provider", "revision", "registrations", "home_provider", "secure_answer_not_agreed",
		"member_user_ids", "outgoing_user_id", "incoming_user_ids", "pending_user_ids", "trigger_armed", "trigger_unsupported":
		return false
	case "group_id":
		return field.ContainingMessage().Name() != "Group"
	}
	return true
}

// topPaths returns the settable fields of m: all of them, or those that are not empty.
func topPaths(m proto.Message, all bool) (paths []path) {
	r := m.ProtoReflect()
	fields := r.Descriptor().Fields()
	for i := range fields.Len() {
		if field := fields.Get(i); (all || r.Has(field)) && settable(field) {
			paths = append(paths, path{string(field.Name()), []protoreflect.FieldDescriptor{field}})
		}
	}
	return paths
}

// resolveMask returns nil only for an absent mask.
func resolveMask(m proto.Message, mask *fieldmaskpb.FieldMask) ([]path, *sdfv1.Error) {
	if mask == nil {
		return nil, nil
	}
	if len(mask.Paths) == 1 && mask.Paths[0] == "*" {
		return topPaths(m, true), nil
	}
	paths := []path{}
	root := m.ProtoReflect().Descriptor()
	for _, name := range mask.Paths {
		p, within := path{name: name}, root
		for part := range strings.SplitSeq(name, ".") {
			var field protoreflect.FieldDescriptor
			if within != nil {
				field = within.Fields().ByName(protoreflect.Name(part))
			}
			if field == nil || within == root && !settable(field) {
				return nil, invalid("update_mask: %.40q is not a field of %s that can be set", name, root.Name())
			}
			if p.fields, within = append(p.fields, field), field.Message(); field.IsList() {
				within = nil
			}
		}
		paths = append(paths, p)
	}
	return paths, nil
}

// assign copies fields between messages of one type, which then share them. Nil paths are those that are not empty.
func (w *write) assign(to, from proto.Message, paths []path) {
	if paths == nil {
		paths = topPaths(from, false)
	}
	for _, p := range paths {
		w.give(p.name)
		assignPath(to.ProtoReflect(), from.ProtoReflect(), p.fields)
	}
}

func assignPath(to, from protoreflect.Message, fields []protoreflect.FieldDescriptor) {
	switch field := fields[0]; {
	case len(fields) > 1 && (to.Has(field) || from.Has(field)):
		assignPath(to.Mutable(field).Message(), from.Get(field).Message(), fields[1:])
	case from.Has(field):
		to.Set(field, from.Get(field))
	default:
		to.Clear(field)
	}
}
