// Package snapshot turns the state of a machine into octets and back. One function names the
// fields for both directions, so the two cannot disagree. Their order is the format.
package snapshot

import (
	"encoding/binary"
	"errors"
	"fmt"
	"reflect"
	"time"
)

var errDamaged = errors.New("the state is damaged")

// Coder either saves or loads what it is shown.
type Coder struct {
	// Loading says that it fills the fields in.
	Loading bool

	data    []byte
	numbers map[any]uint64
	objects []any
}

// Save returns what code shows, under the number of its format.
func Save(format uint64, code func(*Coder)) []byte {
	c := &Coder{numbers: map[any]uint64{}}
	c.number(format)
	code(c)
	return c.data
}

// Load is the reverse of Save. After an error, what code has filled in is of no use.
func Load(data []byte, format uint64, code func(*Coder)) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v", errDamaged, cause)
		}
	}()
	c := &Coder{Loading: true, data: data}
	if found := c.number(0); found != format {
		return fmt.Errorf("the state has format %d, but this version needs %d", found, format)
	}
	if code(c); len(c.data) > 0 {
		return errDamaged
	}
	return nil
}

func (c *Coder) number(n uint64) uint64 {
	if !c.Loading {
		c.data = binary.AppendUvarint(c.data, n)
		return n
	}
	n, size := binary.Uvarint(c.data)
	if size <= 0 {
		panic("it ends too soon")
	}
	c.data = c.data[size:]
	return n
}

// length codes that of a slice or map, and whether there is one.
func (c *Coder) length(n int, exists bool) (int, bool) {
	var coded uint64
	if exists {
		coded = uint64(n) + 1
	}
	if coded = c.number(coded); c.Loading && coded > uint64(len(c.data))+1 {
		panic("it ends too soon")
	}
	return max(int(coded)-1, 0), coded > 0
}

// Fields takes pointers to integers, booleans, strings and times, and to slices, arrays and exported structs of those.
func (c *Coder) Fields(pointers ...any) {
	for _, p := range pointers {
		c.value(reflect.ValueOf(p).Elem())
	}
}

func (c *Coder) value(v reflect.Value) {
	switch {
	case v.CanInt():
		v.SetInt(int64(c.number(uint64(v.Int()))))
	case v.CanUint():
		v.SetUint(c.number(v.Uint()))
	case v.Kind() == reflect.Bool:
		_, set := c.length(0, v.Bool())
		v.SetBool(set)
	case v.Kind() == reflect.String:
		v.SetString(string(c.octets([]byte(v.String()))))
	case v.Type() == reflect.TypeFor[time.Time]():
		c.time(v.Addr().Interface().(*time.Time))
	case v.Kind() == reflect.Struct:
		for i := range v.NumField() {
			c.value(v.Field(i))
		}
	case v.Type() == reflect.TypeFor[[]byte]():
		v.SetBytes(c.octets(v.Bytes()))
	default:
		if v.Kind() == reflect.Slice {
			if n, exists := c.length(v.Len(), !v.IsNil()); exists && c.Loading {
				v.Set(reflect.MakeSlice(v.Type(), n, n))
			}
		}
		for i := range v.Len() {
			c.value(v.Index(i))
		}
	}
}

func (c *Coder) octets(b []byte) []byte {
	n, exists := c.length(len(b), b != nil)
	if !c.Loading {
		c.data = append(c.data, b...)
	} else if exists {
		b, c.data = append([]byte{}, c.data[:n]...), c.data[n:]
	}
	return b
}

func (c *Coder) time(t *time.Time) {
	if _, set := c.length(0, !t.IsZero()); set {
		if nanos := int64(c.number(uint64(t.UnixNano()))); c.Loading {
			*t = time.Unix(0, nanos)
		}
	}
}

// Slice codes each element with code.
func Slice[T any](c *Coder, s *[]T, code func(*T)) {
	if n, exists := c.length(len(*s), *s != nil); exists && c.Loading {
		*s = make([]T, n)
	}
	for i := range *s {
		code(&(*s)[i])
	}
}

// Map codes each entry with code.
func Map[K comparable, V any](c *Coder, m *map[K]V, code func(*K, *V)) {
	n, exists := c.length(len(*m), *m != nil)
	if !c.Loading {
		for key, value := range *m {
			code(&key, &value)
		}
		return
	}
	if exists {
		*m = make(map[K]V, n)
	}
	for range n {
		var key K
		var value V
		code(&key, &value)
		(*m)[key] = value
	}
}

// Pointer codes an object with code when it is first met, so that those who shared it share it again. It may be nil.
func Pointer[T any](c *Coder, p **T, code func(*T)) {
	if c.Loading {
		switch n := c.number(0); {
		case n == 0:
		case n <= uint64(len(c.objects)):
			*p = c.objects[n-1].(*T)
		default:
			*p = new(T)
			c.objects = append(c.objects, *p)
			code(*p)
		}
		return
	}
	if n, known := c.numbers[*p]; known || *p == nil {
		c.number(n)
		return
	}
	c.numbers[*p] = c.number(uint64(len(c.numbers) + 1))
	code(*p)
}
