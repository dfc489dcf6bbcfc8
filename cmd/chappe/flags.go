package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// flagsFromEnvironment gives each flag that is not on the command line the value of CHAPPE_<FLAG>.
func flagsFromEnvironment(flags *pflag.FlagSet) (err error) {
	// What is typed wins, also over a flag that cannot go with it.
	typed := map[string]bool{}
	flags.Visit(func(f *pflag.Flag) {
		typed[f.Name] = true
		for _, rival := range f.Annotations[rivals] {
			typed[rival] = true
		}
	})
	flags.VisitAll(func(f *pflag.Flag) {
		name := "CHAPPE_" + strings.ToUpper(strings.ReplaceAll(f.Name, "-", "_"))
		if value := os.Getenv(name); value != "" && !typed[f.Name] {
			if setErr := flags.Set(f.Name, value); setErr != nil {
				err = errors.Join(err, fmt.Errorf("%s: %w", name, setErr))
			}
			_ = flags.SetAnnotation(f.Name, inherited, []string{name}) // fails only for a flag that is not there
		}
	})
	return err
}

// The annotations of a flag: those that cannot go with it, and the variable that has set it.
const rivals, inherited = "chappe-rivals", "chappe-inherited"

// ignoreEnvironment gives a flag with a single value its default again, unless it was typed.
func ignoreEnvironment(f *pflag.Flag) {
	if f.Annotations[inherited] != nil {
		_ = f.Value.Set(f.DefValue) // it has printed that itself
		f.Changed = false
	}
}

// exclusive allows only one of some flags.
func exclusive(cmd *cobra.Command, names ...string) {
	cmd.MarkFlagsMutuallyExclusive(names...)
	for _, name := range names {
		_ = cmd.Flags().SetAnnotation(name, rivals, names) // the line above has found the flag
	}
}

func flagText(cmd *cobra.Command, name string) string { return cmd.Flags().Lookup(name).Value.String() }

func flagOn(cmd *cobra.Command, name string) bool { return flagText(cmd, name) == "true" }

func oneArgument(what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("%s takes one argument: %s", cmd.Name(), what)
		}
		return nil
	}
}

func completeFlag(cmd *cobra.Command, name string, choices []string) {
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)) // fails only for a flag that is not there
}

// bareDigits takes an address or the start of a number as people write it. The service checks what is left.
func bareDigits(text string) string {
	return strings.NewReplacer(" ", "", "-", "").Replace(strings.TrimPrefix(strings.TrimSpace(text), "+"))
}

// flagCheck gathers all that is wrong with a command's flags.
type flagCheck struct {
	cmd *cobra.Command
	err error
}

func (c *flagCheck) require(flag string, holds bool, remedy string) {
	if !holds {
		c.err = errors.Join(c.err, fmt.Errorf("%s: %s", strings.TrimSpace("--"+flag+" "+flagText(c.cmd, flag)), remedy))
	}
}

func (c *flagCheck) parse(flag string, unmarshal func([]byte) error) {
	if err := unmarshal([]byte(flagText(c.cmd, flag))); err != nil {
		c.err = errors.Join(c.err, fmt.Errorf("--%s: %w", flag, err))
	}
}
