package sigtrangw_test

import (
	"fmt"
	"testing"

	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
)

func TestCapturesAreBounded(t *testing.T) {
	n := nodetest.New(t)
	gateway, r := start(t, n, "  transit: false\n"+twoSwitches), n.Join("test")
	a, b := activate(t, gateway), activate(t, gateway)
	ask := func(i int, request *mtpv1.CaptureRequest) {
		if err := r.Bus.Send(t.Context(), "chappe.mtp.capture", fmt.Sprint("capture.", i), request); err != nil {
			t.Fatal(err)
		}
	}
	batches := nodetest.Listen[mtpv1.Captured](r, "capture.*")
	for i := range 5 {
		ask(i, &mtpv1.CaptureRequest{Links: []string{"a"}})
	}
	for range 5 {
		if got := nodetest.Next(t, batches); got.Message.Busy != (got.Subject == "capture.4") {
			t.Fatalf("%s: %v", got.Subject, got.Message)
		}
	}
	for i := 1; i < 4; i++ {
		ask(i, &mtpv1.CaptureRequest{Stop: true})
	}
	ask(0, &mtpv1.CaptureRequest{})
	nodetest.Next(t, batches)

	// Every heartbeat is answered, however many the capture misses.
	const beats = 200
	b.sync()
	for range beats {
		a.send(m3ua.Message{Kind: m3ua.BEAT, Heartbeat: make([]byte, 16000)})
	}
	for range beats {
		a.expect(m3ua.BEATAck)
	}
	for matched := uint64(0); matched != 2*beats; {
		got := nodetest.Next(t, batches)
		if matched = got.Message.Matched; got.Subject != "capture.0" || len(got.Message.Packets) > 17 || matched > 2*beats {
			t.Fatalf("%s has %d packets of %d", got.Subject, len(got.Message.Packets), matched)
		}
	}
}
