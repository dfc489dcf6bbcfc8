package deadline

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func TestExpiresLikeASortedList(t *testing.T) {
	type timer struct{ key, at int }
	r := rand.New(rand.NewPCG(1, 2))
	var q Queue[int]
	var model []timer
	for range 20000 {
		key, at := r.IntN(60), r.IntN(40)
		switch op := r.IntN(4); op {
		case 0, 1, 2:
			model = slices.DeleteFunc(model, func(e timer) bool { return e.key == key })
			if op == 2 {
				q.Stop(key)
				break
			}
			q.Set(key, time.Unix(int64(at), 0))
			model = append(model, timer{key, at})
			slices.SortStableFunc(model, func(a, b timer) int { return a.at - b.at })
		case 3:
			got, ok := q.Pop(time.Unix(int64(at), 0))
			due := len(model) > 0 && model[0].at <= at
			if ok != due || ok && got != model[0].key {
				t.Fatalf("Pop(%d) = %d, %v with timers %v", at, got, ok, model)
			}
			if due {
				model = model[1:]
			}
		}
		if q.Len() != len(model) {
			t.Fatalf("Len = %d, want %d", q.Len(), len(model))
		}
	}
}
