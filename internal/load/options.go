package load

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/pointcode"
)

// Flow is what the control point is expected to do with a call.
type Flow uint8

const (
	// Query is InitialDP, and Connect in an End.
	Query Flow = iota
	// Monitored is InitialDP, Connect with events armed, answer and disconnect. Chappe needs upt.calls.record_all for it.
	Monitored
)

// Options describes the switch and its calls. Only Gateways and Subscribers have no default.
type Options struct {
	// Gateways are HOST:PORT. Calls are shared over the associations that are up, and a lost one is dialled again.
	Gateways []string
	// Associations is the number to each gateway: 1.
	Associations   int
	Transport      sigtran.Transport
	RoutingContext m3ua.Optional
	// Silence is how long an association may leave heartbeats unanswered before it is given up: 2s.
	Silence time.Duration

	// PointCode is 1000, SCFPointCode 2000, SSN 241 and ServiceKey 1.
	PointCode, SCFPointCode pointcode.Code
	NetworkIndicator, SSN   uint8
	ServiceKey              uint32

	Flow        Flow
	Subscribers Subscribers
	// AnyTerminal takes a Connect to any number, for a control point that was not given the Subscribers.
	AnyTerminal bool
	// Ring is the time from Connect to answer, and Talk that from answer to disconnect.
	Ring, Talk time.Duration
	// Tssf is how long the switch waits for an instruction: 10s.
	Tssf time.Duration
	// EmergencyShare of the offered calls, from 0 to 1, go to EmergencyNumber: 999. They expect Continue, and are never gapped.
	EmergencyShare  float64
	EmergencyNumber string
	// IgnoreGap plays a switch that does not obey CallGap.
	IgnoreGap bool
	Seed      uint64

	// Audit keeps one octet for each call, for Generator.Audit.
	Audit bool
	// OnEnd, unless nil, gets each call that is over. It must be quick, and must not call the Generator.
	OnEnd func(Call)
}

func (o *Options) complete() error {
	o.Associations, o.Silence = cmp.Or(o.Associations, 1), cmp.Or(o.Silence, 2*time.Second)
	o.PointCode, o.SCFPointCode = cmp.Or(o.PointCode, 1000), cmp.Or(o.SCFPointCode, 2000)
	o.SSN, o.ServiceKey = cmp.Or(o.SSN, 241), cmp.Or(o.ServiceKey, 1)
	o.Tssf, o.EmergencyNumber = cmp.Or(o.Tssf, 10*time.Second), cmp.Or(o.EmergencyNumber, "999")
	switch {
	case len(o.Gateways) == 0:
		return errors.New("the load needs the address of a gateway")
	case o.Associations < 0 || o.Associations*len(o.Gateways) > selections:
		return fmt.Errorf("use 1 to %d associations in all, one for each link selection at most", selections)
	case o.Subscribers.Count <= 0:
		return errors.New("the load needs at least one subscriber")
	case !(o.EmergencyShare >= 0 && o.EmergencyShare <= 1):
		return fmt.Errorf("a share of emergency calls of %v: use 0 to 1", o.EmergencyShare)
	case min(o.Ring, o.Talk, o.Tssf, o.Silence) < 0:
		return errors.New("a time of the load is negative")
	}
	return nil
}

// Subscribers is a run of personal numbers, each with a terminal that follows from its place.
type Subscribers struct {
	// First is the lowest number: 878100000000.
	First uint64
	Count int
}

// Number returns the nth personal number, counted from 0.
func (s Subscribers) Number(n int) string {
	return strconv.FormatUint(cmp.Or(s.First, 878_100_000_000)+uint64(n), 10)
}

// Terminal returns where calls to the nth subscriber go.
func (Subscribers) Terminal(n int) string { return strconv.FormatUint(terminal(n), 10) }

func terminal(n int) uint64 { return 442_079_460_000 + uint64(n%1000) }

// WriteCSV writes the file for `chappe subscribers import`.
func (s Subscribers) WriteCSV(to io.Writer) error {
	w := bufio.NewWriter(to)
	fmt.Fprintln(w, "number,pin,terminal")
	for n := range s.Count {
		fmt.Fprintf(w, "+%s,%06d,+%s\n", s.Number(n), (482_193+n*7919)%1_000_000, s.Terminal(n))
	}
	return w.Flush()
}
