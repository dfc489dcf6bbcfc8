package scoc

import (
	"bytes"
	"strconv"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/capture/tsharktest"
	"github.com/chappe/chappe/internal/ss7/sccp"
)

func TestTsharkAcceptsWhatTheMachineSends(t *testing.T) {
	var wires [][]byte
	// Wireshark looks into the data of no subsystem with this number.
	called, calling := sccp.GTAddress(sccp.MustDigits("33199001234"), 230), sccp.SSNAddress(here, 230)
	data := bytes.Repeat([]byte{0xaa}, 300)
	for class := uint8(2); class <= 3; class++ {
		n := newNode(t)
		var err error
		n.ref, err = n.Connect(n.at, Request{DPC: peer, Called: called, Calling: calling, Quality: Quality{class, 4}, Data: data[:sccp.MaxConnectData]})
		n.does(err, "CR")
		n.get(sccp.CC)
		n.expect("confirm")
		if class == 2 {
			n.does(n.Send(n.at, n.ref, data), "DT1 DT1")
			n.get(sccp.RSR)
			n.expect("ERR(3)")
		} else {
			n.does(n.Send(n.at, n.ref, data), "DT2(0,0) DT2(1,0)")
			n.does(n.SetBusy(n.at, n.ref, true), "AK(0,0)")
			n.does(n.SetBusy(n.at, n.ref, false), "AK(0,4)")
			n.does(n.Expedite(n.at, n.ref, data[:sccp.MaxExpeditedData]), "ED")
			n.get(sccp.ED)
			n.get(sccp.RSR)
			n.does(n.ResetResponse(n.at, n.ref), "expedited EA reset(0) RSC reset-done")
			n.does(n.Reset(n.at, n.ref, 0), "RSR(0)")
			n.get(sccp.RSC)
			n.expect("reset-done")
		}
		n.wait(5*time.Minute, "IT")
		n.does(n.Disconnect(n.at, n.ref, 0, data[:2]), "RLSD(0)")

		n.offered(class)
		n.does(n.Disconnect(n.at, n.ref, 0, data[:2]), "CREF(0)")
		n.offered(class)
		n.does(n.Accept(n.at, n.ref, Quality{}, calling, data[:2]), "CC confirm")
		n.get(sccp.RLSD)
		n.expect("RLC disconnect(0)")
		wires = append(wires, n.wires...)
	}

	frames := tsharktest.MTP(t, 3, wires, "sccp.message_type")
	frames.Clean(t)
	seen := map[sccp.Type]bool{}
	for _, f := range frames {
		code, _ := strconv.ParseUint(f.Get("sccp.message_type"), 0, 8)
		seen[sccp.Type(code)] = true
	}
	for kind := sccp.CR; kind.Known(); kind++ {
		if !kind.Connectionless() && !seen[kind] {
			t.Errorf("tshark saw no %v", kind)
		}
	}
}
