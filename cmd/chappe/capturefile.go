package main

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/chappe/chappe/internal/capture"
)

const showSecretsUsage = "show the digits that callers key, PINs among them"

func oneCapture(_ *cobra.Command, args []string) error {
	if len(args) != 1 {
		return errors.New("name one pcap or pcapng file, or - for standard input")
	}
	return nil
}

// withCapture hands a capture to use, and then tells of any signalling in it that could not be read.
func withCapture(cmd *cobra.Command, path string, use func(*capture.Reader) error) error {
	in := io.NopCloser(cmd.InOrStdin())
	if path != "-" {
		var err error
		if in, err = os.Open(path); err != nil {
			return err
		}
	}
	defer func() { _ = in.Close() }()
	r, err := capture.NewReader(in)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	err = use(r)
	if stats := r.Stats(); stats.Incomplete > 0 {
		fmt.Fprintf(cmd.ErrOrStderr(), "chappe: %s: incomplete signalling, passed over: %d; the capture missed packets or cut them short\n", path, stats.Incomplete)
	}
	if stats := r.Stats(); stats.UnknownLink > 0 && stats.UnknownLink < stats.Packets {
		fmt.Fprintf(cmd.ErrOrStderr(), "chappe: %s: packets of an unknown link type, passed over: %d\n", path, stats.UnknownLink)
	}
	return err
}
