package harness

import (
	"io/fs"
	"os"
	"strings"
)

// watch lists every folder beside and below module, so that `go test` runs again when a file in one changes.
// Its cache notes what a test opens, but only by names that start with the test's own module: hence the "/..".
func watch(module string) error {
	return fs.WalkDir(os.DirFS(module+"/.."), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && !IsSource(path) {
			return fs.SkipDir
		}
		return err
	})
}

// IsSource reports whether a folder, named from the top of the checkout, is not one that tools fill.
func IsSource(folder string) bool {
	switch folder {
	case ".git", "bin", "dist", "chappe-data":
		return false
	}
	return !strings.HasSuffix(folder, "/node_modules")
}
