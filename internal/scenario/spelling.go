package scenario

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/exchange/cusf"
	"github.com/chappe/chappe/internal/ss7/inap"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// Under not, a misspelt detail would hold whatever happened. These forms are those of a detail's essence.
const numberForm = `\+?[0-9a-f*#]+`

var (
	// lineForms has all details of what a phone is told, by its label.
	lineForms = map[string]*regexp.Regexp{
		exchange.Rings:       oneOf(`(from|for|also)`+numberForm, `fromunknown`, `pattern\d+`),
		exchange.Ringback:    oneOf(),
		exchange.Connected:   oneOf(`to` + numberForm),
		exchange.Released:    oneOf(`cause\d+`),
		exchange.Hears:       oneOf(`(tone)?\d+`, `with.+`, `in[a-z]{2,3}`),
		exchange.ReceivesUSI: oneOf(`service[0-9a-f.]+`, `data[0-9a-f]*`),
	}
	// signallingForms has the usual details of all other events.
	signallingForms = oneOf(
		`(from|to|also|called|calling|original|redirecting|line|number|user|at)`+numberForm, `callingunknown`,
		`(cause|leg|(from|to)?segment|servicekey|script|length|context|cic|charge)\d+`, `\d+octets?`,
		`(service|application|usi)[0-9a-f.]+`, `(to|limit|time)[0-9.]+s`, `intcap(begin|continue|end|abort)`,
		`notification|alerting|answered|copy|remove`, strings.Join(componentWords, "|"),
	)
)

func oneOf(forms ...string) *regexp.Regexp {
	return regexp.MustCompile(`^(` + strings.Join(forms, "|") + `)$`)
}

// checkSpelling wants each detail of p to have a known form, or to have come before in this run.
func (r *run) checkSpelling(p *pattern) error {
	for _, want := range p.details {
		shows := func(e *exchange.Event) bool {
			return strings.EqualFold(e.Label, p.label) && slices.ContainsFunc(e.Details, func(got string) bool { return isDetail(got, want) })
		}
		if !r.knows(p, want) && !slices.ContainsFunc(r.journal, shows) {
			return fmt.Errorf("%q is no known detail of %q, so this step might never fail: correct it, or leave it out", want, p.label)
		}
	}
	return nil
}

func (r *run) knows(p *pattern, detail string) bool {
	text := essence(detail)
	if form := lineForms[p.label]; form != nil {
		return form.MatchString(text) || detail == p.announcement && r.canPlay(detail)
	}
	return signallingForms.MatchString(text) || r.canPlay(detail) ||
		slices.ContainsFunc(namedDetails(), func(name string) bool { return essence(name) == text })
}

// namedDetails lists the detection points, the errors of INAP and the refusals of another network.
func namedDetails() []string {
	names := []string{cusf.Activation.String(), cusf.ComponentReceived.String(), cusf.ReleaseRequested.String()}
	for code := range int32(256) {
		names = append(names, exchange.DP(code).String(), inap.ErrorName(code))
	}
	problems := sdfv1.Problem(0).Descriptor()
	for values, i := problems.Values(), 0; i < values.Len(); i++ {
		names = append(names, refusedWord+enumWords(problems, values.Get(i).Number()))
	}
	return names
}
