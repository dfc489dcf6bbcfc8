package scenario

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/ss7/isup"
	"github.com/chappe/chappe/internal/ss7/isup/apm"
	"github.com/chappe/chappe/internal/ss7/m3ua"
)

// The steps about ISUP and application transport.
func init() {
	inside := func(label string) func(*sentence) error {
		return func(s *sentence) error { return s.expect(&pattern{kind: exchange.Internal, label: label}, s.rest) }
	}
	verbs = append(verbs,
		verb{aPhone, "sends data", func(s *sentence) error { return s.withData(s.rest, (*exchange.Exchange).SendData) }},
		verb{aPhone, "hangs up with data", func(s *sentence) error { return s.withData(s.rest, (*exchange.Exchange).HangUpWith) }},
		verb{"switch", exchange.Delivers, readDelivers},
		verb{"switch", exchange.Reports, inside(exchange.Reports)},
		verb{"switch", exchange.Discards, inside(exchange.Discards)},
		verb{"switch", exchange.Alarm, inside(exchange.Alarm)},
	)
	for code := range 256 {
		if t := isup.Type(code); t.Known() {
			verbs = append(verbs, verb{"switch", "sends " + t.String(), func(s *sentence) error { return s.readISUP(t) }})
		}
	}
}

func (s *sentence) readISUP(t isup.Type) error {
	p := &pattern{kind: exchange.ToTrunk, label: t.String()}
	details := s.rest
	if rest, ok := strings.CutPrefix(details, "to "); ok {
		if p.peer, details, _ = strings.Cut(rest, ","); s.scenario.switchNamed(p.peer) < 0 {
			return fmt.Errorf("%q is not under switches", p.peer)
		}
	}
	return s.expect(p, details)
}

func (s *sentence) withData(text string, act func(*exchange.Exchange, time.Time, string, apm.Data) error) error {
	d, err := s.scenario.readData(text)
	s.act = func(_ context.Context, r *run) error {
		return r.on(s.number, func(x *exchange.Exchange, now time.Time, line string) error { return act(x, now, line, d) })
	}
	return err
}

func readDelivers(s *sentence) error {
	d, err := s.scenario.readData(s.rest)
	if err != nil {
		return err
	}
	if d.Instructions != (apm.Instructions{}) {
		return errors.New("notify and release are for the sender")
	}
	p := &pattern{kind: exchange.Internal, label: exchange.Delivers, data: d.Info}
	return s.expect(p, strings.Join(exchange.DataDetails(d, false), ","))
}

// readData reads "context 4, 300 octets, to Paris, notify". Info is nil if no data is given.
func (s *Scenario) readData(text string) (d apm.Data, err error) {
	mistake := errors.New("write the context and the data, as in context 4, 300 octets or context 1, hex 0a0b; from, to, notify and release may follow")
	for i, detail := range strings.Split(text, ",") {
		word, rest, _ := strings.Cut(strings.TrimSpace(detail), " ")
		switch n, notNumber := strconv.ParseUint(word, 10, 16); {
		case i == 0:
			if n, err = strconv.ParseUint(rest, 10, 16); err != nil || word != "context" {
				return d, mistake
			}
			d.Context = apm.Context(n)
		case notNumber == nil && (rest == "octets" || rest == "octet"):
			d.Info = filler(int(n))
		case word == "hex":
			err = (*Octets)(&d.Info).UnmarshalText([]byte(rest))
		case word == "from":
			d.Origin, err = s.address(rest)
		case word == "to":
			d.Destination, err = s.address(rest)
		case word == "notify" && rest == "":
			d.Notify = true
		case word == "release" && rest == "":
			d.Release = true
		default:
			err = mistake
		}
		if err != nil {
			return d, err
		}
	}
	return d, d.Check()
}

// address reads a number, or the name of a phone or of a switch that has an address.
func (s *Scenario) address(text string) (apm.Address, error) {
	n, err := s.number(text)
	if i := s.switchNamed(text); i >= 0 {
		if n, err = s.Switches[i].Address, nil; n == "" {
			err = fmt.Errorf("give the switch %s an address", text)
		}
	}
	if err != nil {
		return "", err
	}
	return exchange.Address(string(n))
}

// filler returns the data that a length stands for. It has no period, so a segment out of place shows.
func filler(n int) []byte {
	data, random := make([]byte, n), rand.NewPCG(uint64(n), 0)
	for i := range data {
		data[i] = byte(random.Uint64())
	}
	return data
}

// overTrunk records an ISUP message as M3UA. Trunks have no addresses, so these are made up, from the range for examples.
func (r *run) overTrunk(e *exchange.Event) {
	const port = 2905
	address := func(name string) netip.AddrPort {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, byte(1 + r.switchNamed(name))}), port)
	}
	data := m3ua.Data{Transfer: e.Message}
	r.bench.Link.record(capture.Message{Time: e.At, Src: address(e.Switch), Dst: address(e.Peer), Stream: 1, Data: data.Append(nil)})
}
