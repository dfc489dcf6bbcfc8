package recent

import (
	"slices"
	"testing"
)

func TestForgetsWhatWasUsedLongestAgo(t *testing.T) {
	m := New[string, int](2)
	if m.Put("a", 1) || m.Put("b", 2) || m.Put("b", 3) {
		t.Error("forgot a value while there was room")
	}
	m.Get("a")
	if !m.Put("c", 4) {
		t.Error("a third value fitted")
	}
	if got := slices.Collect(m.Values()); !slices.Equal(got, []int{1, 4}) {
		t.Errorf("got %v, want [1 4]", got)
	}
	m.Delete("a")
	if _, ok := m.Get("a"); ok || m.Len() != 1 {
		t.Error("a deleted value is still there")
	}
}
