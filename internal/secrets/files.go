package secrets

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// folder is where the secrets are. After its first error it does nothing more.
type folder struct {
	dir    string
	err    error
	report Report
}

func (f *folder) path(name string) string { return filepath.Join(f.dir, filepath.FromSlash(name)) }

func (f *folder) failf(name, format string, args ...any) {
	if f.err == nil {
		f.err = fmt.Errorf("%s: %w", f.path(name), fmt.Errorf(format, args...))
	}
}

func (f *folder) has(name string) bool {
	_, err := os.Lstat(f.path(name))
	if err != nil && !errors.Is(err, fs.ErrNotExist) && f.err == nil {
		f.err = err
	}
	return err == nil
}

// create writes a file that is not there yet. It appears whole or not at all.
func (f *folder) create(name string, data []byte) {
	// Unlike a rename, a link fails if another run was first.
	if f.write(name, data, os.Link); f.err == nil {
		f.report.Made = append(f.report.Made, name)
	}
}

// derive writes a file that holds no secret and follows from the others.
func (f *folder) derive(name, text string) { f.write(name, []byte(text), os.Rename) }

func (f *folder) write(name string, data []byte, place func(from, to string) error) {
	if f.err != nil {
		return
	}
	path := f.path(name)
	if f.err = os.MkdirAll(filepath.Dir(path), 0o700); f.err != nil {
		return
	}
	temporary, err := os.CreateTemp(filepath.Dir(path), ".new-")
	if f.err = err; err != nil {
		return
	}
	defer func() { _ = os.Remove(temporary.Name()) }()
	_, err = temporary.Write(data)
	if f.err = errors.Join(err, temporary.Sync(), temporary.Close()); f.err == nil {
		f.err = place(temporary.Name(), path)
	}
}
