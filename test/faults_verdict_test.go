package test

import (
	"fmt"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/load"
	"github.com/chappe/chappe/test/harness"
)

// resumeLimit is how soon after an election calls must be connected again.
const resumeLimit = time.Second

// swallows reports whether a message that the switch sent at a time may have been inside the victim, and nowhere else.
// What is inside the others is also held by a gateway or tcap, so they may lose nothing.
func (f *fault) swallows(sent time.Time) bool {
	until := calm / 5 // for the signal to take effect
	switch {
	case f.how == "outage": // a gateway does not read what is on its way when it ends the association
		until += isolation + calm
	case f.how != "kill" && f.how != "freeze", f.kind != "sigtran-gw" && f.kind != "tcap" && f.kind != "nats":
		return false
	case f.how == "freeze" && f.kind == "sigtran-gw":
		until += silence + silence/4 // the switch counts heartbeats
	}
	return sent.After(f.began.Add(-calm)) && sent.Before(f.began.Add(until))
}

// rowOf returns the fault that swallowed one of a call's messages, or else the latest at the last of those times.
func (r *faultRun) rowOf(sent ...time.Time) (f *fault, swallowed bool) {
	for _, row := range r.rows {
		if slices.ContainsFunc(sent, row.swallows) {
			return row, true
		}
		if f == nil || !row.began.After(sent[len(sent)-1]) {
			f = row
		}
	}
	return f, false
}

// reports returns when the switch reported a call's answer and its end.
func reports(c load.Call) []time.Time { return []time.Time{c.Offered.Add(c.Wait + ring), c.Ended} }

// account waits until no dialogue is left, and then puts each call down to a fault.
func (r *faultRun) account() {
	harness.Eventually(r.t, "no dialogue is left", func() bool {
		return r.replicas["tcap"][0].Metric("chappe_tcap_dialogues")+r.replicas["tcap"][1].Metric("chappe_tcap_dialogues") == 0
	})
	r.t.Log(r.load.Stats())
	r.mu.Lock()
	defer r.mu.Unlock()
	var records map[string][]harness.Record
	for end, missing := time.Now().Add(10*time.Second), true; missing && time.Now().Before(end); { // the last ones are on their way to the journal
		records, missing = map[string][]harness.Record{}, false
		for _, record := range harness.Records(r.t, r.admin()) {
			records[record.Caller] = append(records[record.Caller], record)
		}
		for id, c := range r.calls {
			missing = missing || c.Established && records[load.Caller(id)] == nil
		}
	}
	for id, c := range r.calls {
		r.accountCall(c)
		r.accountRecords(c, records[load.Caller(id)])
	}
}

func (r *faultRun) accountCall(c load.Call) {
	f, swallowed := r.rowOf(c.Offered)
	switch f.offered++; {
	case c.Outcome != load.Completed && c.Established:
		if !swallowed {
			f, _ = r.rowOf(c.Ended)
		}
		f.cut = append(f.cut, c)
	case c.Outcome != load.Completed:
		f.lost = append(f.lost, c)
	case swallowed && f.how == "freeze" && c.Offered.Add(c.Wait).After(f.woken):
		f.late = append(f.late, c)
	default:
		f, _ = r.rowOf(c.Offered.Add(c.Wait))
		f.wait, f.connected = max(f.wait, c.Wait), append(f.connected, c.Offered.Add(c.Wait))
	}
}

// accountRecords wants one record of an established call. One that failed before may have one, which must show no answer.
func (r *faultRun) accountRecords(c load.Call, records []harness.Record) {
	switch f, _ := r.rowOf(reports(c)...); {
	case len(records) > 1, len(records) == 1 && !c.Established && records[0].Answered:
		f.doubled++
	case !c.Established:
	case len(records) == 0:
		f.missing++
	case records[0].Seconds == 0:
		f.untimed = append(f.untimed, c)
	}
}

// harmed returns the calls that a fault has harmed although they had no message inside its victim.
// In an outage the switch has no gateway for new calls, and reports may cross on their way back.
func (f *fault) harmed() (calls, records []load.Call) {
	calls = slices.DeleteFunc(slices.Concat(f.lost, f.cut), func(c load.Call) bool {
		return f.swallows(c.Offered) || f.how == "outage" && c.Outcome == load.Unsent
	})
	return calls, slices.DeleteFunc(slices.Clone(f.untimed), func(c load.Call) bool {
		return slices.ContainsFunc(reports(c), f.swallows) || f.how == "outage"
	})
}

// standstill returns the longest time in which no call was connected.
func (f *fault) standstill() (longest time.Duration) {
	last := f.began
	for _, at := range slices.SortedFunc(slices.Values(f.connected), time.Time.Compare) {
		longest, last = max(longest, at.Sub(last)), at
	}
	return longest
}

func (r *faultRun) judge() {
	table := "| Fault | Calls | New calls lost | Connected on waking | Established calls lost | Records missing | Doubled | Without duration | Taken over in | Longest wait | NATS election |\n" +
		"|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|--:|\n"
	for _, f := range r.rows {
		name, election, limit := f.how+" "+f.kind, "", takeoverLimit
		if f.election > 0 {
			election, limit = fmt.Sprintf("%.1f s", f.election.Seconds()), max(limit, f.election+resumeLimit)
			f.takeover = f.standstill() // the wait has the catching up in it too
		} else {
			f.takeover = max(f.takeover, f.wait)
		}
		if f.how != "none" {
			table += fmt.Sprintf("| %s | %d | %d | %d | %d | %d | %d | %d | %.1f s | %.1f s | %s |\n",
				name, f.offered, len(f.lost), len(f.late), len(f.cut), f.missing, f.doubled, len(f.untimed), f.takeover.Seconds(), f.wait.Seconds(), election)
		}
		if calls, records := f.harmed(); len(calls)+len(records) > 0 {
			r.t.Errorf("%s: of calls with no message inside it, these were lost: %v; and these have no duration: %v", name, f.causes(calls), f.causes(records))
		}
		if f.missing+f.doubled > 0 {
			r.t.Errorf("%s: %d records are missing and %d doubled", name, f.missing, f.doubled)
		}
		if *fullFaults && f.how != "outage" && (f.takeover > limit || f.wait > f.election+takeoverLimit) {
			r.t.Errorf("%s: the takeover took %v and a call waited %v, of which the election %v", name, f.takeover, f.wait, f.election)
		}
	}
	r.t.Log("\n" + table)
}

// causes counts calls by their outcome, and by the second of the fault in which they were offered.
func (f *fault) causes(calls []load.Call) map[string]int {
	counts := map[string]int{}
	for _, c := range calls {
		counts[fmt.Sprintf("%v %s at %v", c.Outcome, c.Detail, c.Offered.Sub(f.began).Round(time.Second))]++
	}
	return counts
}
