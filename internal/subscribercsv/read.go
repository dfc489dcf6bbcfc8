// Package subscribercsv reads and writes the operator's list of subscribers.
package subscribercsv

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strings"

	"google.golang.org/protobuf/types/known/fieldmaskpb"

	"github.com/chappe/chappe/internal/e164"
	"github.com/chappe/chappe/internal/fieldtext"
	"github.com/chappe/chappe/internal/spreadsheet"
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

// File is a list whose header is understood. It holds the text, and no more than a few batches of rows.
type File struct {
	name string
	plan e164.Plan
	// text starts with the header, below skipped lines.
	text      []byte
	skipped   int
	separator rune
	columns   []column
	// doubt is the first terminal that may have lost its national 0.
	doubt string
}

// column is a field of the profile, a secret or, without a name, empty.
type column struct {
	name   string
	field  *fieldtext.Field
	secret sdfv1.SecretKind
	// An ignored column has no name either, but may have values.
	ignored bool
}

// remarks are the columns for people. Other unknown names are refused, since they may be slips.
var remarks = regexp.MustCompile(`^(remark|note|comment)s?$`)

var known = func() (all []column) {
	for i := range fieldtext.Profile {
		all = append(all, column{name: fieldtext.Profile[i].Name, field: &fieldtext.Profile[i]})
	}
	for kind := sdfv1.SecretKind(1); int(kind) < len(sdfv1.SecretKind_name); kind++ {
		all = append(all, column{name: fieldtext.Word(fieldtext.Name(kind)), secret: kind})
	}
	return all
}()

// Open finds the header in text, which textfile has decoded.
func Open(name string, text []byte, plan e164.Plan) (*File, error) {
	f := &File{name: name, plan: plan, text: text}
	header := f.findHeader()
	if header == nil {
		return nil, fmt.Errorf("%s: there is no header: start the file with the line number,pin,terminal", name)
	}
	f.columns = make([]column, len(header))
	for i, title := range header {
		at := slices.IndexFunc(known, func(c column) bool { return c.name == title })
		switch {
		case title == "":
		case strings.HasPrefix(title, "#") || remarks.MatchString(title):
			f.columns[i].ignored = true
		case at < 0:
			return nil, fmt.Errorf("%s:%d: column %.40q is unknown: `chappe subscribers import --help` lists the columns, and one whose name starts with # is skipped", name, f.skipped+1, title)
		case slices.Contains(f.columns, known[at]):
			return nil, fmt.Errorf("%s:%d: column %s is there twice", name, f.skipped+1, title)
		default:
			f.columns[i] = known[at]
		}
	}
	return f, nil
}

// Columns lists the names that a header may have.
func Columns() (names []string) {
	for _, c := range known {
		names = append(names, c.name)
	}
	return names
}

func (f *File) reader(text []byte) *csv.Reader {
	r := csv.NewReader(bytes.NewReader(text))
	r.Comma, r.FieldsPerRecord, r.ReuseRecord, r.TrimLeadingSpace = f.separator, -1, true, f.separator != '\t'
	return r
}

// findHeader takes the line that names the most columns, "number" among them, since a title may have that word too.
func (f *File) findHeader() (header []string) {
	best, most, text := *f, 0, f.text
	for skipped := 0; skipped <= maxPreamble && len(text) > 0; skipped++ {
		line, rest, _ := bytes.Cut(text, []byte("\n"))
		for _, f.separator = range ",;\t|" {
			cells, _ := f.reader(line).Read()
			count := 0
			for i := range cells {
				if cells[i] = fieldtext.Word(cells[i]); slices.Contains(Columns(), cells[i]) {
					count++
				}
			}
			if count > most && slices.Contains(cells, "number") {
				header, most, best.text, best.skipped, best.separator = cells, count, text, skipped, f.separator
			}
		}
		text = rest
	}
	*f = best
	return header
}

// row is one subscriber, which ends at offset in the text.
type row struct {
	line      int
	offset    int64
	provision *sdfv1.Provision
}

// rows yields the rows that have no mistake, and notes the others. No note shows a secret.
func (f *File) rows(note func(line int, mistake error)) iter.Seq[row] {
	return func(yield func(row) bool) {
		reader := f.reader(f.text)
		_, _ = reader.Read() // the header
		for {
			cells, err := reader.Read()
			if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
				note(f.skipped+syntax.StartLine, syntax.Err)
				continue
			} else if err != nil {
				return // the text is in memory, so this is its end
			}
			if !slices.ContainsFunc(cells, func(cell string) bool { return strings.TrimSpace(cell) != "" }) {
				continue
			}
			line, _ := reader.FieldPos(0)
			line += f.skipped
			good := true
			p := f.provision(cells, func(mistake error) { good = false; note(line, mistake) })
			if good && !yield(row{line, reader.InputOffset(), p}) {
				return
			}
		}
	}
}

func (f *File) provision(cells []string, note func(error)) *sdfv1.Provision {
	// A short row may be a file cut off, and would clear what it lacks.
	if missing := f.columns[min(len(cells), len(f.columns)):]; slices.ContainsFunc(missing, func(c column) bool { return c.name != "" }) {
		note(fmt.Errorf("the header has %d cells, but this row has %d: end it with a separator for each empty cell", len(f.columns), len(cells)))
		return nil
	}
	p := &sdfv1.Provision{Profile: new(sdfv1.Profile), Credentials: new(sdfv1.Credentials)}
	for i, cell := range cells {
		var c column
		if i < len(f.columns) {
			c = f.columns[i]
		}
		var err error
		switch cell = spreadsheet.Unescape(cell); {
		case c.field != nil:
			if err = c.field.Set(p.Profile, cell, f.plan); err == nil && c.name == "number" && len(p.Profile.Numbers) == 0 {
				err = errors.New("it is empty")
			}
		case cell == "" || c.ignored:
		case c.name == "":
			note(fmt.Errorf("cell %d has a value, but no name in the header", i+1))
		default:
			err = fieldtext.SetSecret(p.Credentials, c.secret, cell)
		}
		if c.name == "terminal" && f.doubt == "" && f.plan.NationalPrefix == "0" && cell == p.Profile.DefaultTerminal && !strings.HasPrefix(cell, f.plan.CountryCode) {
			f.doubt = cell
		}
		if err != nil {
			note(fmt.Errorf("column %s: %w", c.name, err))
		}
	}
	return p
}

// Warning is about what Check let pass but cannot be sure of, or empty.
func (f *File) Warning() string {
	if f.doubt == "" {
		return ""
	}
	return fmt.Sprintf("%s: terminals without a prefix are taken as international, so %s is +%[2]s: if a spreadsheet has dropped their leading 0, mend the file and import it again", f.name, f.doubt)
}

// shape is what the update masks of one file's rows differ in.
type shape struct{ numbers, credit bool }

// shapeOf lets a row with one number and no identity keep the user's other numbers.
func shapeOf(p *sdfv1.Profile) shape {
	return shape{p.UserId != "" || len(p.Numbers) > 1, p.Credit != nil}
}

func (f *File) mask(p *sdfv1.Profile) *fieldmaskpb.FieldMask {
	mask := new(fieldmaskpb.FieldMask)
	for _, c := range f.columns {
		if c.field != nil && c.name != "user_id" && (c.name != "number" || shapeOf(p).numbers) {
			mask.Paths = append(mask.Paths, c.field.MaskPath(p))
		}
	}
	return mask
}
