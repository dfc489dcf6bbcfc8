package main

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/config/keys"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/services/admin"
	"github.com/chappe/chappe/services/border"
	"github.com/chappe/chappe/services/sdf"
	"github.com/chappe/chappe/services/uptlogic"
)

const usualConfig = "chappe.yaml"

func init() {
	root.AddCommand(group("config", "Write and check the configuration file", configInitCommand(), configCheckCommand()))
}

// configCommand takes the file as an argument or, as the services do, from --config.
func configCommand(cmd *cobra.Command, run func(path string) error) *cobra.Command {
	path := cmd.Flags().String("config", usualConfig, "the YAML `file`, unless an argument names it")
	cmd.Args = cobra.MaximumNArgs(1)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if len(args) == 1 {
			*path = args[0]
		}
		if *path == "" {
			return errors.New("the file's name is empty")
		}
		return run(*path)
	}
	return cmd
}

func configInitCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init [FILE]",
		Short: "Write a configuration that explains every key",
		Long:  "Writes " + usualConfig + ", or FILE, with every key commented out at its default. - is standard output.",
	}
	force := cmd.Flags().Bool("force", false, "replace the file if it exists")
	return configCommand(cmd, func(path string) error {
		if _, err := os.Lstat(path); err == nil && path != "-" && !*force {
			return fmt.Errorf("%s exists: name another file, or replace it with --force", path)
		}
		err := writeTo(cmd, path, func(w io.Writer) error {
			_, err := io.WriteString(w, keys.Template())
			return err
		})
		if err == nil && path != "-" {
			fmt.Fprintf(cmd.OutOrStdout(), "wrote %s\n", path)
		}
		return err
	})
}

func configCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check [FILE]",
		Short: "Check a configuration, and the keys and certificates that it names",
		Long: "Reads " + usualConfig + `, or FILE, as the services do at their start, and lists its mistakes.
It opens no connection and writes nothing. Relative names in it start from the current directory.`,
	}
	jsonFlag(cmd)
	noFiles := cmd.Flags().Bool("no-files", false, "do not read the files that it names, which may be on another machine")
	return configCommand(cmd, func(path string) error {
		c, err := config.Load(path)
		if err != nil {
			return err
		}
		checks := []func(*config.Config) error{uptlogic.Check}
		if !*noFiles {
			checks = append(checks, node.Check, sdf.Check, border.Check, admin.Check)
		}
		var mistakes []error
		for _, check := range checks {
			if err := check(c); err != nil {
				mistakes = append(mistakes, fmt.Errorf("%s: %w", path, err))
			}
		}
		n := c.Network
		summary := struct {
			Network     string `json:"network"`
			PointCode   uint32 `json:"point_code"`
			GlobalTitle string `json:"global_title"`
			Peers       int    `json:"peers"`
			Partners    int    `json:"partners"`
		}{n.Name, uint32(n.PointCode), n.GlobalTitle, len(c.Gateway.Peers), len(c.Border.Partners)}
		return showDone(cmd, summary, errors.Join(mistakes...), fmt.Sprintf("%s is valid: network %s, point code %d, global title %s, peers %d, partners %d",
			path, summary.Network, summary.PointCode, summary.GlobalTitle, summary.Peers, summary.Partners))
	})
}
