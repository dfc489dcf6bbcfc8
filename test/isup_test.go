package test

import (
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/chappe/chappe/internal/adminclient"
	"github.com/chappe/chappe/internal/capture/tsharktest"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	"github.com/chappe/chappe/test/harness"
)

const (
	parisNumber = "+33199001234"
	// isupOnward and isupEnd are the isup sections of a node that sends calls to a point code, and of one that takes them from it.
	isupOnward = "isup:\n  circuit_groups: [{name: on, point_code: %[1]d, cics: 1..31}]\n  routes: [{prefix: '+33', via: [%[1]d]}]\n"
	isupEnd    = "isup:\n  circuit_groups: [{name: back, point_code: %d, cics: 1..31}]\n"
)

// isupNode is the admin API of a Chappe with circuits.
type isupNode struct {
	*harness.Process
	t *testing.T
}

func upWithCircuits(t *testing.T, config string, args ...string) isupNode {
	t.Helper()
	return isupNode{harness.Up(t, append(args, "--config", harness.File(t, "chappe.yaml", config))...), t}
}

func (n isupNode) with(args ...string) []string { return append(args, "--admin", n.Addresses["admin"]) }

func (n isupNode) run(args ...string) string {
	n.t.Helper()
	return harness.Run(n.t, n.with(args...)...)
}

func (n isupNode) fails(cause string, args ...string) {
	n.t.Helper()
	if r := harness.Try(n.t, n.with(args...)...); r.Code == 0 || !strings.Contains(r.Stderr, cause) {
		n.t.Errorf("%v: exit %d with %q, want a failure with %q", args, r.Code, r.Stderr, cause)
	}
}

func (n isupNode) listen(args ...string) *harness.Process {
	n.t.Helper()
	p := harness.Start(n.t, harness.Chappe(n.t), n.with(append([]string{"apm", "listen"}, args...)...)...)
	p.Await("listening\n")
	return p
}

// awaitFree waits until the groups together have so many free circuits, and returns the first one's replica.
func (n isupNode) awaitFree(want int) (replica string) {
	n.t.Helper()
	conn, err := adminclient.Dial(n.Addresses["admin"], adminclient.TLS{})
	if err != nil {
		n.t.Fatal(err)
	}
	defer func() { _ = conn.Close() }()
	harness.Eventually(n.t, fmt.Sprintf("%d circuits are free", want), func() bool {
		list, _ := adminv1.NewIsupServiceClient(conn).ListCircuits(n.t.Context(), &adminv1.ListCircuitsRequest{}) // nil during a takeover
		free := 0
		for _, g := range list.GetCircuitGroups() {
			if replica = list.CircuitGroups[0].Replica; g.Reachable {
				free += int(g.Free)
			}
		}
		return free == want
	})
	return replica
}

func mostData() string {
	var b strings.Builder
	for i := 0; b.Len() < 2048; i++ {
		fmt.Fprintf(&b, "%07d ", i)
	}
	return b.String()
}

// asGuest is the sections network and gateway of a node that comes up at another's M3UA address.
func asGuest(own, other int, address string) string {
	return fmt.Sprintf("network: {point_code: %d}\ngateway:\n  peers: [{name: other, connect: '%s', transport: tcp, point_codes: [%d]}]\n", own, address, other)
}

func TestAPMFromTheShellOverThreeNodes(t *testing.T) {
	t.Parallel()
	collector := harness.Collect(t)
	transit := upWithCircuits(t, `network: {point_code: 2}
isup:
  circuit_groups: [{name: london, point_code: 1, cics: 1..31}, {name: paris, point_code: 3, cics: 1..31}]
  routes: [{prefix: '+33', via: [3]}]`)
	first := upWithCircuits(t, asGuest(1, 2, transit.Addresses["m3ua"])+fmt.Sprintf(isupOnward, 2), "--otlp", collector.URL, "--sample-ratio", "1")
	last := upWithCircuits(t, asGuest(3, 2, transit.Addresses["m3ua"])+fmt.Sprintf(isupEnd, 2))
	transit.awaitFree(62)
	first.awaitFree(31)
	last.awaitFree(31)
	harness.Contains(t, transit.run("status"), "Circuits\n", "london", "1..31", "reachable")

	first.fails("cause 1 (unallocated number)", "apm", "send", parisNumber, "--text", "x", "--notify=false")
	data := mostData()
	file := harness.File(t, "data", data)
	listener := last.listen("--context", "4,300", "--raw", "--count", "3")
	for _, phase := range []string{"setup", "answer", "release"} {
		harness.Contains(t, first.run("apm", "send", parisNumber, "--context", "300", "--file", file, "--phase", phase, "--hold", "0s"), "answered", "cause 16")
	}
	harness.Eventually(t, "the listener has had its three calls", func() bool { return !listener.Running() })
	if got := listener.Output(); got != "listening\n"+strings.Repeat(data, 3) {
		t.Errorf("the listener wrote %q", got)
	}

	listener = last.listen()
	first.run("apm", "send", parisNumber, "--hex", "00 ff", "--calling", "020 7946 0123", "--destination", "+44 20 7946-0000")
	listener.Await(`context 4 from 442079460000, 2 octets: 00ff\n.*call to \+33199001234 from \+442079460123\n`)
	first.fails("context 9 was not delivered: unidentified", "apm", "send", parisNumber, "--text", "x", "--context", "9")
	first.fails("cause 79", "apm", "send", parisNumber, "--text", "x", "--context", "9", "--notify=false", "--release-on-error")
	first.fails("limit of 2048", "apm", "send", parisNumber, "--file", harness.File(t, "more", data+"x"))
	first.fails("limit of 2048", "apm", "send", parisNumber, "--text", data+"x", "--phase", "release")
	first.fails("isup.routes", "apm", "send", "020 7946 0001", "--text", "x")
	if code := listener.Stop(); code != 0 {
		t.Errorf("the listener exits with %d at a signal", code)
	}

	last.run("circuits", "block", "back")
	transit.awaitFree(31)
	first.fails("cause 34", "apm", "send", parisNumber, "--text", "x")
	last.run("circuits", "unblock", "back", "2..31")
	last.run("circuits", "reset", "back", "5")
	transit.awaitFree(61)
	if lines := strings.Split(transit.run("circuits", "list", "paris"), "\n"); !slices.Equal(strings.Fields(lines[1]), []string{"1", "idle", "-", "yes"}) {
		t.Errorf("the blocked circuit shows as %q", lines[1])
	}
	last.fails("has 1..31", "circuits", "reset", "back", "32")
	last.fails("there are back", "circuits", "block", "paris")
	harness.Contains(t, last.run("audit", "list"), "CIRCUIT_ACTION_BLOCK")

	first.Stop()
	for _, spans := range collector.Traces() {
		names := fmt.Sprint(spans)
		if strings.Contains(names, "ISUP call") && strings.Contains(names, "MTP-TRANSFER request") {
			return
		}
	}
	t.Error("no trace has a call and its way through the gateway")
}

