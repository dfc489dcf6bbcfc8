package scenario

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/exchange/cusf"
	"github.com/chappe/chappe/internal/exchange/journal"
	"github.com/chappe/chappe/internal/yamlfile"
)

func init() {
	told := func(label string) func(*sentence) error {
		return func(s *sentence) error { return s.expectOnLine(label, s.rest) }
	}
	sends := func(kind exchange.Kind, node string) func(*sentence) error {
		return func(s *sentence) error {
			operation, details, _ := strings.Cut(strings.Replace(s.rest, ",", " ,", 1), " ")
			if operation == "" {
				return errors.New("name the operation, such as Connect")
			}
			// Under not, a misspelt name would hold whatever happened.
			if !slices.ContainsFunc(journal.Labels(), func(label string) bool { return strings.EqualFold(label, operation) }) {
				return fmt.Errorf("%q is no operation: name one such as Connect or InitialDP, or Result, Error, Reject or Abort", operation)
			}
			return s.expect(&pattern{kind: kind, node: node, label: operation}, details)
		}
	}
	verbs = append(verbs,
		verb{aPhone, "rings", told(exchange.Rings)},
		verb{aPhone, "hears ringing", told(exchange.Ringback)},
		verb{aPhone, "is connected", told(exchange.Connected)},
		verb{aPhone, "is released", told(exchange.Released)},
		verb{aPhone, "hears", readHears},
		verb{aPhone, "sees", func(s *sentence) error {
			return s.expect(&pattern{kind: exchange.ToLine, line: string(s.number), label: exchange.Sees, text: strings.Trim(s.rest, `"`)}, "")
		}},
		verb{aPhone, "receives USI", func(s *sentence) error {
			if s.rest != "" && !strings.HasPrefix(s.rest, "data ") {
				s.rest = "service " + strings.Replace(s.rest, " data ", ", data ", 1)
			}
			return s.expectOnLine(exchange.ReceivesUSI, s.rest)
		}},
		verb{aPhone, "has a trigger", plain(func(s *sentence) { s.expectTrigger(true) })},
		verb{aPhone, "has no trigger", plain(func(s *sentence) { s.expectTrigger(false) })},
		verb{"switch", "sends", sends(exchange.ToSCF, "")},
		verb{"SRF", "sends", sends(exchange.ToSCF, exchange.SRF)},
		verb{"SCP", "sends", sends(exchange.FromSCF, "")},
		verb{"switch", "refuses", sends(exchange.Refusal, "")},
		verb{"switch", "times out", func(s *sentence) error {
			return s.expect(&pattern{kind: exchange.Internal, label: exchange.TssfExpires}, s.rest)
		}},
		verb{"switch", "gaps the call", func(s *sentence) error {
			return s.expect(&pattern{kind: exchange.Internal, label: exchange.Gapped}, s.rest)
		}},
	)
	forms["not"] = readNot
}

// pattern describes an event.
type pattern struct {
	kind              exchange.Kind
	node, line, label string
	details           []string
	// announcement is the name that it gives one, if any.
	announcement string
	// text is a part of its words.
	text string
	// switches, unless nil, are where it may happen. peer is the switch that ISUP goes to.
	switches []string
	peer     string
	// data, unless nil, is all of its data.
	data []byte
}

// concerns reports whether e is in the same sequence of events: those of one party.
func (p *pattern) concerns(e *exchange.Event) bool {
	return e.Kind == p.kind && e.Line == p.line && (e.Node == p.node || e.Kind != exchange.ToSCF) &&
		(p.switches == nil || slices.Contains(p.switches, e.Switch)) && (p.peer == "" || p.peer == e.Peer)
}

func (p *pattern) matches(e *exchange.Event) bool {
	if !p.concerns(e) || !strings.EqualFold(e.Label, p.label) || !strings.Contains(e.Text, p.text) || p.data != nil && !bytes.Equal(p.data, e.Data) {
		return false
	}
	for _, want := range p.details {
		if !slices.ContainsFunc(e.Details, func(got string) bool { return isDetail(got, want) }) {
			return false
		}
	}
	return true
}

// isDetail also finds an announcement by the id in brackets after its name, and a component by its kind alone.
func isDetail(got, want string) bool {
	return essence(got) == essence(want) || strings.HasSuffix(got, "("+want+")") ||
		slices.Contains(componentWords, want) && strings.HasPrefix(got, want+" ")
}

// essence is a detail without its case, its spaces and the explanation in brackets.
func essence(detail string) string {
	detail, _, _ = strings.Cut(detail, "(")
	return strings.ToLower(squeeze(detail))
}

func (s *sentence) expectOnLine(label, details string) error {
	return s.expect(&pattern{kind: exchange.ToLine, line: string(s.number), label: label}, details)
}

// numberWords come before a number in a detail, so a name there must be a phone's.
var numberWords = []string{"from", "to", "also", "called", "calling", "original", "redirecting"}

