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

// withPcap calls use with a writer of the file at path or, without a path, with nil.
func withPcap(path string, use func(*capture.Writer) error) error {
	if path == "" {
		return use(nil)
	}
	file, err := createPrivate(path)
	if err != nil {
		return err
	}
	pcap, err := capture.NewWriter(file)
	if err == nil {
		if err = use(pcap); !errors.Is(err, pcap.Err()) {
			err = errors.Join(err, pcap.Err())
		}
	}
	return errors.Join(err, file.Close())
}

// createPrivate opens a file or a named pipe. Only its owner can read the file, even if it was there before.
func createPrivate(path string) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return nil, err
	}
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() && info.Mode().Perm() != 0o600 {
		if err := file.Chmod(0o600); err != nil {
			return nil, errors.Join(err, file.Close())
		}
	}
	return file, nil
}

func sameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(first, second)
}
