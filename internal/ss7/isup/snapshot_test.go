package isup

import (
	"reflect"
	"testing"

	"github.com/chappe/chappe/internal/snapshot"
)

// CheckHandover fails unless another machine would get all that m has. The rig calls it after every step.
func CheckHandover(t testing.TB, m *Machine) {
	t.Helper()
	want, got := *m, new(Machine)
	if err := snapshot.Load(snapshot.Save(1, m.Code), 1, got.Code); err != nil {
		t.Fatal(err)
	}
	for _, m := range []*Machine{&want, got} {
		m.config, m.events, m.timers = Config{}, nil, Machine{}.timers
	}
	if !reflect.DeepEqual(&want, got) {
		t.Fatal("the machine changes in a handover")
	}
}
