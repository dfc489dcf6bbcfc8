package upt

import (
	"errors"
	"slices"
	"strconv"
	"time"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/chappe/chappe/logic"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// charge is a leg of a call that somebody pays for.
type charge struct {
	leg sdfv1.Leg
	// user is whom the leg concerns, under the personal number.
	user   *sdfv1.Profile
	number string
	// to is where the leg leads, which gives its rate.
	to   string
	rate Rate
	// held is what has been set aside from the user's credit.
	held int64
}

func (c *call) newCharge(leg sdfv1.Leg, user *sdfv1.Profile, number, to string) *charge {
	return &charge{leg: leg, user: user, number: number, to: to, rate: c.settings.Calls.Tariff.rate(leg, to)}
}

// payer is the caller's line for the way to the user's home, and the user for all else.
func (c *call) payer(ch *charge) string {
	if ch.leg == sdfv1.Leg_LEG_INCOMING {
		return c.Query().Caller
	}
	return ch.number
}

// splits reports whether the called user pays for the way from home to a terminal (§7.3.2.2, FE10).
// With two triggers, the second network charges for that.
func (c *call) splits(to *callee, terminal string) bool {
	if to.user == nil || to.onward != "" || terminal == to.user.GetDefaultTerminal() {
		return false
	}
	r, settings := to.registrationAt(terminal), &c.settings.Calls
	away := c.isAbroad(terminal) || r.GetProvider() != ""
	if isVisitor(to.user) {
		away = !slices.Contains(to.atHome, terminal)
	}
	return settings.SplitRegistered && r != nil || settings.SplitAbroad && away
}

// roaming returns the called user's share of a call to a terminal, or nil.
func (c *call) roaming(to *callee, terminal string) *charge {
	if !c.splits(to, terminal) {
		return nil
	}
	return c.newCharge(sdfv1.Leg_LEG_ROAMING, to.user, to.number, terminal)
}

// chargesTo returns the legs that the call has if a terminal answers.
func (c *call) chargesTo(to *callee, terminal string) []*charge {
	if roaming := c.roaming(to, terminal); roaming != nil {
		return append(slices.Clip(c.charges), roaming)
	}
	return c.charges
}

func (c *call) recordID(i int) string { return c.id() + "-" + strconv.Itoa(i+1) }

func (c *call) records(terminal string, answered time.Time, end ending) []*sdfv1.CallRecord {
	records := make([]*sdfv1.CallRecord, len(c.charges))
	for i, ch := range c.charges {
		r := &sdfv1.CallRecord{
			RecordId: c.recordID(i), CallId: c.id(), Leg: ch.leg, UserId: ch.user.GetUserId(), PersonalNumber: ch.number,
			CallingNumber: c.Query().Caller, CalledNumber: c.dialled, Terminal: terminal, ChargedNumber: c.payer(ch),
			StartTime: timestamppb.New(c.start), AnswerTime: timestamppb.New(answered), Duration: durationpb.New(end.duration),
			Cause: end.cause, Charge: ch.rate.cost(end.duration), HomeProvider: ch.user.GetHomeProvider(),
		}
		if ch.leg == sdfv1.Leg_LEG_FORWARDED {
			r.CalledNumber = ch.to
		}
		if end.cut && end.duration == 0 {
			r.Charge = 0
		} else if ch.limited() {
			r.Charge = min(r.Charge, ch.held)
		}
		records[i] = r
	}
	return records
}

// recordUnheard leaves records of a call that may have been answered. They have no time of answer, and charge nothing.
func (c *call) recordUnheard(terminal string) {
	records := c.records(terminal, c.start, ending{cause: logic.CauseTemporaryFailure})
	for _, r := range records {
		r.AnswerTime, r.Charge = nil, 0
	}
	c.insist(records[c.write(records):])
}

// write stores records in order until the SDF fails, and returns how many are done with.
func (s *session) write(records []*sdfv1.CallRecord) int {
	for i, r := range records {
		request := &sdfv1.AddEntryRequest{RequestId: r.RecordId, Entry: &sdfv1.Entry{Kind: &sdfv1.Entry_CallRecord{CallRecord: r}}}
		if err := s.askSDF("add", request, new(sdfv1.EntryResponse)); errors.Is(err, errSDF) {
			return i
		} else if err != nil {
			s.logRecords(r)
		}
	}
	return len(records)
}

// insist offers records to the SDF until it takes them. The dialogue's own record keeps them safe meanwhile.
func (s *session) insist(records []*sdfv1.CallRecord) {
	const triesInRound = 60
	until := s.Now().Add(s.settings.Calls.RecordPatience)
	// The journal keeps one entry for each round, and one for each try of the latest.
	for round := 0; len(records) > 0 && s.Now().Before(until); round++ {
		records = records[logic.Do(s.Call, func() (written int) {
			for try := 0; try < triesInRound && written < len(records); try++ {
				written += logic.Do(s.Call, func() int {
					s.Sleep(min(time.Second<<min(round*triesInRound+try, 6), time.Minute))
					return s.write(records[written:])
				})
			}
			return written
		}):]
	}
	s.logRecords(records...)
}

// logRecords is the last resort. It makes one entry of them all, since the log limits repeats.
func (s *session) logRecords(records ...*sdfv1.CallRecord) {
	var texts []string
	for _, r := range records {
		text, _ := protojson.Marshal(r) // its times are valid
		texts = append(texts, string(text))
	}
	if len(texts) > 0 {
		s.Log().ErrorContext(s.Context(), "call records could not be stored", "records", texts)
	}
}
