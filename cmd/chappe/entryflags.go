package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	"github.com/chappe/chappe/internal/adminclient"
	"github.com/chappe/chappe/internal/fieldtext"
)

const entryHelp = `Only what a flag names is changed. An empty value clears it, and --FLAG=no turns a switch off.
A list has | between its items.`

func fieldFlagName(f *fieldtext.Field) string { return strings.ReplaceAll(f.Name, "_", "-") }

// fieldFlags gives cmd a flag for each field but those named.
func fieldFlags(cmd *cobra.Command, fields []fieldtext.Field, except ...string) *cobra.Command {
	for i := range fields {
		f, name := &fields[i], fieldFlagName(&fields[i])
		if slices.Contains(except, f.Name) {
			continue
		}
		cmd.Flags().Var(&fieldValue{isBool: f.IsBool()}, name, f.Help)
		if f.IsBool() {
			cmd.Flags().Lookup(name).NoOptDefVal = "true"
		}
		completeFlag(cmd, name, f.Choices())
	}
	return cmd
}

// fieldValue keeps a flag's text until the numbering plan is known. A repeated flag makes a list.
type fieldValue struct {
	items  []string
	isBool bool
}

func (v *fieldValue) String() string        { return strings.Join(v.items, "|") }
func (v *fieldValue) Set(text string) error { v.items = append(v.items, text); return nil }

func (v *fieldValue) Type() string {
	if v.isBool {
		return "bool"
	}
	return "string"
}

// readFields sets the fields of entry whose flags were given, and returns their mask.
func readFields(cmd *cobra.Command, conn *grpc.ClientConn, fields []fieldtext.Field, entry proto.Message) (*fieldmaskpb.FieldMask, error) {
	plan, err := numberingPlan(cmd, conn)
	if err != nil {
		return nil, err
	}
	mask := new(fieldmaskpb.FieldMask)
	for i := range fields {
		f, flag := &fields[i], cmd.Flags().Lookup(fieldFlagName(&fields[i]))
		if flag == nil || !flag.Changed {
			continue
		}
		if value, ok := flag.Value.(*fieldValue); ok {
			if err := f.Set(entry, value.String(), plan); err != nil {
				return nil, fmt.Errorf("--%s: %w", flag.Name, err)
			}
			mask.Paths = append(mask.Paths, f.MaskPath(entry))
		}
	}
	return mask, nil
}

var errNoChange = errors.New("no flag says what to change: see --help")

// completeNames completes a command's argument from a list of the admin API.
func completeNames[T proto.Message](list func(context.Context, *grpc.ClientConn) adminclient.Pages[T], name func(T) string) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, _ string) (names []string, _ cobra.ShellCompDirective) {
		if len(args) > 0 || flagsFromEnvironment(cmd.Flags()) != nil {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		if conn, err := dialAdmin(cmd); err == nil {
			defer func() { _ = conn.Close() }()
			ctx, cancel := context.WithTimeout(cmd.Context(), 5*time.Second)
			defer cancel()
			_ = list(ctx, conn).Each(1000, func(item T) error { names = append(names, name(item)); return nil }) // a shell has no place for an error
		}
		return names, cobra.ShellCompDirectiveNoFileComp
	}
}
