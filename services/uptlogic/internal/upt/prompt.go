package upt

import (
	"errors"

	"github.com/chappe/chappe/logic"
)

// escape is the key that cancels a request: ESC in Figure 7-10.
const escape = "*"

// maxKeys leaves room for the # within the 30 keys that CAP can collect.
const maxKeys = 29

func (s *session) message(a *announcement, parts ...part) logic.Message {
	return logic.Message{ID: s.settings.Announcements.id(a, s.user.GetLanguage()), Parts: parts, Segment: s.segment}
}

// play fails only with errEnded. An announcement that the resource cannot play is no reason to stop.
func (s *session) play(a *announcement, parts ...part) error {
	return s.forget(func() error {
		err := s.Play(s.message(a, parts...))
		if err == nil || errors.Is(err, logic.ErrEnded) {
			return err
		}
		s.Log().WarnContext(s.Context(), "an announcement was not played", "announcement", a.name, "error", err)
		return nil
	})
}

// question is a prompt and the form of its reply.
type question struct {
	prompt *announcement
	parts  []part
	// oneKey takes the first key as the reply. Otherwise # ends it.
	oneKey bool
	// secret says that the reply may be a PIN, so that only a shorter emergency number counts as one.
	secret bool
}

// These have a question put again. The first two are for readers of replies.
var (
	errWrong         = halt{Outcome: "wrong_digits"}
	errNotRecognised = halt{Outcome: "not_recognised"}
	errSilence       = halt{Outcome: "silence"}
)

// ask puts a question until read accepts the reply. Only the value that read returns stays in
// the journal, so a secret is safe as long as read does not wait.
//
// Besides those of read, the errors are errEnded, errCancelled after the escape key, errAttempts,
// errResource, and a halt with the emergency number that was keyed.
func ask[T any](s *session, q question, read func(keyed string) (T, error)) (T, error) {
	return remember(s, func() (value T, err error) {
		for attempt := 1; ; attempt++ {
			value, err = remember(s, func() (none T, _ error) {
				keyed, err := s.collect(q)
				if err != nil {
					return none, err
				}
				return read(keyed)
			})
			var hint *announcement
			switch halted(err) {
			case errWrong:
				hint = notUnderstood
			case errSilence:
				hint = nothingHeard
			case errNotRecognised:
				hint = notRecognised
			case errResource:
			default:
				return value, err
			}
			if attempt >= s.settings.Attempts {
				if !errors.Is(err, errResource) {
					err = errAttempts
				}
				return value, err
			}
			if hint != nil {
				if err := s.play(hint); err != nil {
					return value, err
				}
			}
		}
	})
}

// collect puts a question once.
func (s *session) collect(q question) (string, error) {
	keys := logic.Keys{Max: maxKeys, End: "#", First: s.settings.FirstDigit, Next: s.settings.NextDigit}
	if q.oneKey {
		keys.Max, keys.End = 1, ""
	}
	keyed, err := s.Collect(s.message(q.prompt, q.parts...), keys)
	var failed *logic.Failed
	switch {
	case errors.As(err, &failed) && failed.Outcome.GetError().GetImproperCallerResponse() != nil:
		return "", errSilence
	case failed != nil:
		s.Log().WarnContext(s.Context(), "a prompt failed", "announcement", q.prompt.name, "error", err)
		return "", errResource
	case err != nil:
		return "", errEnded
	case keyed == escape:
		return "", errCancelled
	case s.settings.Plan.isEmergency(keyed) && (!q.secret || !isPIN(keyed)):
		return "", halt{Outcome: "emergency", Emergency: keyed}
	}
	return keyed, nil
}

func isPIN(keyed string) bool { return isDigits(keyed, 4, 12) }

// choose asks for one key from 1 to most.
func (s *session) choose(most int, a *announcement, parts ...part) (int, error) {
	return ask(s, question{prompt: a, parts: parts, oneKey: true}, func(keyed string) (int, error) {
		if !isDigits(keyed, 1, 1) || keyed == "0" || int(keyed[0]-'0') > most {
			return 0, errWrong
		}
		return int(keyed[0] - '0'), nil
	})
}

// confirm asks for 1 or 2: YYY and NNN in Figure 7-10.
func (s *session) confirm(a *announcement, parts ...part) (bool, error) {
	key, err := s.choose(2, a, parts...)
	return key == 1, err
}

// askNumber asks for a telephone number, and returns it as international digits.
func (s *session) askNumber(a *announcement, parts ...part) (string, error) {
	return ask(s, question{prompt: a, parts: parts}, s.readNumber)
}

func (s *session) readNumber(keyed string) (string, error) {
	number, ok := s.settings.Plan.international(keyed)
	if !ok {
		return "", errWrong
	}
	return number, nil
}

// askConfirmed asks for a value again for as long as the user does not confirm it, up to the limit.
func askConfirmed[T any](s *session, askOnce func() (T, error)) (value T, err error) {
	for range s.settings.Attempts {
		if value, err = remember(s, askOnce); !errors.Is(err, errRetry) {
			return value, err
		}
	}
	return value, errAttempts
}

// speech is announcements to be played in a row.
type speech []phrase

type phrase struct {
	a     *announcement
	parts []part
}

func (sp *speech) add(a *announcement, parts ...part) { *sp = append(*sp, phrase{a, parts}) }

func (sp *speech) addIf(wanted bool, a *announcement, parts ...part) {
	if wanted {
		sp.add(a, parts...)
	}
}

func (s *session) say(said speech) error {
	return s.forget(func() error {
		for _, p := range said {
			if err := s.play(p.a, p.parts...); err != nil {
				return err
			}
		}
		return nil
	})
}
