package upt

import (
	"errors"
	"strings"
	"unicode"

	"golang.org/x/text/language"
	"golang.org/x/text/unicode/norm"

	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/logic"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	scfv1 "github.com/chappe/chappe/proto/chappe/scf/v1"
)

// maxText is the most that INAP's text message, and so a ProvideUserInformation, holds.
const maxText = 127

// interact speaks to the caller for a home network, which does not learn by what means (A.1.1).
// Its errors are those of consult.
func (c *call) interact(p *scfv1.ProvideUserInformation) (*scfv1.ProvideUserInformationResult, error) {
	keyed, err := remember(c.session, func() (string, error) { return c.present(p) })
	fit := err == nil && len(keyed) >= int(p.MinDigits) && len(keyed) <= int(p.MaxDigits) && strings.Trim(keyed, "0123456789*#") == ""
	switch {
	case errors.Is(err, errEnded):
		return nil, err
	case c.settings.Plan.isEmergency(keyed): // never left to another network
		return nil, halt{Outcome: "emergency", Emergency: keyed}
	case p.TelephoneNumber && keyed == escape && c.maker != nil:
		return nil, errCancelled
	case !fit:
		return &scfv1.ProvideUserInformationResult{Failed: true}, nil
	case p.TelephoneNumber:
		keyed, _ = c.readNumber(keyed) // empty if it is none
	}
	return &scfv1.ProvideUserInformationResult{Digits: keyed}, nil
}

// present tries the script, the text and the recording, until the resource can do one of them.
func (s *session) present(p *scfv1.ProvideUserInformation) (keyed string, err error) {
	err = errResource
	text := logic.Message{Text: inIA5(p.Text), Language: threeLetters(p.Language), Segment: s.segment}
	if text.Text != "" && p.TelephoneNumber && s.settings.Roaming.Script != 0 {
		keyed, err = s.runScript(text)
	}
	for _, m := range []logic.Message{text, {ID: p.AnnouncementId, Segment: s.segment}} {
		if !errors.Is(err, errResource) || m.Text == "" && m.ID == 0 {
			continue
		}
		if p.MaxDigits == 0 {
			err = s.interactionError(s.Play(m))
			continue
		}
		keys := logic.Keys{Max: p.MaxDigits, End: "#", First: s.settings.FirstDigit, Next: s.settings.NextDigit}
		if p.MinDigits == p.MaxDigits {
			keys.End = ""
		}
		keyed, err = s.Collect(m, keys)
		err = s.interactionError(err)
	}
	return keyed, err
}

func (s *session) interactionError(err error) error {
	var failed *logic.Failed
	switch {
	case !errors.As(err, &failed):
		return err
	case failed.Outcome.GetError().GetImproperCallerResponse() != nil:
		return errSilence
	case failed.Outcome.Failure == logicv1.Failure_FAILURE_INTERRUPTED:
		return errEnded
	}
	s.Log().WarnContext(s.Context(), "the resource could not speak for a home network", "error", err)
	return errResource
}

const ia5String ber.Tag = 22

// runScript has the resource's script speak a text and collect a number (A.2.3).
func (s *session) runScript(m logic.Message) (keyed string, err error) {
	id := &inapv1.Code{Code: &inapv1.Code_Local{Local: int32(s.settings.Roaming.Script)}}
	ref := s.Send(&inapv1.Operation{Argument: &inapv1.Operation_ScriptRun{ScriptRun: &inapv1.ScriptRunArg{
		UiScriptId: id, UiScriptSpecificInfo: scriptData(m.Text, m.Language), CallSegmentId: m.Segment,
	}}})
	for closed := false; ; {
		e := s.WaitFor(func(e *logicv1.Event) bool {
			return e.GetOutcome().GetRef() == ref || e.GetOperation().GetScriptEvent() != nil || e.GetEnded() != nil
		})
		event := e.GetOperation().GetScriptEvent()
		switch {
		case e.GetEnded() != nil:
			return "", errEnded
		case e.GetOutcome().GetFailure() != 0:
			return "", s.interactionError(&logic.Failed{Outcome: e.GetOutcome()})
		case event == nil && keyed == "":
			return "", errSilence
		case event == nil:
			return keyed, nil
		case closed:
			continue
		}
		result := ber.Cursor(event.UiScriptResult)
		if replies, err := result.Enter(ber.Sequence); err == nil {
			first, _ := replies.Read(ia5String) // one that cannot be read is silence
			keyed = strings.TrimSuffix(string(first.Content), "#")
		}
		if closed = true; !event.LastEventIndicator {
			arg := &inapv1.ScriptCloseArg{UiScriptId: id, CallSegmentId: m.Segment}
			if s.Switch().GetDialect() == inapv1.Dialect_DIALECT_ETSI_CS2 { // where it is mandatory
				arg.UiScriptSpecificInfo = scriptData()
			}
			s.Send(&inapv1.Operation{Argument: &inapv1.Operation_ScriptClose{ScriptClose: arg}})
		}
	}
}

// scriptData is a SEQUENCE OF IA5String.
func scriptData(texts ...string) []byte {
	b := ber.NewBuilder(nil)
	b.Nest(ber.Sequence, func() {
		for _, text := range texts {
			b.Text(ia5String, text)
		}
	})
	data, _ := b.Bytes() // the texts are IA5, and short
	return data
}

var ligatures = strings.NewReplacer("œ", "oe", "Œ", "Oe", "æ", "ae", "Æ", "Ae", "ß", "ss", "ø", "o", "Ø", "O", "’", "'")

// inIA5 writes a text in the only alphabet that INAP has for it. Letters lose their accents, and what else it lacks becomes a space.
func inIA5(text string) string {
	text = strings.TrimSpace(strings.Map(func(r rune) rune {
		switch {
		case unicode.Is(unicode.Mn, r):
			return -1
		case r < ' ' || r > '~':
			return ' '
		}
		return r
	}, norm.NFKD.String(ligatures.Replace(text))))
	return text[:min(len(text), maxText)]
}

// threeLetters returns the ISO 639 code that INAP wants for a BCP 47 tag, or "".
func threeLetters(tag string) string {
	first, _, _ := strings.Cut(tag, "-")
	base, err := language.ParseBase(first)
	if err != nil {
		return ""
	}
	return base.ISO3()
}
