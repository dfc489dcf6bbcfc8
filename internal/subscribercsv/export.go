package subscribercsv

import (
	"slices"
	"strconv"

	"github.com/chappe/chappe/internal/fieldtext"
	"github.com/chappe/chappe/internal/spreadsheet"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// ExportHeader names the cells of ExportRow. The column of PINs is there to be filled in.
func ExportHeader() []string { return slices.Insert(Columns()[:len(fieldtext.Profile)], 1, "pin") }

// ExportRow writes a profile so that a spreadsheet leaves it as it is, and an import changes nothing.
func ExportRow(p *sdfv1.Profile) []string {
	cells := make([]string, len(fieldtext.Profile), len(fieldtext.Profile)+1)
	for i := range fieldtext.Profile {
		field := &fieldtext.Profile[i]
		if text := field.Get(p); field.IsInteger() && text != "" {
			n, _ := strconv.ParseInt(text, 10, 64)
			cells[i] = spreadsheet.Integer(n)
		} else {
			cells[i] = spreadsheet.Escape(text)
		}
	}
	return slices.Insert(cells, 1, "")
}
