package exchange

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/tcap"
)

// mishap waits for the next operation with a code. It refuses that, loses its message, or does something first.
type mishap struct {
	code           int32
	refuses, loses bool
	first          func(time.Time) error
}

// Instruction returns the code of an operation that a control point sends.
func Instruction(name string) (int32, error) {
	for code := range int32(256) {
		if info := inap.Lookup(code); info != nil && info.By&inap.SCF != 0 && strings.EqualFold(info.Name, name) {
			return code, nil
		}
	}
	return 0, fmt.Errorf("%q is no operation of a control point: name one such as Connect", name)
}

// RefuseNext makes the next such operation fail, as at a switch that lacks it.
func (x *Exchange) RefuseNext(code int32) {
	x.mishaps = append(x.mishaps, mishap{code: code, refuses: true})
}

// LoseNext makes the next message with such an operation go astray.
func (x *Exchange) LoseNext(code int32) {
	x.mishaps = append(x.mishaps, mishap{code: code, loses: true})
}

// BeforeNext does something while the next message with such an operation is on its way, so that the two cross.
func (x *Exchange) BeforeNext(code int32, act func(time.Time) error) {
	x.mishaps = append(x.mishaps, mishap{code: code, first: act})
}

// Mishaps returns how many of those three, and of the faults of a resource, have yet to happen.
func (x *Exchange) Mishaps() int {
	return len(x.mishaps) + len(x.srfFaults.next) + x.srfFaults.refusals
}

// ForgetDialogues drops all dialogues without a word, as a restart of the signalling does.
func (x *Exchange) ForgetDialogues(now time.Time) {
	x.Tick(now)
	for _, d := range slices.Clone(x.dialogues) {
		x.forget(d)
	}
	x.finish()
}

func (x *Exchange) takeMishap(c *tcap.Component, refuses bool) (mishap, bool) {
	for i, m := range x.mishaps {
		if c.Kind == tcap.Invoke && c.Operation.Local == m.code && m.refuses == refuses {
			x.mishaps = slices.Delete(x.mishaps, i, i+1)
			return m, true
		}
	}
	return mishap{}, false
}

// intercept does what comes before a message, and reports whether the message is lost.
func (x *Exchange) intercept(message *tcap.Message) (lost bool) {
	for i := range message.Components {
		switch m, found := x.takeMishap(&message.Components[i], false); {
		case m.loses:
			x.emit(Event{Kind: Internal, Label: "a message is lost"})
			return true
		case found:
			x.fault(m.first(x.now))
		}
	}
	return false
}
