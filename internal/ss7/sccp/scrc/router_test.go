package scrc

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
)

const own pointcode.Code = 2000

var digits = sccp.MustDigits

func octet(v uint8) *uint8 { return &v }

func to(points ...pointcode.Code) (list []Destination) {
	for _, pc := range points {
		list = append(list, Destination{PointCode: &pc})
	}
	return list
}

func subsystem(pc pointcode.Code, ssn uint8) Destination {
	return Destination{PointCode: &pc, SSN: ssn}
}

func title(text string) sccp.Address { return sccp.GTAddress(digits(text), 6) }

// down lists what cannot take traffic, and why.
type down map[sccp.Address]sccp.ReturnCause

func router(t testing.TB, broken down, rules ...Rule) *Router {
	t.Helper()
	table, mistakes := NewTable(rules)
	if len(mistakes) > 0 {
		t.Fatal(mistakes[0])
	}
	return &Router{PC: own, Title: digits("442079460000"), Table: table, Status: func(pc pointcode.Code, ssn uint8) (sccp.ReturnCause, bool) {
		if len(broken) == 0 {
			return 0, true
		}
		for _, a := range []sccp.Address{sccp.SSNAddress(pc, 0), sccp.SSNAddress(pc, ssn)} {
			if cause, ok := broken[a]; ok {
				return cause, false
			}
		}
		return 0, true
	}}
}

func summary(r Result) string {
	if r.Failed {
		return r.Cause.String()
	}
	return fmt.Sprintf("%v: %v", r.DPC, r.Called)
}

func TestRoutingWithoutRules(t *testing.T) {
	r := router(t, down{sccp.SSNAddress(own, 9): sccp.ReturnUnequippedUser, sccp.SSNAddress(7, 0): sccp.ReturnMTPFailure, sccp.SSNAddress(5, 6): sccp.ReturnSubsystemFailure})
	via := title("33199001234")
	via.HasPC, via.PC = true, 5
	imsi := title("001010000000001")
	imsi.GT.Plan = sccp.PlanE212
	for name, c := range map[string]struct {
		q    Query
		want string
	}{
		"from MTP, a point code means nothing": {Query{Called: sccp.SSNAddress(5, 8), FromMTP: true}, "2000: pc 5 ssn 8"},
		"unequipped":                           {Query{Called: sccp.SSNAddress(own, 9), FromMTP: true}, "unequipped user"},
		"from a user":                          {Query{Called: sccp.SSNAddress(5, 8)}, "5: pc 5 ssn 8"},
		"prohibited":                           {Query{Called: sccp.SSNAddress(5, 6)}, "subsystem failure"},
		"inaccessible":                         {Query{Called: sccp.SSNAddress(7, 8)}, "MTP failure"},
		"another point translates":             {Query{Called: via}, "5: " + via.String()},
		"between local users":                  {Query{Called: sccp.Address{RouteOnSSN: true, SSN: 8}}, "2000: ssn 8"},
		"an answer to a bare subsystem":        {Query{Called: sccp.Address{RouteOnSSN: true, SSN: 8}, HasOrigin: true, Origin: 5}, "5: ssn 8"},
		"our title":                            {Query{Called: title("442079460000"), FromMTP: true}, "2000: " + title("442079460000").String()},
		"longer than our title":                {Query{Called: title("4420794600001"), FromMTP: true}, "no translation for this specific address"},
		"an unknown kind":                      {Query{Called: imsi, FromMTP: true}, "no translation for an address of such nature"},
		"no title to route on":                 {Query{Called: sccp.Address{SSN: 8}, FromMTP: true}, "no translation for an address of such nature"},
		"an answer to an unknown title":        {Query{Called: imsi, HasOrigin: true, Origin: 5}, "5: " + imsi.String()},
	} {
		got := r.Route(c.q)
		if summary(got) != c.want || !got.Failed && got.Local != (got.DPC == own) {
			t.Errorf("%s: got %s, want %s", name, summary(got), c.want)
		}
	}
}

func TestOurOddTitleInFormat2(t *testing.T) {
	r := router(t, nil)
	r.Title = digits("33199001234")
	for text, local := range map[string]bool{"331990012340": true, "331990012341": false} {
		if got := r.Route(Query{Called: sccp.Address{SSN: 6, GT: sccp.GlobalTitle{Format: 2, Digits: digits(text)}}, FromMTP: true}); got.Local != local {
			t.Errorf("%s: %s", text, summary(got))
		}
	}
}

