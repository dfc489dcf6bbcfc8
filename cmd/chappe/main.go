// Chappe is an Intelligent Network platform: it tells telephone switches, over
// SS7, what to do with calls.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

// root gets its commands from the init function of each command's file.
var root = &cobra.Command{
	Use:   "chappe",
	Short: "An Intelligent Network platform: it tells telephone switches what to do with calls",
	Long: `Chappe tells telephone switches, over SS7, what to do with calls. Start with "chappe demo".

Every flag can also be set in the environment: --data-dir is CHAPPE_DATA_DIR.`,
	SilenceUsage:      true,
	SilenceErrors:     true,
	PersistentPreRunE: func(cmd *cobra.Command, _ []string) error { return flagsFromEnvironment(cmd.Flags()) },
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	if err := root.ExecuteContext(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "chappe:", err)
		os.Exit(1)
	}
}

// group returns a command that only holds others. Unlike cobra's own, it fails on a mistyped one.
func group(use, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{
		Use: use, Short: short, Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(commands...)
	return cmd
}
