package main

import (
	"cmp"
	"fmt"
	"io"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"
)

// release is set by scripts/build. Without it, the version is the one that the go command records.
var release string

func init() {
	root.AddCommand(versionCommand())
	root.Version = thisBuild().Version
}

type build struct {
	Version string `json:"version"`
	Commit  string `json:"commit,omitempty"`
	Go      string `json:"go"`
	OS      string `json:"os"`
	Arch    string `json:"arch"`
	// SCTP says that the program can use the kernel's, not that this kernel has it.
	SCTP bool `json:"sctp"`
}

func thisBuild() build {
	b := build{Version: release, Go: runtime.Version(), OS: runtime.GOOS, Arch: runtime.GOARCH, SCTP: runtime.GOOS == "linux"}
	if info, ok := debug.ReadBuildInfo(); ok {
		b.Version = cmp.Or(b.Version, info.Main.Version)
		for _, s := range info.Settings {
			if s.Key == "vcs.revision" {
				b.Commit = s.Value
			}
		}
	}
	b.Version = cmp.Or(b.Version, "(devel)")
	return b
}

func versionCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "version", Short: "Tell which version this is, and what it was built for", Args: cobra.NoArgs}
	jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		b := thisBuild()
		return show(cmd, b, func(w io.Writer) error {
			commit, transports := "", "TCP only"
			if b.Commit != "" {
				commit = fmt.Sprintf("commit %.12s, ", b.Commit)
			}
			if b.SCTP {
				transports = "TCP and kernel SCTP"
			}
			_, err := fmt.Fprintf(w, "chappe %s (%s%s, %s/%s, %s)\n", b.Version, commit, b.Go, b.OS, b.Arch, transports)
			return err
		})
	}
	return cmd
}
