package upt

import (
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"google.golang.org/protobuf/proto"

	scfv1 "github.com/chappe/chappe/proto/chappe/scf/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// These are spoken as text, so they need no recording and are not in the catalogue.
var (
	nameIsBusy = &announcement{english: "{1} is busy.", french: "{1} est en ligne."}
	keyChoices = &announcement{english: "Key {1}.", french: "Tapez {1}."}
	keyChoice  = &announcement{english: "{1} for {2}", french: "{1} pour {2}"}
	costInAll  = &announcement{english: "That call cost {1} units, {2} in all.", french: "Cet appel a coûté {1} unités, {2} en tout."}
)

// provider has something said to the caller: by our own resource, or by a partner's.
type provider func(*scfv1.ProvideUserInformation) (*scfv1.ProvideUserInformationResult, error)

// speaker holds the home network's own dialogues with a caller, in its user's language.
type speaker struct {
	s       *session
	user    *sdfv1.Profile
	provide provider
	// agreement is that with the network where the caller is, or nil at home.
	agreement *sdfv1.Agreement
	language  string
}

func (s *session) speaker(user *sdfv1.Profile, provide provider, agreement *sdfv1.Agreement) *speaker {
	sp := &speaker{s: s, user: user, provide: provide, agreement: agreement, language: "en"}
	own, _, _ := strings.Cut(strings.ToLower(user.GetLanguage()), "-")
	if own == "fr" || own != "en" && s.settings.Announcements.Language == "fr" {
		sp.language = "fr"
	}
	return sp
}

func (sp *speaker) text(a *announcement, parts ...string) string {
	var gaps []string
	for i, part := range parts {
		gaps = append(gaps, "{"+strconv.Itoa(i+1)+"}", part)
	}
	if sp.language == "fr" {
		return strings.NewReplacer(gaps...).Replace(a.french)
	}
	return strings.NewReplacer(gaps...).Replace(a.english)
}

// speak says sentences in as few operations as hold them. The last collects keys as p says.
func (sp *speaker) speak(p *scfv1.ProvideUserInformation, sentences ...string) (*scfv1.ProvideUserInformationResult, error) {
	p = proto.CloneOf(p)
	p.Language = sp.language
	for _, sentence := range sentences {
		sentence = string([]rune(sentence)[:min(utf8.RuneCountInString(sentence), maxText)])
		if p.Text != "" && utf8.RuneCountInString(p.Text+" "+sentence) > maxText {
			if result, err := sp.provide(&scfv1.ProvideUserInformation{Text: p.Text, Language: p.Language}); err != nil || result.GetFailed() {
				return result, err
			}
			p.Text = ""
		}
		p.Text = strings.TrimSpace(p.Text + " " + sentence)
	}
	return sp.provide(p)
}

// bars applies the user's barring, and that of the agreement.
func (sp *speaker) bars(number string) bool {
	return sp.s.bars(sp.user, number) || sp.s.bars(&sdfv1.Profile{Barring: sp.agreement.GetRoamers().GetBarring()}, number)
}

// busyMenu returns the number that the caller chooses, or "". named allows the user's name to be spoken.
func (sp *speaker) busyMenu(named bool) (string, error) {
	choices := slices.DeleteFunc(slices.Clone(sp.user.GetBusyMenu()), func(c *sdfv1.MenuChoice) bool { return sp.bars(c.GetNumber()) })
	if len(choices) == 0 {
		return "", nil
	}
	var items []string
	for i, choice := range choices {
		items = append(items, sp.text(keyChoice, strconv.Itoa(i+1), choice.GetName()))
	}
	first := sp.text(calledBusy)
	if name := sp.user.GetDisplayName(); named && name != "" {
		first = sp.text(nameIsBusy, name)
	}
	for range sp.s.settings.Attempts {
		result, err := sp.speak(&scfv1.ProvideUserInformation{MinDigits: 1, MaxDigits: 1}, first, sp.text(keyChoices, strings.Join(items, ", ")))
		if err != nil || result.GetFailed() {
			return "", err
		}
		if key, _ := strconv.Atoi(result.GetDigits()); key >= 1 && key <= len(choices) {
			return choices[key-1].GetNumber(), nil
		}
		first = sp.text(notUnderstood)
	}
	return "", nil
}

func (sp *speaker) cost(charge, total int64) string {
	a := costOfCall
	if total > charge {
		a = costInAll
	}
	return sp.text(a, strconv.FormatInt(charge, 10), strconv.FormatInt(total, 10))
}

// nextNumber says something first, and returns a number that the user keys and may call, or "".
func (sp *speaker) nextNumber(first string) (string, error) {
	for range sp.s.settings.Attempts {
		result, err := sp.speak(&scfv1.ProvideUserInformation{MinDigits: 1, MaxDigits: maxKeys, TelephoneNumber: true}, first, sp.text(enterNextCall))
		if err != nil || result.GetFailed() {
			return "", err
		}
		// What is held may still be for the call that has just ended. The partner asks for a hold of its own in any case.
		switch number, credit := result.GetDigits(), sp.user.GetCredit(); {
		case !isInternational(number):
			first = sp.text(notUnderstood)
		case sp.bars(number):
			first = sp.text(callBarred)
		case credit != nil && credit.Used >= credit.Limit:
			first = sp.text(noCredit)
		default:
			return number, nil
		}
	}
	return "", nil
}
