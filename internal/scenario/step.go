package scenario

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/chappe/chappe/internal/yamlfile"
)

// Step is an action, an expectation or a note.
type Step struct {
	text, place string
	// phone is the name of the one that it is about, if any.
	phone string

	note  string
	waits bool
	act   func(context.Context, *run) error
	check func(context.Context, *run) error
	// event is what check waits for, if it is an event.
	event *pattern
}

// The subjects of sentences, beside the words in subjects.
const (
	aPhone  = "a phone"
	aNumber = "a number"
)

// subjects gives the part that each word other than a phone's name plays at the start of a sentence.
var subjects = map[string]string{"switch": "switch", "scp": "SCP", "chappe": "SCP", "srf": "SRF", "sdf": "SDF", "wait": "wait", "the": "the"}

func subjectOf(word string) string {
	switch {
	case word == "operator": // a phone may well be named Operator
		return word
	case subjects[strings.ToLower(word)] != "":
		return subjects[strings.ToLower(word)]
	case strings.IndexFunc(word, unicode.IsLetter) != 0:
		return aNumber
	}
	return aPhone
}

// sentence is a step while it is being read.
type sentence struct {
	*Step
	scenario *Scenario
	// who is its first word.
	who string
	// number is that of the phone or the subscriber that it starts with, and rest what follows the verb.
	number Number
	rest   string
	// switches are those that it is about, if it starts with the name of one or of their control point.
	switches []string
}

// verb is one kind of sentence.
type verb struct {
	subject, words string
	read           func(*sentence) error
}

// verbs has every sentence, and forms every step that is a mapping. Each file adds its own in init.
var (
	verbs []verb
	forms = map[string]func(*Scenario, *Step, yamlfile.Place){}
)

func init() {
	forms["note"] = func(_ *Scenario, step *Step, at yamlfile.Place) {
		at.Decode(&step.note)
		step.note = strings.TrimSpace(step.note)
	}
}

// plain makes the reader of a sentence that ends with its verb.
func plain(read func(*sentence)) func(*sentence) error {
	return func(s *sentence) error {
		if s.rest != "" {
			return fmt.Errorf("nothing may follow the verb, but %q does", s.rest)
		}
		read(s)
		return nil
	}
}

func (s *Scenario) readStep(at yamlfile.Place) *Step {
	step := &Step{place: at.String()}
	if text, ok := at.Scalar(); ok || !at.Present() {
		if err := s.readSentence(step, text); err != nil {
			at.Errorf("%q: %w", text, err)
		}
		return step
	}
	keys := keysOf(at)
	if len(keys) != 1 || forms[keys[0]] == nil {
		at.Errorf("a step is a sentence, or one of %s with a colon: quote a sentence that holds one", strings.Join(slices.Sorted(maps.Keys(forms)), ", "))
		return step
	}
	step.text = keys[0]
	forms[keys[0]](s, step, at.Key(keys[0]))
	return step
}

func keysOf(at yamlfile.Place) []string {
	var values map[string]yamlfile.Place
	at.Decode(&values)
	return slices.Sorted(maps.Keys(values))
}

func (s *Scenario) readSentence(step *Step, text string) error {
	step.text = strings.Join(strings.Fields(text), " ")
	who, rest, _ := strings.Cut(step.text, " ")
	if who == "" {
		return errors.New("the step is empty: remove it")
	}
	said, subject := &sentence{Step: step, scenario: s, who: who}, subjectOf(who)
	if named, switches := s.speaker(who); named != "" {
		subject, said.switches = named, switches
	}
	switch subject {
	case aPhone:
		p, err := s.phone(who)
		if err != nil {
			return err
		}
		step.phone, said.number = who, p.Number
	case aNumber:
		end := strings.IndexFunc(step.text+"x", unicode.IsLetter)
		who, rest = step.text[:end], step.text[end:]
		if err := said.number.UnmarshalText([]byte(who)); err != nil {
			return err
		}
	}
	var (
		best  *verb
		known []string
	)
	for i, v := range verbs {
		if v.subject != subject {
			continue
		}
		known = append(known, v.words)
		if (v.words == "" || strings.HasPrefix(rest+" ", v.words+" ")) && (best == nil || len(v.words) > len(best.words)) {
			best = &verbs[i]
		}
	}
	if best == nil {
		slices.Sort(known)
		return fmt.Errorf("after %s comes one of: %s", strings.TrimSpace(who), strings.Join(known, ", "))
	}
	said.rest = strings.TrimSpace(rest[len(best.words):])
	return best.read(said)
}