func TestPrecedenceAndItsExplanation(t *testing.T) {
	r := router(t, nil,
		Rule{Name: "default", To: to(1)},
		Rule{Name: "uk", Prefix: digits("44"), To: to(2)},
		Rule{Name: "nature", Prefix: digits("4477"), Nature: octet(4), To: to(3)},
		Rule{Name: "plan", Prefix: digits("4477"), Plan: octet(7), To: to(4)},
		Rule{Name: "type", Prefix: digits("4477"), TranslationType: octet(9), To: to(5)},
		Rule{Name: "caller", Prefix: digits("4477"), CallingPrefix: digits("33"), To: to(6)},
		Rule{Name: "zero", Prefix: digits("44770"), TranslationType: octet(1), To: to(7)},
	)
	for _, c := range []struct {
		format, tt, plan, nature uint8
		called, calling          string
		dpc                      pointcode.Code
		why                      string
	}{
		{4, 0, 1, 4, "33199", "", 1, `rule default (prefix "") is the best match`},
		{4, 0, 1, 3, "447700", "", 2, "needs nature of address 4"},
		{4, 0, 1, 4, "447700", "3", 3, "needs a calling global title that starts with 33"},
		{4, 0, 7, 4, "447700", "", 4, "plan names the numbering plan"},
		{4, 9, 7, 4, "447700", "", 5, "type names the translation type"},
		{4, 9, 7, 4, "447700", "33199", 6, "caller has a longer calling prefix"},
		{4, 1, 7, 4, "447700", "33199", 7, "zero has a longer prefix"},
		{4, 1, 1, 4, "4477", "", 3, "nature (prefix \"4477\") is the best"},
		{1, 9, 7, 4, "447700", "", 3, "needs translation type 9"},
		{2, 0, 7, 4, "447700", "", 2, "needs numbering plan 7"},
		{3, 0, 7, 4, "447700", "", 4, "pc 4 is chosen"},
		{4, 0, 1, 4, "442079460000", "", own, "our own global title is longer"},
	} {
		called := sccp.Address{SSN: 6, GT: sccp.GlobalTitle{Format: c.format, TranslationType: c.tt, Plan: c.plan, Nature: c.nature, Digits: digits(c.called)}}
		e := r.Explain(called, title(c.calling), 0)
		if steps := strings.Join(e.Steps, "\n"); e.Failed || e.DPC != c.dpc || !strings.Contains(steps, c.why) || e.Rule != nil && *e.Rule.To[0].PointCode != c.dpc {
			t.Errorf("%+v: %s\n%s", c, summary(e.Result), steps)
		}
	}
}

