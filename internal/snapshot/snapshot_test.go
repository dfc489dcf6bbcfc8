package snapshot

import (
	"reflect"
	"testing"
	"time"
)

type ring struct {
	Plain struct {
		Number int8
		On     bool
		Text   string
		Octets [][]byte
		Times  [2]time.Time
	}
	next  *ring
	named map[string]*ring
	list  []*ring
}

func (r *ring) code(c *Coder) {
	other := func(p **ring) { Pointer(c, p, func(r *ring) { r.code(c) }) }
	c.Fields(&r.Plain)
	other(&r.next)
	Slice(c, &r.list, other)
	Map(c, &r.named, func(name *string, p **ring) {
		c.Fields(name)
		other(p)
	})
}

func TestAGraphComesBackAndDamageIsAnError(t *testing.T) {
	a, b := new(ring), new(ring)
	b.Plain.Number, b.Plain.On, b.Plain.Text, b.Plain.Octets, b.Plain.Times[1] = -3, true, "\xff", [][]byte{nil, {}, {7}}, time.Unix(5, 6)
	a.next, b.next, a.list, a.named = b, b, []*ring{nil, b}, map[string]*ring{"b": b}
	data, got := Save(1, a.code), new(ring)
	if err := Load(data, 1, got.code); err != nil || !reflect.DeepEqual(a, got) || got.named["b"] != got.next {
		t.Errorf("%+v, %v", got, err)
	}
	if Load(data, 2, new(ring).code) == nil || Load(append(data, 0), 1, new(ring).code) == nil {
		t.Error("another format, or an octet too many, is taken")
	}
	for n := range data {
		if Load(data[:n], 1, new(ring).code) == nil {
			t.Errorf("%d of %d octets are taken", n, len(data))
		}
	}
}
