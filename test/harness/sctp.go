package harness

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/reference"
)

// WithSCTP reports whether this kernel has SCTP. If not, it runs the calling
// test again under one that has, passes on the verdict and returns false.
// Whatever the test needs Built must be built before, as the guest is slow.
// Nor may the test be parallel: beside others, the guest misses its leases.
func WithSCTP(t *testing.T) bool {
	t.Helper()
	Chappe(t)
	if _, err := os.Stat("/proc/net/sctp"); err == nil {
		return true
	}
	if runtime.GOOS != "linux" || os.Getenv(binDirVariable) != "" {
		reference.Missing(t, "a kernel with SCTP")
	}
	reference.Program(t, "linux.uml")
	reference.Program(t, "busybox")
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command(filepath.Join(Root(), "scripts", "with-sctp"), self, "-test.v", "-test.run=^"+regexp.QuoteMeta(t.Name())+"$")
	cmd.Env = append(os.Environ(), binDirVariable+"="+binDir, "WITH_SCTP_TIMEOUT=400")
	out, err := cmd.CombinedOutput()
	if err != nil || !strings.Contains(string(out), "--- PASS: "+t.Name()+" ") {
		t.Fatalf("under User-Mode Linux: %v\n%s", err, out)
	}
	return false
}
