package inap

import (
	"cmp"
	"fmt"

	"google.golang.org/protobuf/reflect/protoreflect"

	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// Size bounds the items of a list, or the octets of anything else. A Max of 0 is no bound.
type Size struct {
	Min int `yaml:"min"`
	Max int `yaml:"max"`
}

// Bounds holds the sizes that Q.1238.7 §13.2 leaves to the network, under the names in BoundNames.
type Bounds map[string]Size

// BoundNames lists what a network can bound.
var BoundNames = []string{
	"association_release_info", "bcusm_events", "bearer_cap", "called_party_number", "calling_party_number",
	"calling_party_subaddress", "cause", "component_received_info", "extensions", "generic_number", "generic_numbers",
	"location_number", "requested_utsi_list", "usi_information", "usi_service_indicator",
}

// boundOf names the bound of a field that is not called as its type is.
var boundOf = map[string]string{"address": "called_party_number", "release_cause": "cause", "release_association": "cause"}

// Check returns a Fault of the kind ErrRange if a parameter of op is outside the bounds.
func (b Bounds) Check(op *inapv1.Operation) error {
	if len(b) == 0 {
		return nil
	}
	return b.message(op.ProtoReflect())
}

func (b Bounds) message(m protoreflect.Message) (err error) {
	m.Range(func(f protoreflect.FieldDescriptor, v protoreflect.Value) bool {
		name := string(f.Name())
		if !f.IsList() {
			err = b.value(cmp.Or(boundOf[name], name), v)
			return err == nil
		}
		err = b.size(name, v.List().Len())
		for i := 0; err == nil && name == "generic_numbers" && i < v.List().Len(); i++ {
			err = b.value("generic_number", v.List().Get(i))
		}
		for i := 0; err == nil && name == "requested_utsi_list" && i < v.List().Len(); i++ {
			err = b.message(v.List().Get(i).Message())
		}
		return err == nil
	})
	return err
}

func (b Bounds) value(name string, v protoreflect.Value) error {
	if octets, ok := v.Interface().([]byte); ok {
		return b.size(name, len(octets))
	}
	m, ok := v.Interface().(protoreflect.Message)
	if !ok {
		return nil
	}
	switch value := m.Interface().(type) {
	case *inapv1.Number:
		head, signals := 2, len(value.GetDigits())
		if name == "generic_number" {
			head++
		}
		if value.GetEndOfPulsing() {
			signals++
		}
		return b.size(name, head+(signals+1)/2)
	case *inapv1.Cause:
		return b.size(name, 2+len(value.GetDiagnostics()))
	case *inapv1.USIServiceIndicator:
		if value.GetGlobal() != "" {
			return nil
		}
		return b.size(name, len(value.GetLocal()))
	}
	return b.message(m)
}

func (b Bounds) size(name string, size int) error {
	s := b[name]
	if size >= s.Min && (s.Max == 0 || size <= s.Max) {
		return nil
	}
	allowed := bounds{int64(s.Min), int64(cmp.Or(s.Max, most))}
	return &Fault{Kind: ErrRange, Field: name, Detail: fmt.Sprintf("its size is %d, and in this network must be %v", size, allowed)}
}
