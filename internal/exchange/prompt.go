package exchange

import (
	"cmp"
	"strings"
	"time"

	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

const (
	// The seconds for the first key and for each next one, unless the prompt says.
	firstDigitTime = 10
	interDigitTime = 5
	maxTypedAhead  = 256
)

// prompt is the collection of one reply.
type prompt struct {
	info  *inapv1.InformationToSend
	rules *inapv1.CollectedDigits
	// keys is the reply so far, with its start key.
	keys              string
	started, repeated bool
	then              func(digits string, ok bool)
}

func (r *resource) collecting() bool { return r != nil && len(r.jobs) > 0 && r.jobs[0].prompt != nil }

// ask plays a prompt as part of the first job, and calls then with the reply.
func (x *Exchange) ask(r *resource, info *inapv1.InformationToSend, rules *inapv1.CollectedDigits, then func(digits string, ok bool)) {
	r.jobs[0].prompt = &prompt{info: info, rules: rules, then: then}
	x.playPrompt(r)
}

func (x *Exchange) playPrompt(r *resource) {
	p := r.jobs[0].prompt
	p.keys, p.started = "", p.rules.GetStartDigit() == ""
	if !p.rules.GetInterruptableAnnInd() {
		r.typed = ""
	}
	x.play(r, nil, p.info, func() { x.awaitKey(r, cmp.Or(p.rules.GetFirstDigitTimeOut(), firstDigitTime)) })
	x.press(r, "")
}

// awaitKey accepts what has been keyed when no more comes, if it is enough.
func (x *Exchange) awaitKey(r *resource, seconds uint32) {
	p := r.jobs[0].prompt
	x.start(&r.timer, time.Duration(seconds)*time.Second, func() { x.conclude(r, p.digits() >= p.least()) })
}

func (p *prompt) least() int { return int(max(p.rules.GetMinimumNbOfDigits(), 1)) }

// digits counts the reply without its start key.
func (p *prompt) digits() int {
	if !p.started {
		return 0
	}
	return len(p.keys) - len(p.rules.GetStartDigit())
}

// press adds keys to those typed ahead, and gives them to the prompt if there is one.
func (x *Exchange) press(r *resource, keys string) {
	r.typed += keys[:min(len(keys), maxTypedAhead-len(r.typed))]
	if !r.collecting() || r.typed == "" {
		return
	}
	p := r.jobs[0].prompt
	if r.playing && !p.rules.GetInterruptableAnnInd() {
		r.typed = ""
		return
	}
	r.playing = false
	start, end, cancel := p.rules.GetStartDigit(), p.rules.GetEndOfReplyDigit(), p.rules.GetCancelDigit()
	ends := func(with string) bool {
		return with != "" && p.digits() >= len(with) && strings.HasSuffix(p.keys, with)
	}
	for r.typed != "" {
		p.keys, r.typed = p.keys+r.typed[:1], r.typed[1:]
		switch {
		case !p.started:
			p.keys = p.keys[max(len(p.keys)-len(start), 0):]
			p.started = p.keys == start
		case ends(cancel):
			p.keys, p.started = "", start == ""
		case ends(end):
			x.conclude(r, p.digits()-len(end) >= p.least())
			return
		case p.digits() >= int(p.rules.GetMaximumNbOfDigits()):
			r.typed = strings.TrimPrefix(r.typed, end)
			x.conclude(r, true)
			return
		}
	}
	x.awaitKey(r, cmp.Or(p.rules.GetInterDigitTimeOut(), interDigitTime))
}

// conclude ends a reply. A bad one is asked for once more, if the prompt's error treatment says so.
func (x *Exchange) conclude(r *resource, ok bool) {
	p := r.jobs[0].prompt
	x.timers.Stop(&r.timer)
	if !ok {
		r.typed = ""
	}
	if !ok && !p.repeated && p.rules.GetErrorTreatment() > inapv1.ErrorTreatment_ERROR_TREATMENT_REPORT_ERROR_TO_SCF {
		p.repeated = true
		x.playPrompt(r)
		return
	}
	r.jobs[0].prompt = nil
	p.then(p.keys, ok)
}
