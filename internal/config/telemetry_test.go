package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestATokenInTheCollectorsURLIsRefusedAndNotRepeated(t *testing.T) {
	for _, url := range []string{"https://user:s3cr3t@example.net", "https://example.net/?token=s3cr3t"} {
		path := filepath.Join(t.TempDir(), "chappe.yaml")
		if err := os.WriteFile(path, []byte("telemetry:\n  otlp: "+url+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Load(path); err == nil || !strings.Contains(err.Error(), "OTEL_EXPORTER_OTLP_HEADERS") || strings.Contains(err.Error(), "s3cr3t") {
			t.Errorf("%s: %v", url, err)
		}
	}
}
