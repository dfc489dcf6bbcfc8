package yamlfile

import (
	"encoding"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"
)

// Unmarshaler is a type that reads itself, such as one with a short and a long form.
type Unmarshaler interface{ UnmarshalPlace(Place) }

// maxValues stops aliases that multiply, and maxPath those that contain themselves.
const (
	maxValues = 8 << 20
	maxPath   = 1 << 10
)

// Scalar returns the text at p, if p is a single value.
func (p Place) Scalar() (string, bool) {
	if !p.Present() || p.node.Kind != yaml.ScalarNode {
		return "", false
	}
	return p.node.Value, true
}

// Decode reads the value at p into what v points to, and records any mistake.
// It walks the tree itself because the library drops the line of a type's own
// error, and reads a number such as 0123 as octal.
func (p Place) Decode(v any) { p.decode(reflect.ValueOf(v).Elem()) }

func (p Place) decode(v reflect.Value) {
	if p.file.values++; p.file.values > maxValues || len(p.path) > maxPath {
		p.path = ""
		p.Errorf("the document is too large or too deep: check its aliases")
		return
	}
	if !p.Present() {
		return
	}
	switch u := v.Addr().Interface().(type) {
	case *Place:
		*u = p
		return
	case Unmarshaler:
		u.UnmarshalPlace(p)
		return
	case encoding.TextUnmarshaler:
		if p.is(yaml.ScalarNode) {
			if err := u.UnmarshalText([]byte(p.node.Value)); err != nil {
				p.Errorf("%w", err)
			}
		}
		return
	}
	switch v.Kind() {
	case reflect.Pointer:
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		p.decode(v.Elem())
	case reflect.Struct:
		p.decodeStruct(v)
	case reflect.Map:
		v.Set(reflect.MakeMap(v.Type()))
		p.eachKey(func(key, value Place) {
			k, e := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
			key.decode(k)
			value.decode(e)
			v.SetMapIndex(k, e)
		})
	case reflect.Slice:
		if p.is(yaml.SequenceNode) {
			v.Set(reflect.MakeSlice(v.Type(), len(p.node.Content), len(p.node.Content)))
			for i := 0; i < v.Len() && p.file.values <= maxValues; i++ {
				p.Index(i).decode(v.Index(i))
			}
		}
	default:
		if p.is(yaml.ScalarNode) {
			p.decodeScalar(v, p.node.Value)
		}
	}
}

func (p Place) is(kind yaml.Kind) bool {
	if p.node.Kind != kind {
		p.Errorf("expected %s", map[yaml.Kind]string{
			yaml.ScalarNode:   "a single value",
			yaml.SequenceNode: "a list, such as [a, b]",
			yaml.MappingNode:  "keys with values, such as name: value",
		}[kind])
	}
	return p.node.Kind == kind
}

func (p Place) eachKey(visit func(key, value Place)) {
	if !p.is(yaml.MappingNode) {
		return
	}
	seen := map[string]int{}
	for i := 0; i+1 < len(p.node.Content) && p.file.values <= maxValues; i += 2 {
		key := p.child(p.path, p.node.Content[i])
		if !key.is(yaml.ScalarNode) {
			continue
		}
		name := key.node.Value
		if line, twice := seen[name]; twice {
			key.Errorf("%q is already set on line %d: keep one", name, line)
			continue
		}
		seen[name] = key.line
		visit(key, p.child(strings.TrimPrefix(p.path+"."+name, "."), p.node.Content[i+1]))
	}
}

func (p Place) decodeStruct(v reflect.Value) {
	fields := map[string]reflect.Value{}
	collectFields(v, fields)
	p.eachKey(func(key, value Place) {
		if field, ok := fields[key.node.Value]; ok {
			value.decode(field)
		} else {
			key.Errorf("unknown key %q: the keys here are %s", key.node.Value, strings.Join(slices.Sorted(maps.Keys(fields)), ", "))
		}
	})
}

func collectFields(v reflect.Value, fields map[string]reflect.Value) {
	for i := range v.NumField() {
		name, option, _ := strings.Cut(v.Type().Field(i).Tag.Get("yaml"), ",")
		if option == "inline" {
			collectFields(v.Field(i), fields)
		} else if name != "" && name != "-" {
			fields[name] = v.Field(i)
		}
	}
}

func (p Place) decodeScalar(v reflect.Value, text string) {
	switch {
	case v.Kind() == reflect.String:
		v.SetString(text)
	case v.Type() == reflect.TypeFor[time.Duration]():
		d, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
		if err != nil || d < 0 {
			p.Errorf("%q is not a duration: write it as 500ms, 10s, 5m or 2h", text)
		}
		v.SetInt(int64(d))
	case v.Kind() == reflect.Bool:
		switch strings.ToLower(text) {
		case "true", "yes", "on":
			v.SetBool(true)
		case "false", "no", "off":
			v.SetBool(false)
		default:
			p.Errorf("%q is neither true nor false", text)
		}
	case v.CanInt():
		n, err := strconv.ParseInt(text, base(text), v.Type().Bits())
		if err != nil {
			p.Errorf("%q is not a whole number up to %d", text, uint64(1)<<(v.Type().Bits()-1)-1)
		}
		v.SetInt(n)
	case v.CanUint():
		n, err := strconv.ParseUint(text, base(text), v.Type().Bits())
		if err != nil {
			p.Errorf("%q is not a whole number from 0 to %d", text, ^uint64(0)>>(64-v.Type().Bits()))
		}
		v.SetUint(n)
	case v.CanFloat():
		f, err := strconv.ParseFloat(text, 64)
		if err != nil {
			p.Errorf("%q is not a number: write it as 0.25", text)
		}
		v.SetFloat(f)
	default:
		panic("yamlfile: cannot decode into " + v.Type().String())
	}
}

func base(number string) int {
	if strings.HasPrefix(number, "0x") {
		return 0
	}
	return 10
}
