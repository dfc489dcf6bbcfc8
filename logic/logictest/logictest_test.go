package logictest_test

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/chappe/chappe/logic"
	"github.com/chappe/chappe/logic/logictest"
)

const call = `phones: {Alice: +44 20 7946 0456, Bob: +44 20 7946 0123}
triggers: [{prefix: +44808, service_key: 8}]
steps: [Alice dials +44 808 157 0100, Bob rings, Alice hangs up]
`

// verdict stands in for a test that may fail.
type verdict struct {
	testing.TB
	mu     sync.Mutex
	text   strings.Builder
	failed bool
}

func (v *verdict) Error(args ...any) { v.failed = true; fmt.Fprintln(v, args...) }
func (v *verdict) Output() io.Writer { return v }

func (v *verdict) Write(p []byte) (int, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.text.Write(p)
}

func TestEachStepRunsTwice(t *testing.T) {
	var runs atomic.Int32
	logictest.Run(t, logic.Service{Name: "upt-logic", Procedure: func(c *logic.Call) {
		runs.Add(1)
		c.Connect("+44 20 7946 0123")
	}}, call)
	if runs.Load() != 2 {
		t.Errorf("one query ran the procedure %d times", runs.Load())
	}
}

func TestAFailureShowsItsCauseAndTheLadder(t *testing.T) {
	broken := logic.Service{Name: "broken", Procedure: func(c *logic.Call) { c.Fail(errors.New("no table")) }}
	v := &verdict{TB: t}
	logictest.Run(v, broken, call)
	for _, part := range []string{"no table", "ReleaseCall", `"Bob rings"`} {
		if !v.failed || !strings.Contains(v.text.String(), part) {
			t.Errorf("failed is %v, and %q should be in:\n%s", v.failed, part, &v.text)
		}
	}
	logictest.Run(t, broken, call+"config: {scf: {services: [{logic: broken, on_failure: {action: connect, number: 442079460123}}]}}")
}
