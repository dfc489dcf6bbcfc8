package sclc

import (
	"testing"

	"github.com/chappe/chappe/internal/capture/tsharktest"
)

func TestTsharkReassemblesOurSegments(t *testing.T) {
	r := send(auto, 3000)
	r.Called.SSN, r.Calling.SSN = 230, 230 // whose data Wireshark does not look into
	var wires [][]byte
	for _, a := range machine().Send(r) {
		wire, err := a.Message.Encode()
		if err != nil {
			t.Fatal(err)
		}
		wires = append(wires, wire)
	}
	frames := tsharktest.MTP(t, 3, wires, "sccp.msg.reassembled.length")
	frames.Clean(t)
	if got := frames[len(frames)-1].Get("sccp.msg.reassembled.length"); got != "3000" {
		t.Errorf("%d segments make %q octets", len(wires), got)
	}
}
