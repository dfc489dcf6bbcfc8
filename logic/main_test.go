package logic

import (
	"flag"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestSettingsComeFromFlagsTheEnvironmentAndTheFile(t *testing.T) {
	const later = "network: {name: albion, later_key: 1}\nlater_section: [1]\ntelemetry: {listen: 127.0.0.1:9470}\n"
	for _, row := range []struct{ file, environment, args, want string }{
		{want: "chappe nats://127.0.0.1:4222"},
		{file: later + "nats: {listen: 127.0.0.1:4333}", want: "albion nats://127.0.0.1:4333"},
		{file: "nats: {listen: 127.0.0.1:4333, url: nats://file}", want: "chappe nats://file"},
		{file: "nats: {url: nats://file}", environment: "nats://environment", want: "chappe nats://environment"},
		{environment: "nats://environment", args: "--nats nats://flag --otlp 5", want: "chappe nats://flag"},
		{file: "\nnats: {cert_file: tls.crt}", want: "chappe.yaml:2: nats.cert_file: set both"},
		{file: "network: {name: a.b}", want: "chappe.yaml:1: network.name"},
		{file: "nats: nats://file", want: "chappe.yaml:1: nats"},
		{args: "chappe.yaml", want: `"chappe.yaml" is no flag`},
	} {
		path := filepath.Join(t.TempDir(), "chappe.yaml")
		if err := os.WriteFile(path, []byte(row.file), 0o600); err != nil {
			t.Fatal(err)
		}
		t.Setenv("CHAPPE_CONFIG", path)
		t.Setenv("CHAPPE_NATS", row.environment)
		flags := flag.NewFlagSet("", flag.ContinueOnError)
		flags.SetOutput(io.Discard)
		flags.Int("otlp", 0, "a flag of the program's own")
		var got string
		if c, err := (Service{Name: "freephone"}).configure(flags, strings.Fields(row.args)); err != nil {
			got = err.Error()
		} else if got = c.Network.Name + " " + c.NATS.URL; c.Telemetry.Listen != "" {
			t.Errorf("%+v: it takes the platform's port for metrics", row)
		}
		if !strings.Contains(got, row.want) {
			t.Errorf("%+v: %s", row, got)
		}
	}
}
