package scenario

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/q763"
	"github.com/chappe/chappe/internal/ss7/q932"
	"github.com/chappe/chappe/internal/ss7/tcap"
	"github.com/chappe/chappe/internal/terminal"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// draft is a Q.932 message as a step has it. What depends on the network's last word is filled in when it is sent.
type draft struct {
	terminal.Message
	components []*componentDraft
	usi        func(received *exchange.Event) (*exchange.USI, error)
	card       Octets
}

type componentDraft struct {
	tcap.Component
	values []terminal.Value
	inUSI  bool
}

func (s *sentence) readDSS1(t q932.Type) error {
	d := new(draft)
	d.Type = t
	for part := range strings.SplitSeq(s.rest, ",") {
		word, rest, _ := strings.Cut(strings.TrimSpace(part), " ")
		if err := s.readContent(d, word, rest); err != nil {
			return err
		}
	}
	if _, err := d.message(nil, func() ([]byte, error) { return nil, nil }); err != nil {
		return err
	}
	s.act = func(_ context.Context, r *run) error {
		own := r.terminal(string(s.number))
		m, err := d.message(own.USI(), own.Challenge)
		if err != nil {
			return err
		}
		data, err := own.Send(m)
		if err != nil {
			return err
		}
		return r.sendDSS1(string(s.number), data)
	}
	return nil
}

var componentWords = []string{"invoke", "result", "error", "reject"}

func (s *sentence) readContent(d *draft, word, rest string) (err error) {
	numbers := map[string]**q932.Number{"to": &d.Called, "from": &d.Calling}
	elements := map[string]*[]byte{"bearer": &d.BearerCapability, "compatibility": &d.HighLayerCompatibility, "subaddress": &d.CallingSubaddress}
	switch {
	case word == "":
	case elements[word] != nil:
		return (*Octets)(elements[word]).UnmarshalText([]byte(rest))
	case numbers[word] != nil:
		n, err := s.scenario.number(rest)
		*numbers[word] = q932.NumberOf(string(n))
		return err
	case word == "cause":
		value, err := strconv.ParseUint(rest, 10, 7)
		if d.Cause = (&q763.Cause{Value: uint8(value)}); err != nil {
			return errors.New("a cause is a number up to 127")
		}
	case word == "USI":
		return s.readDSS1USI(d, rest)
	case slices.Contains(componentWords, word):
		return d.addComponent(word, rest, false)
	case len(d.components) == 0:
		return fmt.Errorf("%q: a message holds invoke, result, error, reject, USI, to, from, cause, bearer, compatibility and subaddress", word)
	default:
		if p, ok := s.scenario.Phones[rest]; ok {
			rest = string(p.Number)
		} else if rest == cardMark {
			d.card, err = s.card(true)
		}
		last := d.components[len(d.components)-1]
		last.values = append(last.values, terminal.Value{Field: word, Text: rest})
	}
	return err
}

// readDSS1USI reads "SERVICE data PIECES", or a service and the component that is its data.
func (s *sentence) readDSS1USI(d *draft, text string) (err error) {
	if d.usi != nil || d.USI != nil {
		return errors.New("a message has room for one USI")
	}
	name, component, _ := strings.Cut(text, " ")
	word, rest, _ := strings.Cut(component, " ")
	if !slices.Contains(componentWords, word) {
		d.usi, err = s.readUSI(text)
		return err
	}
	service, err := readService(name)
	if err != nil {
		return err
	}
	d.USI = accessUSI(service, nil)
	return d.addComponent(word, rest, true)
}

func accessUSI(service *inapv1.USIServiceIndicator, data []byte) *q932.USI {
	return &q932.USI{Global: ber.MustOID(service.GetGlobal()), Local: service.GetLocal(), Data: data}
}

func (d *draft) addComponent(word, rest string, inUSI bool) (err error) {
	c := &componentDraft{inUSI: inUSI}
	d.components = append(d.components, c)
	code, parameter, _ := strings.Cut(" "+rest, " with ")
	switch code = strings.TrimSpace(code); {
	case word == "invoke":
		c.Kind = tcap.Invoke
		c.Operation, err = terminal.ParseCode(code)
	case word == "error":
		c.Kind = tcap.ReturnError
		c.Error, err = terminal.ParseCode(code)
	case word == "result":
		if c.Kind, c.HasOperation = tcap.ReturnResultLast, code != ""; c.HasOperation {
			c.Operation, err = terminal.ParseCode(code)
		}
	case rest != "":
		return errors.New("nothing may follow reject")
	default:
		c.Kind, c.Problem = tcap.Reject, tcap.UnrecognizedOperation
	}
	if err != nil || parameter == "" {
		return err
	}
	if err := (*Octets)(&c.Parameter).UnmarshalText([]byte(parameter)); err != nil {
		return err
	}
	if _, err := ber.Parse(c.Parameter); err != nil {
		return fmt.Errorf("after with comes one element of BER: %w", err)
	}
	return nil
}

// message completes d with the USI that the terminal last received, and the challenge for its card.
func (d *draft) message(received []byte, challenge func() ([]byte, error)) (m terminal.Message, err error) {
	m = d.Message
	if d.usi != nil {
		usi, err := d.usi(&exchange.Event{Data: received})
		if err != nil {
			return m, err
		}
		m.USI = accessUSI(usi.Service, usi.Data)
	}
	for _, drafted := range d.components {
		c, values := drafted.Component, slices.Clone(drafted.values)
		for i := range values {
			if values[i].Text == cardMark {
				signed, err := challenge()
				if values[i].Text = hex.EncodeToString(sign(d.card, signed)); err != nil {
					return m, err
				}
			}
		}
		if c.Parameter == nil {
			c.Parameter, err = terminal.Parameter(c, values)
		} else if len(values) > 0 {
			err = errors.New("give a component's parameter in hex or by its fields, not both")
		}
		switch {
		case err != nil:
			return m, err
		case drafted.inUSI:
			m.InUSI = &c
		default:
			m.Components = append(m.Components, c)
		}
	}
	return m, nil
}
