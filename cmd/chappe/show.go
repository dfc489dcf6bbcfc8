package main

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/chappe/chappe/internal/adminclient"
	"github.com/chappe/chappe/internal/console"
	"github.com/chappe/chappe/internal/e164"
)

// jsonFlag adds --json, for show.
func jsonFlag(cmd *cobra.Command) { cmd.Flags().Bool("json", false, "print JSON, for scripts") }

// show prints v as JSON if --json is set, and else calls forPeople.
func show(cmd *cobra.Command, v any, forPeople func(io.Writer) error) error {
	if flagOn(cmd, "json") {
		return console.JSON(cmd.OutOrStdout(), v)
	}
	return forPeople(cmd.OutOrStdout())
}

// showEntry prints the entry that a call returned, unless the call failed.
func showEntry(cmd *cobra.Command, entry proto.Message, err error) error {
	if err != nil {
		return err
	}
	return show(cmd, entry, func(w io.Writer) error { return console.Fields(w, entry) })
}

// showDone prints a line about a call, unless it failed.
func showDone(cmd *cobra.Command, response any, err error, line string) error {
	if err != nil {
		return err
	}
	return show(cmd, response, func(w io.Writer) error {
		_, err := fmt.Fprintln(w, console.Cell(line))
		return err
	})
}

func writeTo(cmd *cobra.Command, path string, write func(io.Writer) error) error {
	if path == "-" {
		return write(cmd.OutOrStdout())
	}
	return adminclient.WriteFile(path, write)
}

func plusNumbers(numbers ...string) string {
	var shown []string
	for _, number := range numbers {
		if e164.Valid(number) {
			number = "+" + number
		}
		shown = append(shown, number)
	}
	return strings.Join(shown, " ")
}

func timeCell(t *timestamppb.Timestamp) string {
	if t == nil {
		return ""
	}
	return t.AsTime().Format(time.RFC3339)
}

func yesCell(yes bool) string {
	if yes {
		return "yes"
	}
	return ""
}
