package test

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/capture/tsharktest"
	"github.com/chappe/chappe/internal/reference"
	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/tcap"
	"github.com/chappe/chappe/test/harness"
)

func TestDecodePrintsALiveNetworksCall(t *testing.T) {
	t.Parallel()
	path := reference.Capture(t, "camel2.pcap")
	harness.Contains(t, harness.Run(t, "decode", path), "Begin: InitialDP key 110", "service_key: 110", "End: ReleaseCall cause 21")

	var operations []string
	for line := range strings.Lines(harness.Run(t, "decode", "--json", path)) {
		var m struct {
			TCAP struct{ Components []struct{ Operation string } }
		}
		if err := json.Unmarshal([]byte(line), &m); err != nil {
			t.Fatal(err)
		}
		for _, c := range m.TCAP.Components {
			operations = append(operations, c.Operation)
		}
	}
	if got, want := strings.Join(operations, " "), "initialDP requestReportBCSMEvent connect eventReportBCSM releaseCall"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}

	ansi := reference.Capture(t, "ansi_tcap_over_itu_sccp_over_mtp3_over_mtp2.pcap")
	harness.Contains(t, harness.Run(t, "decode", "--brief", ansi), "this is ANSI TCAP")
}

func TestDecodeHidesKeyedDigitsAndPrintsWhatACutFileHas(t *testing.T) {
	t.Parallel()
	result := tcap.Message{Type: tcap.End, DTID: tcap.ID(1), Components: []tcap.Component{{
		Kind: tcap.ReturnResultLast, Operation: tcap.Code{Local: inap.OpPromptAndCollectUserInformation}, Parameter: []byte{0x80, 3, 0, 0x57, 0x13},
	}}}
	data, err := result.Append(nil)
	if err != nil {
		t.Fatal(err)
	}
	message := tsharktest.InM3UA(m3ua.SISCCP, tsharktest.InSCCP(241, data))
	path := tsharktest.Pcap(t, [][]byte{message, message})
	if out := harness.Run(t, "decode", path) + harness.Run(t, "decode", "--json", path); strings.Contains(out, "7531") {
		t.Errorf("the digits are in\n%s", out)
	}
	harness.Contains(t, harness.Run(t, "decode", "--show-secrets", path), "digits 7531")

	whole, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	r := harness.Try(t, "decode", "--brief", harness.File(t, "cut.pcap", string(whole[:len(whole)-5])))
	if r.Code == 0 || strings.Count(r.Stdout, "\n") != 1 {
		t.Errorf("exit %d after\n%s", r.Code, r.Stdout)
	}
	harness.Contains(t, r.Stderr, "cut.pcap: the capture is cut short in packet 2")
}
