package control

import (
	"fmt"

	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/sccp/scrc"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

var modes = map[sccpv1.RuleMode]string{
	sccpv1.RuleMode_RULE_MODE_UNSPECIFIED: "",
	sccpv1.RuleMode_RULE_MODE_SOLITARY:    scrc.Solitary,
	sccpv1.RuleMode_RULE_MODE_DOMINANT:    scrc.Dominant,
	sccpv1.RuleMode_RULE_MODE_LOADSHARE:   scrc.Loadshare,
}

// narrowing reads the wide fields of a message, and keeps the first that does not fit.
type narrowing struct {
	name string
	err  error
}

func (n *narrowing) fail(key, text string) {
	if n.err == nil {
		n.err = &scrc.Mistake{Name: n.name, Key: key, Text: text}
	}
}

func (n *narrowing) upTo(key string, value, most uint32) uint32 {
	if value > most {
		n.fail(key, fmt.Sprintf("%d: use 0 to %d", value, most))
	}
	return value
}

func (n *narrowing) octet(key string, value *uint32) *uint8 {
	if value == nil {
		return nil
	}
	octet := uint8(n.upTo(key, *value, 255))
	return &octet
}

func (n *narrowing) digits(key, text string) sccp.Digits {
	d, err := sccp.ParseDigits(text)
	if err != nil {
		n.fail(key, err.Error())
	}
	return d
}

func ruleFromProto(p *sccpv1.Rule) (scrc.Rule, error) {
	n := narrowing{name: p.Name}
	mode, known := modes[p.Mode]
	if !known {
		n.fail("mode", "use solitary, dominant or loadshare")
	}
	r := scrc.Rule{
		Name: p.Name, Mode: mode, Prefix: n.digits("prefix", p.Prefix), CallingPrefix: n.digits("calling_prefix", p.CallingPrefix),
		TranslationType: n.octet("translation_type", p.TranslationType), Plan: n.octet("plan", p.Plan), Nature: n.octet("nature", p.Nature),
	}
	if w := p.Rewrite; w != nil {
		r.Rewrite = scrc.Rewrite{
			Strip: uint8(n.upTo("rewrite", w.Strip, 255)), Prepend: n.digits("rewrite", w.Prepend),
			TranslationType: n.octet("rewrite", w.TranslationType), Plan: n.octet("rewrite", w.Plan), Nature: n.octet("rewrite", w.Nature),
		}
	}
	for _, to := range p.To {
		pc := pointcode.Code(n.upTo("to", to.PointCode, uint32(pointcode.Max)))
		d := scrc.Destination{PointCode: &pc, SSN: uint8(n.upTo("to", to.Ssn, 255))}
		if to.GetRouteOnSsn() {
			d.RouteOn = scrc.RouteOnSSN
		} else if to.RouteOnSsn != nil {
			d.RouteOn = scrc.RouteOnGT
		}
		r.To = append(r.To, d)
	}
	return r, n.err
}

func ruleToProto(r *scrc.Rule) *sccpv1.Rule {
	p := &sccpv1.Rule{
		Name: r.Name, Prefix: r.Prefix.String(), CallingPrefix: r.CallingPrefix.String(), Mode: sccpv1.RuleMode_RULE_MODE_SOLITARY,
		TranslationType: widen(r.TranslationType), Plan: widen(r.Plan), Nature: widen(r.Nature),
	}
	for mode, name := range modes {
		if name == r.Mode && name != "" {
			p.Mode = mode
		}
	}
	if w := r.Rewrite; w != (scrc.Rewrite{}) {
		p.Rewrite = &sccpv1.Rewrite{
			Strip: uint32(w.Strip), Prepend: w.Prepend.String(),
			TranslationType: widen(w.TranslationType), Plan: widen(w.Plan), Nature: widen(w.Nature),
		}
	}
	for _, d := range r.To {
		to := &sccpv1.Destination{PointCode: uint32(*d.PointCode), Ssn: uint32(d.SSN)}
		if onSSN := d.RouteOn == scrc.RouteOnSSN; d.RouteOn != "" {
			to.RouteOnSsn = &onSSN
		}
		p.To = append(p.To, to)
	}
	return p
}

func widen(octet *uint8) *uint32 {
	if octet == nil {
		return nil
	}
	wide := uint32(*octet)
	return &wide
}
