package scenario

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/yamlfile"
)

// Step is a sentence or a note. A sentence describes an event: one that comes
// from a phone is made to happen, and any other is expected.
type Step struct {
	text, place string
	note        string
	wait        time.Duration

	phone   string
	kind    exchange.Kind
	label   string
	details []string
}

// reserved gives the part that each word other than a phone's name plays at the start of a sentence.
var reserved = map[string]string{"switch": "switch", "scp": "SCP", "chappe": "SCP", "wait": "wait"}

// verbs has every sentence. An empty label is the word after the verb.
var verbs = []struct {
	subject, verb string
	kind          exchange.Kind
	label         string
}{
	{"", "dials", exchange.FromLine, exchange.Dials},
	{"", "answers", exchange.FromLine, exchange.Answers},
	{"", "hangs up", exchange.FromLine, exchange.HangsUp},
	{"", "rings", exchange.ToLine, exchange.Rings},
	{"", "hears ringing", exchange.ToLine, exchange.Ringback},
	{"", "is connected", exchange.ToLine, exchange.Connected},
	{"", "is released", exchange.ToLine, exchange.Released},
	{"switch", "sends", exchange.ToSCF, ""},
	{"switch", "times out", exchange.Internal, exchange.TssfExpires},
	{"SCP", "sends", exchange.FromSCF, ""},
}

const maxWait = 400 * 24 * time.Hour

// UnmarshalPlace reads either form of a step.
func (s *Step) UnmarshalPlace(at yamlfile.Place) {
	s.place = at.String()
	if text, ok := at.Scalar(); ok {
		if err := s.parse(text); err != nil {
			at.Errorf("%q: %w", text, err)
		}
		return
	}
	var long struct {
		Note string `yaml:"note"`
	}
	at.Decode(&long)
	s.note = strings.TrimSpace(long.Note)
}

func (s *Step) parse(text string) (err error) {
	s.text = strings.Join(strings.Fields(text), " ")
	who, rest, _ := strings.Cut(s.text, " ")
	if who == "" {
		return errors.New("the step is empty: remove it")
	}
	subject := reserved[strings.ToLower(who)]
	switch subject {
	case "wait":
		if s.wait, err = time.ParseDuration(squeeze(rest)); err != nil || s.wait <= 0 || s.wait > maxWait {
			return fmt.Errorf("write a time of up to %.0fh, as in wait 30s or wait 2h", maxWait.Hours())
		}
		return nil
	case "":
		s.phone = who
	}
	var known []string
	for _, v := range verbs {
		if v.subject != subject {
			continue
		}
		if tail, ok := strings.CutPrefix(rest+" ", v.verb+" "); ok {
			s.kind, s.label = v.kind, v.label
			return s.parseObject(strings.TrimSpace(tail))
		}
		known = append(known, v.verb)
	}
	return fmt.Errorf("after %s comes one of: %s", who, strings.Join(known, ", "))
}

func (s *Step) parseObject(text string) error {
	if s.label == "" {
		if s.label, text, _ = strings.Cut(text, " "); s.label == "" {
			return errors.New("name the operation, such as Connect")
		}
	}
	switch {
	case s.label == exchange.Dials:
		var n Number
		err := n.UnmarshalText([]byte(text))
		s.details = []string{string(n)}
		return err
	case text == "":
	case s.kind == exchange.FromLine:
		return fmt.Errorf("nothing may follow %q", s.label)
	default:
		s.details = strings.Split(text, ",")
	}
	return nil
}

func (s *Step) expects() bool { return s.label != "" && s.kind != exchange.FromLine }

// matches reports whether e has the step's label and each of its details.
func (s *Step) matches(e *exchange.Event) bool {
	if !strings.EqualFold(e.Label, s.label) {
		return false
	}
	for _, want := range s.details {
		if !slices.ContainsFunc(e.Details, func(got string) bool { return essence(got) == essence(want) }) {
			return false
		}
	}
	return true
}

// essence is a detail without its case, its spaces and the explanation in brackets.
func essence(detail string) string {
	detail, _, _ = strings.Cut(detail, "(")
	return strings.ToLower(squeeze(detail))
}
