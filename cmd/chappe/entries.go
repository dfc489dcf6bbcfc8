package main

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	"github.com/chappe/chappe/internal/adminclient"
	"github.com/chappe/chappe/internal/fieldtext"
)

// namedEntries is a kind of entry that has a name, and fields that flags set.
type namedEntries[T proto.Message] struct {
	// The words of the help: "groups", "a group", and what the argument is.
	plural, one, argument string
	fields                []fieldtext.Field
	// heading is that of the list. Its first column is the name.
	heading []string
	cells   func(T) []string
	named   func(name string) T

	pages  func(context.Context, *grpc.ClientConn) adminclient.Pages[T]
	get    func(ctx context.Context, conn *grpc.ClientConn, name string) (T, error)
	create func(ctx context.Context, conn *grpc.ClientConn, entry T) (T, error)
	update func(ctx context.Context, conn *grpc.ClientConn, entry T, mask *fieldmaskpb.FieldMask, revision uint64) (T, error)
	remove func(ctx context.Context, conn *grpc.ClientConn, name string, revision uint64) (proto.Message, error)
}

func (k namedEntries[T]) command(short string) *cobra.Command {
	verb := func(use, does string) *cobra.Command {
		return &cobra.Command{
			Use: use + " " + k.heading[0], Short: does + " " + k.one, Args: oneArgument(k.argument),
			ValidArgsFunction: completeNames(k.pages, func(entry T) string { return k.cells(entry)[0] }),
		}
	}
	set := verb("set", "Change")
	set.Long = entryHelp
	return group(k.plural, short,
		listCommand(&cobra.Command{Use: "list", Short: "List " + k.plural}, k.runList),
		adminCommand(verb("get", "Show"), k.runGet),
		adminCommand(fieldFlags(verb("add", "Add"), k.fields), k.runAdd),
		adminCommand(revisionFlag(fieldFlags(set, k.fields)), k.runSet),
		adminCommand(revisionFlag(verb("remove", "Remove")), k.runRemove))
}

func (k namedEntries[T]) runList(cmd *cobra.Command, _ []string, conn *grpc.ClientConn) error {
	return showList(cmd, k.pages(cmd.Context(), conn), k.plural, k.heading, k.cells)
}

func (k namedEntries[T]) runGet(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
	found, err := k.get(cmd.Context(), conn, args[0])
	return showEntry(cmd, found, err)
}

func (k namedEntries[T]) runAdd(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
	entry := k.named(args[0])
	if _, err := readFields(cmd, conn, k.fields, entry); err != nil {
		return err
	}
	added, err := k.create(cmd.Context(), conn, entry)
	return showEntry(cmd, added, err)
}

func (k namedEntries[T]) runSet(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
	entry := k.named(args[0])
	mask, err := readFields(cmd, conn, k.fields, entry)
	if err != nil || len(mask.Paths) == 0 {
		return cmp.Or(err, errNoChange)
	}
	changed, err := k.update(cmd.Context(), conn, entry, mask, expectedRevision(cmd))
	return showEntry(cmd, changed, err)
}

func (k namedEntries[T]) runRemove(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
	done, err := k.remove(cmd.Context(), conn, args[0], expectedRevision(cmd))
	return showDone(cmd, done, err, "removed "+args[0])
}
