package k8s

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chappe/chappe/test/harness"
)

// This follows docs/writing-a-service.md. Prepaid stands beside freephone because it also asks the SDF.
func TestOutsideLogicJoinsAnOverlay(t *testing.T) {
	examples, names := filepath.Join(harness.Root(), "examples"), []string{"freephone", "prepaid"}
	edit := func(from, to, old, next string) {
		text, err := os.ReadFile(from)
		succeed(t, err)
		succeed(t, os.WriteFile(to, []byte(strings.ReplaceAll(string(text), old, next)), 0o600))
	}
	c := render(t, "small", func(dir string) {
		for _, name := range names {
			harness.Run(t, "secrets", dir+"/secrets", "--logic", name)
			edit(examples+"/freephone/deployment.yaml", dir+"/"+name+".yaml", "freephone", name)
			edit(dir+"/kustomization.yaml", dir+"/kustomization.yaml", "resources: [", "resources: ["+name+".yaml, ")
		}
		edit(dir+"/chappe.yaml", dir+"/chappe.yaml", "\nsdf:", "\nscf: {services: [{logic: freephone, service_keys: [8]}, {logic: prepaid, service_keys: [9]}]}\nsdf:")
	})
	c.prepare()
	for _, name := range names {
		c.start(c.replicas("chappe", name)[0])
	}
	c.up()
	for _, name := range names {
		network{c, "chappe", "2000"}.play(0, filepath.Join(examples, name, "call.yaml"))
		if code := c.replicas("chappe", name)[0].Stop(); code != 0 {
			t.Errorf("%s: exit %d after SIGTERM", name, code)
		}
	}
	c.down()

	// With another's certificate it must not seem to work.
	config := c.replicas("chappe", "prepaid")[0].root + "/etc/chappe/config/chappe.yaml"
	wrong := harness.Start(t, harness.Example(t, "freephone"), "--config", config)
	wrong.Await("chappe secrets --logic freephone")
	if strings.Contains(wrong.Output(), "ready") {
		t.Error("it says that it is ready")
	}
}
