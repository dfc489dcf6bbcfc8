package signalling

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/capture/tsharktest"
	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/test/harness"
)

func TestOperatorChangesLinksAndRoutesForGood(t *testing.T) {
	t.Parallel()
	config := harness.File(t, "chappe.yaml", `gateway:
  name: gw1
  recovery: 0s
  user_parts: [3, 13]
  peers:
    - {name: msc, from: [127.0.0.1], routing_context: 4, point_codes: [100, 101]}
`)
	dir := t.TempDir()
	chappe := harness.Up(t, "--config", config, "--data-dir", dir)
	try := func(line string) harness.Result {
		return harness.Try(t, append(strings.Fields(line), "--admin", chappe.Addresses["admin"])...)
	}
	run := func(line string, want ...string) string {
		t.Helper()
		r := try(line)
		if r.Code != 0 {
			t.Fatalf("%s: %s", line, r.Stderr)
		}
		text := strings.Join(strings.Fields(r.Stdout), " ")
		harness.Contains(t, text, want...)
		return text
	}
	answers := make(chan string, 16)
	dial := func() (*sigtran.Client, error) {
		return sigtran.Dial(t.Context(), sigtran.ClientOptions{Address: chappe.Addresses["m3ua"], OnData: func(m m3ua.Transfer) {
			if m.SI == probeSI {
				answers <- string(m.UserData)
			}
		}})
	}
	call := func(from uint32) {
		t.Helper()
		c, err := dial()
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(c.Close)
		newMTPProbe(t, chappe.Addresses["nats"]).exchange(c, answers, from, 2000)
	}

	run("links list", "gw1 msc disconnected")
	run("routes set 0-25-0..207 --via msc --priority 3", "gw1 200..207 msc 3 unavailable operator")
	run("routes remove 101 --via msc")
	call(203)
	run("links list --json", `"LINK_STATE_ACTIVE"`)
	run("links down msc", "msc blocked")
	for line, want := range map[string]string{
		"links down nobody":                     `no gateway has the link "nobody": they have msc`,
		"routes set 2-300-1 --via msc":          "the middle part is at most 255",
		"routes set 1 --via nobody":             "they have msc",
		"routes set 1":                          "name the application server",
		"routes set 1 --via msc --priority 256": "to 255",
		"routes remove 7 --via msc":             "there is no route to 7 via msc",
	} {
		if r := try(line); r.Code == 0 || !strings.Contains(r.Stderr, want) {
			t.Errorf("%s: exit %d, %s", line, r.Code, r.Stderr)
		}
	}

	chappe.Kill()
	chappe = harness.Up(t, "--config", config, "--data-dir", dir)
	if _, err := dial(); err == nil || !strings.Contains(err.Error(), "management blocking") {
		t.Errorf("a link that is down gave %v", err)
	}
	run("links up msc")
	call(203)
	run("routes list", "100 msc 0 active configuration", "101 msc 0 deleted operator", "200..207 msc 3 active operator")
	run("routes reset 101 --via msc", "101 msc 0 active configuration")
	run("routes remove 200..207 --via msc")
	if list := run("routes list"); strings.Contains(list, "200..207") {
		t.Errorf("a deleted route is listed: %s", list)
	}
}

func TestLiveCapture(t *testing.T) {
	t.Parallel()
	chappe := harness.Up(t)
	admin, path := chappe.Addresses["admin"], filepath.Join(t.TempDir(), "live.pcap")
	capture := harness.Start(t, harness.Chappe(t), "capture", path, "--count", "8", "--admin", admin)
	capture.Await("capturing")
	c, err := sigtran.Dial(t.Context(), sigtran.ClientOptions{Address: chappe.Addresses["m3ua"]})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	if err := c.Send(m3ua.Transfer{OPC: 100, DPC: 7, SI: m3ua.SISCCP, UserData: tsharktest.InSCCP(230, []byte("ping"))}); err != nil {
		t.Fatal(err)
	}
	capture.Await("captured 8 messages, missed 0")

	t.Run("tshark", func(t *testing.T) {
		frames := tsharktest.File(t, path, "sctp.srcport")
		frames.Clean(t)
		var ours, theirs []string
		for _, f := range frames {
			if name := strings.Fields(f.Info)[0]; strings.HasSuffix(chappe.Addresses["m3ua"], ":"+f.Get("sctp.srcport")) {
				ours = append(ours, name)
			} else {
				theirs = append(theirs, name)
			}
		}
		if got := strings.Join(theirs, " ") + " / " + strings.Join(ours, " "); got != "ASPUP ASPAC UDT / ASPUP_ACK NTFY ASPAC_ACK NTFY DUNA" {
			t.Errorf("the capture has %s", got)
		}
	})
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("others can read the capture: %v, %v", info.Mode(), err)
	}
	harness.Contains(t, harness.Try(t, "capture", path, "--admin", admin).Stderr, "add --force")
	harness.Contains(t, harness.Run(t, "routes", "list", "--admin", admin), "learnt")
}
