package adminclient

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/chappe/chappe/internal/fieldtext"
	"github.com/chappe/chappe/internal/textfile"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// IsTerminal reports whether a command's input or output is one.
func IsTerminal(stream any) bool {
	f, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// Progress draws a bar if w is a terminal. It takes shares from 0 to 1.
func Progress(w io.Writer, title string) (set func(float64), done func()) {
	if !IsTerminal(w) {
		return func(float64) {}, func() {}
	}
	const steps = 1000
	bar := progressbar.NewOptions(steps, progressbar.OptionSetWriter(w), progressbar.OptionSetDescription(title),
		progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
	return func(share float64) { _ = bar.Set(min(int(share*steps), steps-1)) }, func() { _ = bar.Finish() }
}

// maxSecretText bounds a file of secrets.
const maxSecretText = 1 << 20

// ReadSecrets reads each KIND=FILE from its file, and each KIND from a prompt or the next line of in.
func ReadSecrets(ctx context.Context, sources []string, in io.Reader, prompts io.Writer) (*sdfv1.Credentials, error) {
	secrets := new(sdfv1.Credentials)
	var piped []byte
	for _, source := range sources {
		name, path, _ := strings.Cut(source, "=")
		kind, err := fieldtext.ParseEnum(sdfv1.SecretKind(0).Descriptor(), name)
		if err != nil {
			return nil, fmt.Errorf("--secret takes the kind of a secret, never the secret: one of %s", strings.Join(fieldtext.Choices(sdfv1.SecretKind(0).Descriptor()), ", "))
		}
		var text []byte
		switch {
		case path != "" && path != "-":
			if text, err = textfile.Read(path, maxSecretText); errors.Is(err, os.ErrNotExist) {
				err = errors.New("there is no such file: after = comes a file that holds the secret, never the secret")
			}
		case IsTerminal(in):
			text, err = prompt(ctx, int(in.(*os.File).Fd()), prompts, name)
		default:
			if piped == nil {
				piped, err = textfile.ReadFrom("standard input", in, maxSecretText)
			}
			text, piped, _ = bytes.Cut(piped, []byte("\n"))
		}
		if err == nil {
			err = fieldtext.SetSecret(secrets, sdfv1.SecretKind(kind), string(text))
		}
		if err != nil {
			return nil, fmt.Errorf("--secret %s: %w", name, err)
		}
	}
	return secrets, nil
}

func prompt(ctx context.Context, fd int, w io.Writer, name string) ([]byte, error) {
	state, err := term.GetState(fd)
	if err != nil {
		return nil, err
	}
	var entered [2][]byte
	for i, label := range []string{name, name + " again"} {
		fmt.Fprintf(w, "%s: ", label)
		read := make(chan error, 1)
		go func() {
			var err error
			entered[i], err = term.ReadPassword(fd)
			read <- err
		}()
		select {
		case err = <-read:
		case <-ctx.Done():
			// The read cannot be stopped, so turn the echo on again for it.
			err = errors.Join(errors.New("interrupted"), term.Restore(fd, state))
		}
		if fmt.Fprintln(w); err != nil {
			return nil, err
		}
	}
	if !bytes.Equal(entered[0], entered[1]) {
		return nil, errors.New("the two entries differ")
	}
	return entered[0], nil
}
