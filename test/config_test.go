package test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chappe/chappe/test/harness"
)

func TestInitWritesAConfigurationThatRunsAndReplacesNoneUnasked(t *testing.T) {
	t.Parallel()
	const own = "network: {point_code: 7}\n"
	file := harness.File(t, "chappe.yaml", own)
	harness.Refused(t, []string{"config", "init", file}, "exists", "--force")
	harness.Contains(t, harness.Run(t, "config", "check", file, "--json"), `"point_code":7`)

	harness.Run(t, "config", "init", "--config", file, "--force")
	text, err := os.ReadFile(file)
	if succeed(t, err); string(text) != harness.Run(t, "config", "init", "-") {
		t.Error("the file differs from what is printed")
	}
	succeed(t, os.WriteFile(file, []byte(strings.Replace(string(text), "#point_code: 2000", "point_code: 2001", 1)), 0o600))
	up := harness.Up(t, "--config", file)
	harness.Run(t, "sim", "run", "incoming-call", "--dpc", "2001", "--connect", up.Addresses["m3ua"], "--admin", up.Addresses["admin"])
}

func TestCheckReadsEveryFileThatTheConfigurationNames(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	harness.Run(t, "secrets", dir, "--partner", "gaul")
	theirs := harness.File(t, "gaul.pub", harness.Run(t, "border", "key", filepath.Join(t.TempDir(), "gaul.nk")))
	good := strings.ReplaceAll(`
nats: {ca_file: $/authorities/bus.crt, cert_file: $/bus/scf.crt, key_file: $/bus/scf.key}
sdf: {key_file: $/sdf.key}
admin:
  tls: {cert_file: $/admin/server.crt, key_file: $/admin/server.key, client_ca_file: $/authorities/admin.crt}
  roles: {full: [operator]}
border:
  listen: 127.0.0.1:0
  cert_file: $/border/door.crt
  key_file: $/border/door.key
  partners:
    - {name: gaul, url: "tls://gaul.example:7480", ca_file: $/authorities/door.crt, key_file: $/border/gaul.nk, public_key_file: `+theirs+`}
`, "$", dir)
	harness.Contains(t, harness.Run(t, "config", "check", harness.File(t, "good.yaml", good)), "is valid", "partners 1")

	wrong := harness.File(t, "wrong", "no key")
	parts := strings.Split(good, "_file: ")
	for i := 1; i < len(parts); i++ {
		named := parts[i][:strings.IndexAny(parts[i], ",}\n")]
		for _, other := range []string{wrong, wrong + ".missing"} {
			file := harness.File(t, "bad.yaml", strings.Replace(good, named, other, 1))
			if r := harness.Try(t, "config", "check", file); r.Code == 0 || !strings.Contains(r.Stderr, "bad.yaml: ") {
				t.Errorf("with %s for %s: %+v", other, named, r)
			}
			harness.Run(t, "config", "check", file, "--no-files")
		}
	}
	for text, want := range map[string]string{
		"nats: {credentials_file: " + wrong + "}":               "nats.credentials_file",
		`border: {url: "tls://x:1", ca_file: ` + wrong + "}":    "border.ca_file",
		"upt: {announcements: {ids: {wellcome: 1}}}":            "wellcome",
		"network:\n  point_code: 2-300-1\n  global_title: +44x": "bad.yaml:2: network.point_code",
	} {
		harness.Refused(t, []string{"config", "check", harness.File(t, "bad.yaml", text)}, want)
	}
}
