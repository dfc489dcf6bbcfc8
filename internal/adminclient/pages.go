package adminclient

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"

	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/console"
)

const (
	maxPage = 1000
	// tableRows bounds the rows that are held to be aligned.
	tableRows = 10_000
)

// Pages fetches one page of a list.
type Pages[T proto.Message] func(size uint32, token string) (items []T, next string, err error)

// Each calls use for the first limit items, or with 0 for all.
func (fetch Pages[T]) Each(limit uint32, use func(T) error) error {
	for token, seen := "", uint32(0); ; {
		items, next, err := fetch(min(cmp.Or(limit, maxPage), maxPage), token)
		if err != nil {
			return err
		}
		for _, item := range items {
			if err := use(item); err != nil {
				return err
			}
			if seen++; seen == limit {
				return nil
			}
		}
		if token = next; token == "" {
			return nil
		}
	}
}

// JSON writes an object a line.
func (fetch Pages[T]) JSON(w io.Writer, limit uint32) error {
	out := bufio.NewWriter(w)
	return errors.Join(fetch.Each(limit, func(item T) error { return console.JSON(out, item) }), out.Flush())
}

// Table writes a table, or says that there are none of what.
func (fetch Pages[T]) Table(w io.Writer, limit uint32, what string, heading []string, cells func(T) []string) error {
	rows := [][]string{heading}
	err := fetch.Each(limit, func(item T) (err error) {
		if len(rows) > tableRows {
			err, rows = console.Table(w, rows), rows[:1]
		}
		rows = append(rows, cells(item))
		return err
	})
	if len(rows) > 1 {
		return errors.Join(err, console.Table(w, rows))
	}
	if err == nil {
		_, err = fmt.Fprintln(w, "no", what)
	}
	return err
}

// CSV writes all items. The byte-order mark makes Excel read the file as UTF-8.
func (fetch Pages[T]) CSV(w io.Writer, mark bool, heading []string, cells func(T) []string) error {
	buffer := bufio.NewWriterSize(w, 64<<10)
	if mark {
		_, _ = buffer.WriteString("\ufeff") // the buffer keeps its first error
	}
	out := csv.NewWriter(buffer)
	_ = out.Write(heading)
	if err := fetch.Each(0, func(item T) error { return out.Write(cells(item)) }); err != nil {
		return err
	}
	out.Flush()
	return buffer.Flush()
}