// twoNodesCall makes an ordinary call and a segmented transfer.
func twoNodesCall(t *testing.T, first, last isupNode) {
	t.Helper()
	first.awaitFree(31)
	last.awaitFree(31)
	listener := last.listen("--count", "2")
	first.run("apm", "send", parisNumber, "--no-data", "--hold", "0s")
	listener.Await(`listening\n.*call to \+33199001234.*\n.*released with cause 16`)
	first.run("apm", "send", parisNumber, "--text", mostData(), "--hold", "0s")
	listener.Await("2048 octets: ")
	harness.Eventually(t, "the listener has had its two calls", func() bool { return !listener.Running() })
	harness.Contains(t, listener.Output(), hex.EncodeToString([]byte(mostData()))+"\n")
	first.awaitFree(31)
}

func TestTsharkReadsTheISUPOfTwoNodes(t *testing.T) {
	t.Parallel()
	last := upWithCircuits(t, "network: {point_code: 2}\n"+fmt.Sprintf(isupEnd, 1))
	path := filepath.Join(t.TempDir(), "isup.pcap")
	capture := harness.Start(t, harness.Chappe(t), last.with("capture", path)...)
	capture.Await("capturing")
	twoNodesCall(t, upWithCircuits(t, asGuest(1, 2, last.Addresses["m3ua"])+fmt.Sprintf(isupOnward, 2)), last)
	harness.Eventually(t, "the capture has the last segment", func() bool {
		captured, _ := os.ReadFile(path)
		return strings.Contains(string(captured), mostData()[2040:])
	})
	capture.Stop()

	frames := tsharktest.File(t, path, "isup.apm.msg.reassembled.length", "isup.hop_counter", "isup.called")
	frames.Clean(t)
	var lengths, calls []string
	for _, f := range frames {
		lengths = append(lengths, f.All("isup.apm.msg.reassembled.length")...)
		if f.Get("isup.hop_counter") != "" {
			calls = append(calls, f.Get("isup.called")+" "+f.Get("isup.hop_counter"))
		}
	}
	if !slices.Equal(lengths, []string{"2048"}) || !slices.Equal(calls, []string{"33199001234F 31", "33199001234F 31"}) {
		t.Errorf("tshark reassembles %v octets, in the calls %q", lengths, calls)
	}
}

func TestAFrozenISUPReplicaIsReplacedAndStaysSilent(t *testing.T) {
	t.Parallel()
	first := upWithCircuits(t, "network: {point_code: 1}\n"+fmt.Sprintf(isupOnward, 2))
	_, url := harness.NATS(t)
	config := harness.File(t, "chappe.yaml", asGuest(2, 1, first.Addresses["m3ua"])+fmt.Sprintf(isupEnd, 1))
	serve := func(service string) *harness.Process {
		return harness.Serve(t, service, url, "--config", config).Ready()
	}
	harness.Serve(t, "sdf", url, "--config", harness.File(t, "sdf.yaml", "sdf: {key_file: "+harness.File(t, "key", strings.Repeat("a test's key ", 3))+"}"))
	frozen, last := serve("isup"), isupNode{serve("admin"), t}
	serve("sigtran-gw")
	serve("isup")
	owner := last.awaitFree(31)
	first.awaitFree(31)
	listener := last.listen()
	held := harness.Start(t, harness.Chappe(t), first.with("apm", "send", parisNumber, "--no-data", "--hold", "1m")...)
	held.Await("answered")
	handled := frozen.Metric("chappe_isup_messages_total")

	// The frozen replica finds this IAM in its queue when it thaws. The call itself may fail in the takeover.
	frozen.Signal(syscall.SIGSTOP)
	harness.Try(t, first.with("apm", "send", parisNumber, "--text", "again")...)
	held.Await("cut short, with cause 41")
	listener.Await("released with cause 41")
	frozen.Signal(syscall.SIGCONT)
	frozen.Await("gave circuits up")
	if last.awaitFree(31) == owner || frozen.Metric("chappe_isup_messages_total") != handled || strings.Count(listener.Output(), "5 octets") > 1 {
		t.Errorf("the thawed replica acted on circuits that it had lost:\n%s", listener.Output())
	}
}
