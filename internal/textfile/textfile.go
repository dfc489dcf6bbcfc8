// Package textfile turns a text file, however it was saved, into UTF-8 with LF line ends.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Read returns the text of a file of at most limit bytes.
func Read(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	return ReadFrom(path, f, limit)
}

// ReadFrom is Read for an open file, which errors call name.
func ReadFrom(name string, r io.Reader, limit int64) ([]byte, error) {
	raw, err := io.ReadAll(io.LimitReader(r, limit+1))
	if err != nil {
		return nil, err
	}
	if int64(len(raw)) > limit {
		if limit < 1<<20 {
			return nil, fmt.Errorf("%s: the file is larger than the limit of %d bytes", name, limit)
		}
		return nil, fmt.Errorf("%s: the file is larger than the limit of %d MiB", name, limit>>20)
	}
	text, err := Decode(raw)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return text, nil
}

// Decode accepts UTF-8 and UTF-16 with or without a mark, UTF-32 with one, and Windows-1252.
func Decode(raw []byte) ([]byte, error) {
	if bytes.HasPrefix(raw, []byte("PK\x03\x04")) || bytes.HasPrefix(raw, []byte("\xd0\xcf\x11\xe0")) {
		return nil, errors.New("this is a workbook or an archive, not text: save it as CSV or plain text")
	}
	text := raw
	if enc := detect(raw); enc != nil {
		var err error
		if enc == charmap.Windows1252 {
			if err = checkWestern(raw); err != nil {
				return nil, err
			}
		}
		if text, err = enc.NewDecoder().Bytes(raw); err != nil {
			return nil, fmt.Errorf("the text cannot be decoded: %w: save it as UTF-8", err)
		}
	}
	if bytes.IndexByte(text, 0) >= 0 {
		return nil, errors.New("this is not a text file: it holds NUL bytes")
	}
	text = bytes.TrimLeft(text, "\ufeff")
	text = bytes.TrimSuffix(text, []byte{0x1a}) // the end-of-file mark of DOS
	if bytes.IndexByte(text, '\r') >= 0 {
		text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
		text = bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
	}
	return text, nil
}

// detect returns nil for UTF-8.
func detect(raw []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(raw, []byte(mark)) }
	// Our files are mostly ASCII, which UTF-16 pads with a zero on one side.
	var zeros [2]int
	head := raw[:min(len(raw), 512)]
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), zeros[1] > len(head)/4 && zeros[0] < zeros[1]/4:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case starts("\xfe\xff"), zeros[0] > len(head)/4 && zeros[1] < zeros[0]/4:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case utf8.Valid(raw):
		return nil
	}
	return charmap.Windows1252
}

// checkWestern refuses text that is not UTF-8, and that Windows-1252 would garble too.
func checkWestern(raw []byte) error {
	line := func(offset int) int {
		before := raw[:offset]
		return 1 + max(bytes.Count(before, []byte("\n")), bytes.Count(before, []byte("\r")))
	}
	var good, bad, firstBad int
	for i := 0; i < len(raw); {
		r, size := utf8.DecodeRune(raw[i:])
		if size > 1 {
			good++
		} else if r == utf8.RuneError {
			if bad++; bad == 1 {
				firstBad = i
			}
		}
		i += size
	}
	if good >= bad || bytes.HasPrefix(raw, []byte("\ufeff")) {
		return fmt.Errorf("line %d is not UTF-8, as other parts of the file are: type its special characters again, and save the file as UTF-8", line(firstBad))
	}
	// No western word has so many accents in a row, but most words in other scripts' code pages look so,
	// or use octets that Windows-1252 lacks.
	const foreignRun = 6
	run := 0
	for i, b := range raw {
		if b <= 0xa0 {
			run = 0
		} else if run == 0 || b != raw[i-1] {
			run++
		}
		if run == foreignRun || b >= 0x80 && charmap.Windows1252.DecodeByte(b) == utf8.RuneError {
			return fmt.Errorf("line %d is in neither UTF-8 nor Windows-1252: save the file as UTF-8", line(i))
		}
	}
	return nil
}
