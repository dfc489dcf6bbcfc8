// Package e164 turns telephone numbers, as people write them, into international digits.
package e164

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
)

// E.164 allows 15 digits. The shortest numbers have a country code and a few more.
const minDigits, maxDigits = 5, 15

// Plan is how numbers are dialled in one country. The zero Plan knows international numbers only.
type Plan struct {
	CountryCode, NationalPrefix, InternationalPrefix string
}

// Digits reports whether text is from least to most digits, and nothing else.
func Digits(text string, least, most int) bool {
	for i := range len(text) {
		if text[i] < '0' || text[i] > '9' {
			return false
		}
	}
	return len(text) >= least && len(text) <= most
}

// Valid reports whether number is international digits.
func Valid(number string) bool { return Digits(number, minDigits, maxDigits) && number[0] != '0' }

var (
	scientific = regexp.MustCompile(`^[0-9]([.,][0-9]+)?[eE][+-]?[0-9]+$`)
	// A dot also parts groups of digits, but one dot after so many is a decimal point.
	decimal = regexp.MustCompile(`^[0-9]{9,}\.00?$`)
)

// Parse reads a number with a plus, a prefix of the plan, or neither, which is taken as international.
func (p Plan) Parse(text string) (string, error) {
	digits, err := p.international(text)
	if err != nil {
		return "", fmt.Errorf("number %.40q: %w", text, err)
	}
	switch {
	case Valid(digits):
		return digits, nil
	case strings.HasPrefix(digits, "0"):
		return "", fmt.Errorf("number %.40q: no country code starts with 0: write it like +44 20 7946 0001", text)
	}
	return "", fmt.Errorf("number %.40q: with its country code it must have %d to %d digits, not %d", text, minDigits, maxDigits, len(digits))
}

// ParsePrefix reads the start of a number. Its error does not repeat the text.
func (p Plan) ParsePrefix(text string) (string, error) {
	digits, err := p.international(text)
	if err == nil && (!Digits(digits, 1, maxDigits) || digits[0] == '0') {
		return "", errors.New("write the start of an international number, such as +44 9")
	}
	return digits, err
}

func (p Plan) international(text string) (digits string, err error) {
	digits, plus := strings.CutPrefix(text, "+")
	if !Digits(digits, 1, len(digits)) {
		if digits, plus, err = strip(text); err != nil {
			return "", err
		}
	}
	switch {
	case plus:
	case p.InternationalPrefix != "" && strings.HasPrefix(digits, p.InternationalPrefix):
		digits = digits[len(p.InternationalPrefix):]
	case p.NationalPrefix != "" && strings.HasPrefix(digits, p.NationalPrefix):
		digits = p.CountryCode + digits[len(p.NationalPrefix):]
	}
	return digits, nil
}

func strip(text string) (digits string, plus bool, err error) {
	text = strings.TrimSpace(text)
	if strings.ContainsAny(text, "eE") && scientific.MatchString(text) {
		return "", false, errors.New("a spreadsheet has rounded it: format the column as text and enter the numbers again")
	}
	if strings.Contains(text, ".0") && decimal.MatchString(text) {
		return "", false, errors.New("a spreadsheet has added decimals: format the column as text and enter the numbers again")
	}
	// In +44 (0)20 the 0 is for national callers only.
	if before, after, found := strings.Cut(text, "(0)"); found && strings.ContainsAny(before, "123456789") {
		text = before + after
	}
	out := make([]byte, 0, len(text))
	for _, r := range text {
		switch {
		case r >= '0' && r <= '9':
			out = append(out, byte(r))
		case r == '+' && !plus && len(out) == 0:
			plus = true
		case r == '.' || r == '(' || r == ')' || unicode.IsSpace(r) || unicode.In(r, unicode.Pd, unicode.Cf):
		default:
			return "", false, fmt.Errorf("%q has no place in a telephone number", r)
		}
	}
	return string(out), plus, nil
}
