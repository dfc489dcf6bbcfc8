package directory

import (
	"strings"
	"testing"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func TestAPrefixIsTakenAndFreedBeforeTheBatchIsStored(t *testing.T) {
	do := writes(t, new(Directory))
	put := func(w *write, provider, want string) {
		e := w.putAgreement(&sdfv1.Agreement{Provider: provider, NumberPrefixes: []string{"87820"}})
		if (e == nil) != (want == "") || !strings.Contains(e.GetMessage(), want) {
			t.Errorf("%s: got %v, want %q", provider, e, want)
		}
	}
	do(func(w *write) {
		put(w, "gaul", "")
		put(w, "iberia", "with gaul already")
	})
	do(func(w *write) {
		put(w, "gaul", "")
		put(w, "iberia", "with gaul already")
		w.tx.Delete(KindAgreement, "gaul")
		put(w, "iberia", "")
	})
}
