// Package spreadsheet keeps the text of a CSV cell from being taken for a formula, a number or a date.
package spreadsheet

import (
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// Escape puts an apostrophe before text that a spreadsheet might not leave as it is. It also puts
// one after each semicolon and tab, where a spreadsheet that splits at those would start a cell.
func Escape(text string) string {
	if text == "" {
		return ""
	}
	if strings.ContainsAny(text, ";\t\n\r") {
		text = guard.Replace(text)
	}
	if atRisk(text) {
		return "'" + text
	}
	return text
}

var (
	guard   = strings.NewReplacer(";", ";'", "\t", "\t'", "\n", "\n'", "\r", "\r'")
	unguard = strings.NewReplacer(";'", ";", "\t'", "\t", "\n'", "\n", "\r'", "\r")
)

// atRisk holds for all but words. With a digit, even "March 1" is a date.
func atRisk(text string) bool {
	for i, r := range text {
		if i == 0 && !unicode.IsLetter(r) || unicode.IsDigit(r) {
			return true
		}
	}
	return tidy(text) != text || strings.EqualFold(text, "true") || strings.EqualFold(text, "false")
}

// tidy takes away the differences that nobody sees: outer and no-break spaces, and how accents are composed.
func tidy(text string) string {
	return norm.NFC.String(strings.ReplaceAll(strings.TrimSpace(text), "\u00a0", " "))
}

// Unescape undoes Escape, and tidies a cell that was not escaped. It also reads ="0042", the other
// common way to keep digits. An apostrophe that Escape would not have put there stays: 't Hooft.
func Unescape(cell string) string {
	if cell == "" {
		return ""
	}
	if rest, marked := strings.CutPrefix(strings.TrimLeftFunc(cell, unicode.IsSpace), "'"); marked && atRisk(rest) {
		cell = rest
	} else if cell = tidy(cell); len(cell) >= 3 && strings.HasPrefix(cell, `="`) && strings.HasSuffix(cell, `"`) {
		cell = cell[2 : len(cell)-1]
	}
	if strings.Contains(cell, "'") {
		return unguard.Replace(cell)
	}
	return cell
}

// Integer writes n so that it can be summed, unless it is long enough to be rounded.
func Integer(n int64) string {
	if text := strconv.FormatInt(n, 10); n >= 0 && n < 1e11 {
		return text
	}
	return "'" + strconv.FormatInt(n, 10)
}
