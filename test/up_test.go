package test

import (
	"testing"

	"github.com/chappe/chappe/test/harness"
)

func TestUpGuardsItsDataDirectoryAndStopsCleanly(t *testing.T) {
	dir := t.TempDir()
	up := harness.Up(t, "--data-dir", dir)
	t.Setenv("CHAPPE_DATA_DIR", dir)
	second := harness.Try(t, "up", "--m3ua", "127.0.0.1:0", "--admin", "127.0.0.1:0")
	if second.Code == 0 {
		t.Error("a second process used the same directory")
	}
	harness.Contains(t, second.Stderr, "another chappe is using the data directory")
	if code := up.Stop(); code != 0 {
		t.Errorf("exit %d after SIGTERM", code)
	}
}

func TestAMistakeInTheConfigurationNamesFileLineAndRemedy(t *testing.T) {
	t.Parallel()
	file := harness.File(t, "chappe.yaml", "network:\n  name: lab\n  point_code: 2-300-1\n")
	r := harness.Try(t, "up", "--config", file)
	if r.Code == 0 {
		t.Error("exit 0")
	}
	harness.Contains(t, r.Stderr, `chappe.yaml:3: network.point_code: point code "2-300-1": the middle part is at most 255`)
}
