package load

import (
	"fmt"
	"math"
	"math/bits"
	"strings"
	"time"
)

// Outcome is how a call ended.
type Outcome uint8

const (
	// Completed went as its flow says.
	Completed Outcome = iota
	// Gapped was held back by the switch, and never asked about.
	Gapped
	// Refused got ReleaseCall, or an error for its query.
	Refused
	// Aborted got a TCAP Abort, or had a message returned by SCCP.
	Aborted
	// Unanswered got nothing within Tssf.
	Unanswered
	// Unsent found no association, or no room in the switch.
	Unsent
	// Wrong got an answer that its flow does not allow.
	Wrong
	outcomes
)

func (o Outcome) String() string {
	return [...]string{"completed", "gapped", "refused", "aborted", "unanswered", "unsent", "wrong"}[o]
}

// Call is one that is over.
type Call struct {
	// ID is the switch's transaction id, and gives the calling number.
	ID      uint32
	Outcome Outcome
	// Detail says why it did not complete.
	Detail string
	// Established says that it had been answered, and Held that Hold made it.
	Emergency, Established, Held bool
	// Offered is its time in the schedule.
	Offered, Ended time.Time
	// Wait is the time from Offered to the right first instruction, or 0 if none came.
	Wait time.Duration
}

// Counts has the number of calls for each Outcome.
type Counts [outcomes]int

// Total is the number of calls.
func (c Counts) Total() (n int) {
	for _, count := range c {
		n += count
	}
	return n
}

// Failed is the number that did not complete.
func (c Counts) Failed() int { return c.Total() - c[Completed] }

func (c Counts) String() string {
	parts := []string{fmt.Sprint(c[Completed], " completed")}
	for o := Completed + 1; o < outcomes; o++ {
		if c[o] > 0 {
			parts = append(parts, fmt.Sprint(c[o], " ", o))
		}
	}
	return strings.Join(parts, ", ")
}

// Stats is what has happened since the start, or between two moments.
type Stats struct {
	Elapsed time.Duration
	Offered int
	// Connected counts the calls that got the right first instruction, and Latency has their time from the schedule to it.
	Connected int
	Latency   Histogram
	// Ended counts all calls that are over. Emergency and Established count those of them that were such.
	Ended, Emergency, Established Counts
	// Failing has the time from the schedule to the end, of calls that were sent and never connected.
	Failing Histogram
	// Gaps and ActivityTests count those operations, Strays the messages for no call, and Losses the associations lost.
	Gaps, ActivityTests, Strays, Losses int

	// Open is the number of calls now, Held that of the established ones that wait for Release, and Links that of usable associations.
	Open, Held, Links int
	// FirstWrong describes the first answer that was Wrong.
	FirstWrong string
}

// Since returns what has happened after an earlier reading.
func (s Stats) Since(earlier Stats) Stats {
	s.Elapsed -= earlier.Elapsed
	s.Offered -= earlier.Offered
	s.Connected -= earlier.Connected
	s.Gaps -= earlier.Gaps
	s.ActivityTests -= earlier.ActivityTests
	s.Strays -= earlier.Strays
	s.Losses -= earlier.Losses
	subtract(s.Ended[:], earlier.Ended[:])
	subtract(s.Emergency[:], earlier.Emergency[:])
	subtract(s.Established[:], earlier.Established[:])
	subtract(s.Latency[:], earlier.Latency[:])
	subtract(s.Failing[:], earlier.Failing[:])
	return s
}

func subtract(from, what []int) {
	for i, n := range what {
		from[i] -= n
	}
}

// Rate is the number of calls connected in a second.
func (s Stats) Rate() float64 { return float64(s.Connected) / max(s.Elapsed, 1).Seconds() }

func (s Stats) String() string {
	text := fmt.Sprintf("%d offered in %v, %.0f/s connected, p50 %v, p99 %v: %v; %d open",
		s.Offered, s.Elapsed.Round(time.Millisecond), s.Rate(), s.Latency.Percentile(50), s.Latency.Percentile(99), s.Ended, s.Open)
	if s.Ended[Wrong] > 0 {
		text += "; first wrong: " + s.FirstWrong
	}
	return text
}

// Each doubling of microseconds has 1<<fineBits buckets.
const fineBits = 5

// Histogram counts times of up to an hour, to within 1 part in 32.
type Histogram [(33 - fineBits) << fineBits]int

// Add counts one time.
func (h *Histogram) Add(d time.Duration) {
	micros := uint32(min(max(d.Microseconds(), 0), math.MaxUint32))
	shift := max(bits.Len32(micros)-fineBits-1, 0)
	h[shift<<fineBits+int(micros>>shift)]++
}

// Percentile returns a time that p percent of all do not exceed, or 0 if there are none.
func (h *Histogram) Percentile(p float64) time.Duration {
	total := 0
	for _, n := range h {
		total += n
	}
	left := max(int(math.Ceil(float64(total)*p/100)), 1)
	for i, n := range h {
		if left -= n; left <= 0 {
			shift := max(i>>fineBits-1, 0)
			return (time.Duration(i-shift<<fineBits+1)<<shift - 1) * time.Microsecond
		}
	}
	return 0
}
