package upt

import (
	"slices"
	"strings"
)

// Plan is how people in this network write numbers.
type Plan struct {
	CountryCode, NationalPrefix, InternationalPrefix string
	EmergencyNumbers                                 []string
}

func (p *Plan) isEmergency(keyed string) bool { return slices.Contains(p.EmergencyNumbers, keyed) }

// international reads a keyed number. One without a prefix is taken to start with its country code.
func (p *Plan) international(keyed string) (number string, ok bool) {
	number = keyed
	if rest, found := strings.CutPrefix(keyed, p.InternationalPrefix); found {
		number = rest
	} else if rest, found := strings.CutPrefix(keyed, p.NationalPrefix); found && p.NationalPrefix != "" {
		number = p.CountryCode + rest
	}
	return number, isInternational(number)
}

func isDigits(keyed string, least, most int) bool {
	return len(keyed) >= least && len(keyed) <= most && strings.Trim(keyed, "0123456789") == ""
}

// isInternational wants 7 digits, so that no short code passes for a number.
func isInternational(number string) bool { return isDigits(number, 7, 15) && number[0] != '0' }
