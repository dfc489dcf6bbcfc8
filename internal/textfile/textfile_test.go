package textfile

import (
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

func TestDecode(t *testing.T) {
	for name, raw := range map[string]string{
		"UTF-8":              "a,é\nb,c\n",
		"UTF-8 with mark":    "\xef\xbb\xbfa,é\r\nb,c\r\n",
		"old Mac":            "a,é\rb,c\r",
		"Windows-1252":       "a,\xe9\r\nb,c\r\n\x1a",
		"UTF-16LE":           "\xff\xfea\x00,\x00\xe9\x00\n\x00b\x00,\x00c\x00\n\x00",
		"UTF-16LE, unmarked": "a\x00,\x00\xe9\x00\n\x00b\x00,\x00c\x00\n\x00",
		"UTF-16BE":           "\xfe\xff\x00a\x00,\x00\xe9\x00\n\x00b\x00,\x00c\x00\n",
	} {
		if got, err := Decode([]byte(raw)); string(got) != "a,é\nb,c\n" || err != nil {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestWesternWordsWithManyAccentsPass(t *testing.T) {
	const want = "Þórður jäääär tööõnnetus ¯¯¯¯¯¯¯¯ CAFÉ\u00a0: 5 €"
	raw, _ := charmap.Windows1252.NewEncoder().String(want)
	if got, err := Decode([]byte(raw)); string(got) != want {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestRefusals(t *testing.T) {
	for raw, want := range map[string]string{
		"Zoë\nZo\xeb\n":               "line 2 is not UTF-8",
		"\ufeffa\r\nb\r\n\xeb":        "line 3 is not UTF-8",
		"a\n\xcf\xe5\xf2\xf0\xee\xe2": "line 2 is in neither", // Windows-1251
		"\x8d\xb2\x93\xa1":            "line 1 is in neither", // Shift JIS
		"PK\x03\x04rest":              "workbook",
		"\x7fELF\x00\x00\x00\x00":     "not a text file",
		strings.Repeat("x", 2<<20):    "limit of 1 MiB",
	} {
		if _, err := ReadFrom("f", strings.NewReader(raw), 1<<20); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xff\xfea\x00\r\x00"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		if text, err := Decode(raw); err == nil && (!utf8.Valid(text) || strings.Contains(string(text), "\r")) {
			t.Errorf("Decode(%q) = %q", raw, text)
		}
	})
}

func TestSmallLimitIsNamed(t *testing.T) {
	if _, err := ReadFrom("f", strings.NewReader("12345"), 4); err == nil || !strings.Contains(err.Error(), "limit of 4 bytes") {
		t.Errorf("got %v", err)
	}
}
