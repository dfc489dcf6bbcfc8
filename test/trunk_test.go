package test

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/capture/tsharktest"
	"github.com/chappe/chappe/test/harness"
)

func TestTsharkReassemblesTheSameApplicationData(t *testing.T) {
	t.Parallel()
	data := make([]byte, 2048)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data) // it cannot fail
	own := harness.File(t, "own.yaml", fmt.Sprintf(`phones: {Alice: +44 20 7946 0456, Bob: +33 1 99 00 12 34}
switches:
  - {name: London, routes: {+33: Paris}}
  - {name: Paris, contexts: [4], phones: [Bob]}
steps:
  - Alice dials Bob with data context 4, hex %x
  - Bob rings
`, data))
	pcap := filepath.Join(t.TempDir(), "x.pcap")
	harness.Run(t, "demo", "apm-segmented", "apm-transit", "apm-unknown-context", own, "--pcap", pcap)

	var ours []string
	var lengths []int
	for line := range strings.Lines(harness.Run(t, "decode", "--json", pcap)) {
		var m struct {
			Error string
			ISUP  struct {
				Parameters []struct{ Transport struct{ Reassembled string } }
			}
		}
		if err := json.Unmarshal([]byte(line), &m); err != nil || m.Error != "" {
			t.Fatalf("%s: %v", line, err)
		}
		for _, p := range m.ISUP.Parameters {
			if whole := p.Transport.Reassembled; whole != "" {
				ours, lengths = append(ours, whole), append(lengths, len(whole)/2)
			}
		}
	}
	if want := []int{2048, 300, 400, 600, 600, 300, 300, 2048}; !slices.Equal(lengths, want) || ours[len(ours)-1] != hex.EncodeToString(data) {
		t.Fatalf("decode reassembles %v octets, want %v with the data that was sent", lengths, want)
	}
	t.Run("tshark", func(t *testing.T) {
		tsharktest.File(t, pcap).Clean(t)
		if theirs := tsharktest.Reassembled(t, pcap, "ISUP"); !slices.Equal(theirs, ours) {
			t.Errorf("tshark reassembles %q\nand decode %q", theirs, ours)
		}
	})
}
