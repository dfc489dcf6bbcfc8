package stage

import (
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/scenario"
)

func TestAScenarioDoesNotChooseAddresses(t *testing.T) {
	s, err := scenario.Parse("s.yaml", []byte(`phones: {Bob: +44 20 7946 0123}
config: {admin: {listen: "127.0.0.1:1"}, telemetry: {listen: "127.0.0.1:2"}, scf: {logic_timeout: 7s}, border: {listen: "127.0.0.1:3"}}
steps: [Bob rings]`))
	if err != nil {
		t.Fatal(err)
	}
	c, err := configure(s, "", 0, false, nil)
	if err != nil || c.Admin.Listen != "127.0.0.1:0" || c.Telemetry.Listen != "" || c.Border.Listen != "" || c.SCF.LogicTimeout.Seconds() != 7 {
		t.Errorf("%+v, %v", c, err)
	}
}

func TestAMistakeInConfigNamesItsLine(t *testing.T) {
	s, err := scenario.Parse("s.yaml", []byte("phones: {Bob: +44 20 7946 0123}\nconfig: {scf: {asist: 1}}\nsteps: [Bob rings]"))
	if err != nil {
		t.Fatal(err)
	}
	if _, err := configure(s, "", 0, false, nil); err == nil || !strings.Contains(err.Error(), "s.yaml:2") {
		t.Error(err)
	}
}
