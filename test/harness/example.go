package harness

import "testing"

// Example returns the path of the program that a folder of examples/ builds.
func Example(t testing.TB, name string) string {
	t.Helper()
	return goBuild(t, name, "./examples/"+name)
}
