// Package subscribercsv reads the operator's list of subscribers.
package subscribercsv

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"google.golang.org/protobuf/types/known/fieldmaskpb"

	"github.com/chappe/chappe/internal/e164"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

const (
	// MaxSize bounds a file.
	MaxSize = 512 << 20
	// maxMistakes bounds the mistakes that an error lists.
	maxMistakes = 20
	// maxPreamble bounds the lines that may stand above the header.
	maxPreamble = 20
)

// File is a list without mistakes.
type File struct {
	Name string
	Rows []Row
	// Mask names the fields of a profile that the file has columns for.
	Mask *fieldmaskpb.FieldMask
}

// Row is one subscriber. Its numbers are international digits.
type Row struct {
	Line                  int
	Number, PIN, Terminal string
}

// Provision returns the row as the admin API takes it.
func (r Row) Provision() *sdfv1.Provision {
	return &sdfv1.Provision{
		Profile:     &sdfv1.Profile{Numbers: []string{r.Number}, DefaultTerminal: r.Terminal},
		Credentials: &sdfv1.Credentials{Pin: r.PIN},
	}
}

type column struct {
	name  string
	field string // of the profile, that an import replaces
	read  func(row *Row, cell string, plan e164.Plan) error
}

var columns = []column{
	{"number", "", func(row *Row, cell string, plan e164.Plan) (err error) {
		if cell == "" {
			return errors.New("it is empty")
		}
		row.Number, err = plan.Parse(cell)
		return err
	}},
	{"pin", "", func(row *Row, cell string, _ e164.Plan) error {
		switch row.PIN = cell; {
		case cell == "" || e164.Digits(cell, 4, 12):
			return nil
		case e164.Digits(cell, 1, 3):
			return errors.New("a PIN has at least 4 digits: if a spreadsheet has dropped a leading zero, format the column as text and enter it again")
		}
		return errors.New("a PIN is 4 to 12 digits and nothing else")
	}},
	{"terminal", "default_terminal", func(row *Row, cell string, plan e164.Plan) (err error) {
		if cell != "" {
			row.Terminal, err = plan.Parse(cell)
		}
		return err
	}},
}

// Read checks the whole text, which textfile has decoded. Its error lists the mistakes, and shows no PIN.
func Read(name string, text []byte, plan e164.Plan) (*File, error) {
	reader, header, skipped := findHeader(text)
	if reader == nil {
		return nil, fmt.Errorf("%s: there is no header: start the file with the line number,pin,terminal", name)
	}
	file := &File{Name: name, Mask: new(fieldmaskpb.FieldMask)}
	order := make([]*column, len(header))
	for i, title := range header {
		known := slices.IndexFunc(columns, func(c column) bool { return c.name == title })
		switch {
		case title == "":
			continue
		case known < 0:
			return nil, fmt.Errorf("%s:%d: column %.40q is unknown: the columns are number, pin and terminal", name, skipped+1, title)
		case slices.Contains(order, &columns[known]):
			return nil, fmt.Errorf("%s:%d: column %s is there twice", name, skipped+1, title)
		}
		if order[i] = &columns[known]; order[i].field != "" {
			file.Mask.Paths = append(file.Mask.Paths, order[i].field)
		}
	}
	var mistakes []error
	count := 0
	note := func(line int, err error) {
		if count++; count <= maxMistakes {
			mistakes = append(mistakes, fmt.Errorf("%s:%d: %w", name, line, err))
		}
	}
	lines := map[string]int{}
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			break
		}
		if syntax := (*csv.ParseError)(nil); errors.As(err, &syntax) {
			note(skipped+syntax.StartLine, syntax.Err)
			continue
		} else if err != nil {
			return nil, err
		}
		if !slices.ContainsFunc(cells, func(cell string) bool { return strings.TrimSpace(cell) != "" }) {
			continue
		}
		line, _ := reader.FieldPos(0)
		row := Row{Line: skipped + line}
		row.fill(cells, order, plan, func(err error) { note(row.Line, err) })
		if first, seen := lines[row.Number]; seen && row.Number != "" {
			note(row.Line, fmt.Errorf("column number: +%s is on line %d too", row.Number, first))
		} else {
			lines[row.Number] = row.Line
		}
		file.Rows = append(file.Rows, row)
	}
	if count > maxMistakes {
		mistakes = append(mistakes, fmt.Errorf("and %d more", count-maxMistakes))
	}
	if count > 0 {
		return nil, errors.Join(mistakes...)
	}
	return file, nil
}

func (r *Row) fill(cells []string, order []*column, plan e164.Plan, note func(error)) {
	// A short row may be a file cut off, and would clear what it lacks.
	if missing := order[min(len(cells), len(order)):]; slices.ContainsFunc(missing, func(c *column) bool { return c != nil }) {
		note(fmt.Errorf("the header has %d cells, but this row has %d", len(order), len(cells)))
		return
	}
	for i, cell := range cells {
		switch cell = strings.TrimSpace(cell); {
		case i < len(order) && order[i] != nil:
			if err := order[i].read(r, cell, plan); err != nil {
				note(fmt.Errorf("column %s: %w", order[i].name, err))
			}
		case cell != "":
			note(fmt.Errorf("cell %d has a value, but no name in the header", i+1))
		}
	}
}

// findHeader returns a reader that stands after the first line with a cell
// "number", that line's cells in small letters, and the count of lines above it.
func findHeader(text []byte) (reader *csv.Reader, header []string, skipped int) {
	for ; skipped <= maxPreamble && len(text) > 0; skipped++ {
		line, rest, _ := bytes.Cut(text, []byte("\n"))
		for _, separator := range ",;\t" {
			if !bytes.Contains(bytes.ToLower(line), []byte("number")) {
				break
			}
			reader = csv.NewReader(bytes.NewReader(text))
			reader.Comma, reader.FieldsPerRecord, reader.ReuseRecord, reader.TrimLeadingSpace = separator, -1, true, separator != '\t'
			cells, err := reader.Read()
			header = header[:0]
			for _, cell := range cells {
				header = append(header, strings.ToLower(strings.TrimSpace(cell)))
			}
			if err == nil && slices.Contains(header, "number") {
				return reader, header, skipped
			}
		}
		text = rest
	}
	return nil, nil, 0
}