func (s *sentence) expect(p *pattern, details string) error {
	for detail := range strings.SplitSeq(details, ",") {
		words := strings.Fields(detail)
		if len(words) == 2 && s.scenario.Phones[words[1]].Number != "" {
			words[1] = string(s.scenario.Phones[words[1]].Number)
		}
		if len(words) == 2 && slices.Contains(numberWords, words[0]) && namePattern.MatchString(words[1]) && words[1] != "unknown" {
			_, err := s.scenario.phone(words[1])
			return err
		}
		if len(words) > 0 {
			p.details = append(p.details, strings.Join(words, " "))
		}
	}
	s.event, p.switches = p, s.switches
	s.check = func(ctx context.Context, r *run) error { return r.expect(ctx, p) }
	return nil
}

var (
	hearsPattern  = regexp.MustCompile(`^(?:"([^"]+)"|(tone [0-9]+|[^ ,"]+))(.*)$`)
	languageAfter = regexp.MustCompile(` (in [a-z]{2,3})$`)
)

func readHears(s *sentence) error {
	m := hearsPattern.FindStringSubmatch(s.rest)
	if m == nil {
		return errors.New("name an announcement, or quote some of its words")
	}
	p := &pattern{kind: exchange.ToLine, line: string(s.number), label: exchange.Hears, text: m[1]}
	if _, err := strconv.ParseUint(strings.TrimPrefix(m[2], "tone "), 10, 32); err != nil {
		p.announcement = m[2]
	}
	return s.expect(p, m[2]+","+languageAfter.ReplaceAllString(m[3], ",$1"))
}

// canPlay reports whether some switch has an announcement. The empty name stands for any.
func (r *run) canPlay(name string) bool {
	named := func(a exchange.Announcement) bool { return strings.EqualFold(a.Name, name) }
	return name == "" || slices.ContainsFunc(r.Announcements, named) ||
		slices.ContainsFunc(r.points(), func(point string) bool { return slices.ContainsFunc(r.bench.point(point).Announcements, named) })
}

func (s *sentence) expectTrigger(armed bool) {
	s.check = func(ctx context.Context, r *run) error {
		ok, err := r.eventually(ctx, func() bool { return r.x.Armed(string(s.number)) == armed })
		if err == nil && !ok {
			return errOpposite
		}
		return err
	}
}

func readNot(s *Scenario, step *Step, at yamlfile.Place) {
	inner := s.readStep(at)
	if inner.event == nil {
		if at.Err() == nil {
			at.Errorf("put an event after not, such as Bob rings")
		}
		return
	}
	step.text, step.phone = "not: "+inner.text, inner.phone
	step.check = func(ctx context.Context, r *run) error {
		if name := inner.event.announcement; !r.canPlay(name) {
			return fmt.Errorf("no announcement is named %q, so this step could not fail: correct the name, or give the id", name)
		}
		if err := r.settle(ctx); err != nil {
			return err
		}
		if i := slices.IndexFunc(r.journal[r.since:], inner.event.matches); i >= 0 {
			return fmt.Errorf("this came: %s", describe(r.journal[r.since+i]))
		}
		return r.checkSpelling(inner.event)
	}
}

// expect waits for an event. Each party's events must come in the order of the steps.
func (r *run) expect(ctx context.Context, p *pattern) error {
	from := r.since
	for i := range r.matched {
		if i >= from && p.concerns(r.journal[i]) {
			from = i + 1
		}
	}
	var others []string
	seen := func() bool {
		for ; from < len(r.journal); from++ {
			if e := r.journal[from]; p.matches(e) {
				return true
			} else if p.concerns(e) {
				others = append(others, describe(e))
			}
		}
		return false
	}
	found, err := r.eventually(ctx, seen)
	if !found && err == nil && p.kind == exchange.Internal && (r.x.Waiting() || p.label == cusf.MonitorExpires) {
		err = r.passUntil(ctx, maxTssf, seen)
		found = seen()
	}
	if !found && err == nil {
		err = r.awaitAssociation(ctx, p, seen)
		found = seen()
	}
	switch {
	case err != nil:
		return err
	case found:
		r.matched[from], r.latest = true, from
		return nil
	case len(others) > 0:
		return fmt.Errorf("instead came: %s", strings.Join(others, "; "))
	case slices.ContainsFunc(r.journal[r.since:], timedOut):
		return fmt.Errorf("the control point gave no instruction within Tssf (%s): check the point codes, subsystem and routing context", r.Tssf)
	}
	return errors.New("it did not happen")
}

func describe(e *exchange.Event) string {
	text := strings.TrimSpace(e.Label + " " + strings.Join(e.Details, ", "))
	switch {
	case e.Kind == exchange.Refusal:
		return "the switch refuses " + text
	case len(e.Details) == 0:
		return strings.TrimSpace(text + " " + e.Text)
	}
	return text
}