func TestResults(t *testing.T) {
	bare, national := title("33"), sccp.Address{GT: sccp.GlobalTitle{Format: 1, Nature: 3, Digits: digits("07700900123")}}
	bare.SSN = 0
	for _, c := range []struct {
		rule   Rule
		called sccp.Address
		want   string
	}{
		{Rule{To: to(5)}, title("33"), "5: gt 33 (tt 0, plan 1, nature 4) ssn 6"},
		{Rule{To: []Destination{subsystem(5, 8)}}, title("33"), "5: ssn 8 gt 33 (tt 0, plan 1, nature 4)"},
		{Rule{To: []Destination{{new(pointcode.Code), 8, RouteOnGT}}}, title("33"), "0: gt 33 (tt 0, plan 1, nature 4) ssn 8"},
		{Rule{To: []Destination{{new(pointcode.Code), 0, RouteOnSSN}}}, bare, "no translation for this specific address"},
		{Rule{To: []Destination{subsystem(own, 146)}}, bare, "2000: gt 33 (tt 0, plan 1, nature 4) ssn 146"},
		{Rule{Prefix: digits("0"), Rewrite: Rewrite{Strip: 1, Prepend: digits("44"), Plan: octet(1), Nature: octet(4)}, To: to(5)}, national, "5: gt 447700900123 (tt 0, plan 1, nature 4)"},
		{Rule{Rewrite: Rewrite{Prepend: digits(strings.Repeat("1", 45))}, To: to(5)}, title("33"), "error in local processing"},
		{Rule{Prefix: digits("1"), Nature: octet(3), To: to(5)}, national, "no translation for this specific address"},
		{Rule{Nature: octet(1), To: to(5)}, national, "no translation for an address of such nature"},
		{Rule{Prefix: digits("442079460000"), To: to(5)}, title("442079460000"), "5: " + title("442079460000").String()},
	} {
		c.rule.Name = "r"
		if got := summary(router(t, nil, c.rule).Route(Query{Called: c.called, FromMTP: true})); got != c.want {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}

func TestDominantGoesToTheBackupAndBack(t *testing.T) {
	broken := down{}
	r := router(t, broken, Rule{Name: "pair", Mode: Dominant, To: []Destination{subsystem(1, 8), subsystem(2, 9)}})
	expect := func(want string) {
		t.Helper()
		if got := summary(r.Route(Query{Called: title("33"), SLS: 1})); !strings.HasPrefix(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	expect("1: ssn 8")
	broken[sccp.SSNAddress(1, 8)] = sccp.ReturnSubsystemFailure
	expect("2: ssn 9")
	broken[sccp.SSNAddress(2, 0)] = sccp.ReturnMTPFailure
	expect("subsystem failure")
	clear(broken)
	expect("1: ssn 8")
}

func TestLoadsharingSkipsAPeerThatIsDown(t *testing.T) {
	broken := down{}
	r := router(t, broken, Rule{Name: "pool", Mode: Loadshare, To: to(1, 2, 3, 4)})
	shares := func() (bySLS [16]pointcode.Code, counts [5]int) {
		for sls := range bySLS {
			bySLS[sls] = r.Route(Query{Called: title("33"), SLS: uint8(sls)}).DPC
			counts[bySLS[sls]]++
		}
		return bySLS, counts
	}
	before, counts := shares()
	if counts != [5]int{0, 4, 4, 4, 4} {
		t.Errorf("shares: %v", counts)
	}
	broken[sccp.SSNAddress(2, 0)] = sccp.ReturnMTPFailure
	after, counts := shares()
	if counts != [5]int{0, 6, 0, 5, 5} {
		t.Errorf("shares without point 2: %v", counts)
	}
	for sls := range before {
		if before[sls] != 2 && after[sls] != before[sls] {
			t.Errorf("link selection %d moved from %v to %v", sls, before[sls], after[sls])
		}
	}
}

func TestMistakes(t *testing.T) {
	table, mistakes := NewTable([]Rule{
		{Name: "good", Prefix: digits("44"), To: to(1)},
		{Name: "good", Prefix: digits("33"), To: to(1)},
		{Name: "twin", Prefix: digits("44"), To: to(2)},
		{Name: "a b", To: to(1)},
		{Name: "none"},
		{Name: "two", To: to(1, 2)},
		{Name: "strip", Prefix: digits("1"), Rewrite: Rewrite{Strip: 2}, To: to(1)},
		{Name: "long", Prefix: digits("1234567890123456"), To: to(1)},
		{Name: "nowhere", To: []Destination{{SSN: 8}}},
	})
	var got []string
	for _, m := range mistakes {
		got = append(got, fmt.Sprint(m.Index, m.Key))
	}
	if want := []string{"1name", "2prefix", "3name", "4to", "5mode", "6rewrite", "7prefix", "8to"}; !slices.Equal(got, want) || table.Len() != 1 {
		t.Errorf("got %v and %d rules", got, table.Len())
	}
}

func randomDigits(random *rand.Rand, n int, alphabet string) string {
	b := make([]byte, n)
	for i := range b {
		b[i] = alphabet[random.IntN(len(alphabet))]
	}
	return string(b)
}

func TestTheTableAgreesWithASearchOfAllRules(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 14))
	byPrefix := map[string]pointcode.Code{}
	var rules []Rule
	for pc := range pointcode.Code(1500) {
		if prefix := randomDigits(random, 1+random.IntN(MaxPrefix), "01f"); byPrefix[prefix] == 0 {
			byPrefix[prefix] = pc + 1
			rules = append(rules, Rule{Name: "r" + prefix, Prefix: digits(prefix), To: to(pc + 1)})
		}
	}
	r := router(t, nil, rules...)
	for range 5000 {
		called := randomDigits(random, random.IntN(20), "01f")
		var want pointcode.Code
		for n := 0; n <= len(called); n++ {
			if pc := byPrefix[called[:n]]; pc != 0 {
				want = pc
			}
		}
		if got := r.Route(Query{Called: title(called), FromMTP: true}); got.DPC != want || got.Failed != (want == 0) {
			t.Fatalf("%s: got %s, want %v", called, summary(got), want)
		}
	}
}

// numberRanges returns n rules with prefixes of 7 to 11 digits that lead to 50
// points, and titles that hit every one of them, in random order.
func numberRanges(n int) (rules []Rule, titles []sccp.Digits) {
	random := rand.New(rand.NewPCG(1, 2))
	for seen := map[string]bool{}; len(rules) < n; {
		if prefix := randomDigits(random, 7+random.IntN(5), "0123456789"); !seen[prefix] {
			seen[prefix] = true
			rules = append(rules, Rule{Name: prefix, Prefix: digits(prefix), Plan: octet(1), To: to(pointcode.Code(1 + random.IntN(50)))})
		}
	}
	for _, i := range random.Perm(1 << 17) {
		prefix := rules[i%n].Name
		titles = append(titles, digits(prefix+randomDigits(random, 12-len(prefix), "0123456789")))
	}
	return rules, titles
}

func BenchmarkTranslate(b *testing.B) {
	for _, n := range []int{100, 100_000} {
		b.Run(fmt.Sprint(n, "_rules"), func(b *testing.B) {
			rules, titles := numberRanges(n)
			r, q := router(b, nil, rules...), Query{Called: title(""), FromMTP: true}
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				q.Called.GT.Digits = titles[i&(len(titles)-1)]
				if r.Route(q).Failed {
					b.Fatal("no translation")
				}
			}
		})
	}
}
