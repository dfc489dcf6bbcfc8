package test

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/test/harness"
)

// firstData returns the first M3UA DATA of a capture.
func firstData(t *testing.T, path string) []byte {
	t.Helper()
	file, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	r, err := capture.NewReader(bytes.NewReader(file))
	for err == nil {
		var m capture.Message
		if m, err = r.Next(); err == nil && m.Data[2] == 1 {
			return m.Data
		}
	}
	t.Fatal(err)
	return nil
}

func TestDamagedQueriesAreCountedAtEveryLayerAndDisturbNoCall(t *testing.T) {
	t.Parallel()
	up := harness.Up(t)
	pcap := filepath.Join(t.TempDir(), "call.pcap")
	call := []string{"sim", "run", "incoming-call", "--connect", up.Addresses["m3ua"], "--admin", up.Addresses["admin"]}
	harness.Run(t, append(call, "--pcap", pcap)...)
	query := firstData(t, pcap)

	client, err := sigtran.Dial(t.Context(), sigtran.ClientOptions{Address: up.Addresses["m3ua"]})
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	r := rand.New(rand.NewPCG(7, 11))
	for range 4000 {
		damaged := bytes.Clone(query)
		for range 1 + r.IntN(3) {
			// The common header stays, since over TCP its length frames the message.
			damaged[8+r.IntN(len(damaged)-8)] = byte(r.Uint32())
		}
		if err := client.Association().SendRaw(0, damaged); err != nil {
			t.Fatal(err)
		}
	}
	for _, counter := range []string{"chappe_gateway_faults_total", "chappe_sccp_malformed_total", "chappe_tcap_malformed_total", "chappe_scf_faults_total"} {
		harness.Eventually(t, counter+" has risen", func() bool { return up.Metric(counter) > 0 })
	}
	harness.Run(t, append(call, "--opc", "1234")...)
	if n := up.Metric("chappe_bus_dropped_total", `reason="panic"`); n > 0 || client.Err() != nil {
		t.Errorf("%v panics; the association ended with %v", n, client.Err())
	}
}
