package scenario

import (
	"strings"
	"testing"
	"time"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func TestTheRuleForRecords(t *testing.T) {
	const s = time.Second
	first, second := charge{"first", 10 * s, 70 * s}, charge{"second", 100 * s, 160 * s}
	whole := outcome{[]time.Duration{10 * s, 100 * s}, []charge{first, second}}
	one, both := whole.conversations[:1], whole.conversations
	for name, c := range map[string]struct {
		cut     outcome
		at      time.Duration
		failure string
	}{
		"before any answer":           {outcome{}, 5 * s, ""},
		"across the answer, with":     {outcome{nil, []charge{{"first", 10 * s, 10 * s}}}, 10 * s, ""},
		"across the answer, without":  {outcome{}, 10 * s, ""},
		"in the first":                {outcome{one, []charge{{"first", 10 * s, 30 * s}}}, 30 * s, ""},
		"in the second":               {outcome{both, []charge{{"second", 100 * s, 110 * s}, first}}, 110 * s, ""},
		"answered a little sooner":    {outcome{[]time.Duration{10*s - s/4}, []charge{{"first", 10*s - s/4, 10*s - s/4}}}, 10*s - s/4, ""},
		"a little sooner, unanswered": {outcome{nil, []charge{{"first", 10*s - s/4, 10*s - s/4}}}, 10*s - s/4, "too many"},
		"lost":                        {outcome{one, nil}, 30 * s, "missing for first"},
		"the second lost":             {outcome{both, []charge{first}}, 110 * s, "missing for second"},
		"twice":                       {outcome{one, []charge{first, first}}, 80 * s, "too many"},
		"never answered":              {outcome{nil, []charge{{"first", 10 * s, 10 * s}}}, 5 * s, "too many"},
		"another payer":               {outcome{one, []charge{{"other", 10 * s, 30 * s}}}, 30 * s, "missing"},
		"too long":                    {outcome{one, []charge{first}}, 30 * s, "ends at 1m10s"},
		"too short":                   {outcome{one, []charge{{"first", 10 * s, 10 * s}}}, 30 * s, "ends at 10s"},
	} {
		err := whole.allows(c.cut, c.at, c.at)
		if (err == nil) != (c.failure == "") || err != nil && !strings.Contains(err.Error(), c.failure) {
			t.Errorf("%s: got %v, want %q", name, err, c.failure)
		}
	}
}

func TestRecordsPairOff(t *testing.T) {
	s, err := Parse("s.yaml", []byte(`phones: {Bob: +44 20 7946 0123}
records: [{leg: incoming}, {leg: incoming, terminal: Bob, charge: 0}]`))
	if err != nil {
		t.Fatal(err)
	}
	type records = []*sdfv1.CallRecord
	free := &sdfv1.CallRecord{Leg: sdfv1.Leg_LEG_INCOMING, Terminal: "442079460123"}
	paid := &sdfv1.CallRecord{Leg: sdfv1.Leg_LEG_INCOMING, Terminal: "442079460123", Charge: 2}
	if !pairOff(s.records, records{free, paid}) {
		t.Error("the first template kept the record that the second needs")
	}
	for _, wrong := range []records{{paid, paid}, {free}, {free, free, free}} {
		if pairOff(s.records, wrong) {
			t.Errorf("%v was accepted", wrong)
		}
	}
}

func TestStartIsTheNextSuchTime(t *testing.T) {
	var s Start
	if err := s.UnmarshalText([]byte("Sat 09:30 Europe/London")); err != nil {
		t.Fatal(err)
	}
	want := time.Date(2030, 6, 8, 8, 30, 0, 0, time.UTC)
	if got := s.after(want.AddDate(0, 0, -7)); !got.Equal(want) {
		t.Errorf("got %s, want %s", got, want)
	}
}
