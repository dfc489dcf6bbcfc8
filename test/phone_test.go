package test

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/chappe/chappe/test/harness"
)

func TestAPersonRegistersFromTheSimulatedPhone(t *testing.T) {
	t.Parallel()
	up := harness.Up(t)
	phone := exec.CommandContext(t.Context(), harness.Chappe(t), "sim", "phone", harness.File(t, "s.yaml", `
subscribers: [{number: +878 10 555 0100, pin: 4821}]
phones: {Alice: +44 20 7946 0456, Hotel: +44 20 7946 0789}
triggers: [{prefix: +878}, {prefix: "*"}]
steps: [Hotel rings]
`), "--phone", "Hotel", "--connect", up.Addresses["m3ua"], "--admin", up.Addresses["admin"])
	phone.Stdin = strings.NewReader(strings.Join([]string{
		"*878", "878 10 555 0100#", "4821#", "11#", "1", "0#", "hang up", "whistle", "use Alice", "+878 10 555 0100", "Hotel answers",
	}, "\n"))
	out, err := phone.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	harness.Contains(t, string(out), `Hotel: hears "You are registered at`, "type help", "Hotel: rings from +442079460456", "Alice: connected", "Hotel: released")
}
