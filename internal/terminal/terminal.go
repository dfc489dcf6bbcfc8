// Package terminal is a simulated ISDN terminal, the SCUAF of Q.1542 §6.3.2.2.
// It knows the network only by Q.932, does no I/O and reads no clock.
package terminal

import (
	"errors"
	"fmt"
	"slices"

	"github.com/chappe/chappe/internal/ss7/q932"
	"github.com/chappe/chappe/internal/ss7/tcap"
)

// Terminal is ready as its zero value.
type Terminal struct {
	associations  []*association // the latest last
	lastReference uint16
}

type association struct {
	reference    q932.Reference // as the terminal sends it
	lastInvokeID int8
	// asked is the network's latest invocation, until it is answered.
	asked *tcap.Component
	// usi is the latest that the network has sent.
	usi []byte
}

// Associated reports whether the terminal has an association.
func (t *Terminal) Associated() bool { return len(t.associations) > 0 }

func (t *Terminal) latest() *association {
	if !t.Associated() {
		return new(association)
	}
	return t.associations[len(t.associations)-1]
}

// USI returns the data last received in the latest association.
func (t *Terminal) USI() []byte { return t.latest().usi }

// Message is one to send.
type Message struct {
	q932.Message
	// InUSI, unless nil, is a component that goes as the data of the USI.
	InUSI *tcap.Component
}

// Send codes a message for the latest association, or for a new one if it is a REGISTER.
// It chooses the call reference and the invoke ids: an answer is to the network's latest invocation.
func (t *Terminal) Send(m Message) (data []byte, err error) {
	a := t.latest()
	if m.Type == q932.Register {
		if a, err = t.newAssociation(); err != nil {
			return nil, err
		}
	} else if !t.Associated() {
		return nil, errors.New("the terminal has no association: it must send or receive a REGISTER first")
	}
	m.Reference, m.Components = a.reference, slices.Clone(m.Components)
	for i := range m.Components {
		if err := a.identify(&m.Components[i]); err != nil {
			return nil, err
		}
	}
	if m.InUSI != nil {
		c, usi := *m.InUSI, *m.USI
		if err = a.identify(&c); err == nil {
			usi.Data, err = c.Append(nil)
		}
		if m.USI = &usi; err != nil {
			return nil, err
		}
	}
	data, err = m.Encode()
	switch {
	case err != nil:
	case m.Type == q932.Register:
		t.associations = append(t.associations, a)
	case m.Type.Clears():
		t.forget(a)
	}
	return data, err
}

func (t *Terminal) newAssociation() (*association, error) {
	const references = 127
	for range references {
		t.lastReference = t.lastReference%references + 1
		if r := (q932.Reference{Value: t.lastReference, Length: 1}); t.find(r) == nil {
			return &association{reference: r}, nil
		}
	}
	return nil, fmt.Errorf("the terminal has %d associations open, and so no call reference", references)
}

func (t *Terminal) find(r q932.Reference) *association {
	if i := slices.IndexFunc(t.associations, func(a *association) bool { return a.reference == r }); i >= 0 {
		return t.associations[i]
	}
	return nil
}

func (a *association) identify(c *tcap.Component) error {
	switch {
	case c.Kind == tcap.Invoke:
		a.lastInvokeID = a.lastInvokeID%63 + 1
		c.InvokeID = a.lastInvokeID
	case a.asked == nil:
		return errors.New("the terminal has been asked nothing")
	case c.HasOperation && c.Operation != a.asked.Operation:
		return fmt.Errorf("that is the result of operation %v, but the terminal was asked for %v", c.Operation, a.asked.Operation)
	default:
		c.InvokeID, c.Operation, a.asked = a.asked.InvokeID, a.asked.Operation, nil
	}
	return nil
}

func (t *Terminal) forget(a *association) {
	t.associations = slices.DeleteFunc(t.associations, func(other *association) bool { return other == a })
}

// Receive takes a message from the network, and returns the answer that needs no user, or nil.
func (t *Terminal) Receive(data []byte) ([]byte, error) {
	m, err := q932.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("the terminal cannot read %w", err)
	}
	a := t.find(m.Reference.Reverse())
	if a == nil {
		if a = (&association{reference: m.Reference.Reverse()}); m.Type == q932.Register {
			t.associations = append(t.associations, a)
		}
	}
	if m.USI != nil {
		a.usi = m.USI.Data
		if c, err := q932.ParseComponent(m.USI.Data); err == nil {
			m.Components = append(m.Components, c)
		}
	}
	for _, c := range m.Components {
		if c.Kind == tcap.Invoke {
			a.asked = &c
		}
	}
	if m.Type.Clears() {
		t.forget(a)
	}
	if m.Type != q932.Release {
		return nil, nil
	}
	return (&q932.Message{Type: q932.ReleaseComplete, Reference: a.reference}).Encode()
}
