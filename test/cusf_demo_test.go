package test

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/capture/tsharktest"
	"github.com/chappe/chappe/test/harness"
)

func TestAssociationsInTheLadderAndTheCapture(t *testing.T) {
	t.Parallel()
	pcap := filepath.Join(t.TempDir(), "cusf.pcap")
	out := harness.Run(t, "demo", "cusf-register", "cusf-strong-auth", "cusf-usi", "cusf-connect", "cusf-scf-initiated", "--pcap", pcap)
	harness.Contains(t, out, "- REGISTER -", "< FACILITY -", "- RELEASE -", "< RELEASE COMPLETE -")
	if shown, sent := strings.Count(out, "4821"), 4; shown != sent {
		t.Errorf("the terminals send the PIN %d times, and the ladders show it %d times", sent, shown)
	}

	const context, messageType, operation, cause = "tcap.application_context_name", "q931.message_type", "q932.ros.local", "q931.cause_value"
	frames := tsharktest.File(t, pcap, context, messageType, operation, cause)
	frames.Clean(t)
	for _, want := range [][2]string{
		{context, "0.0.17.1238.3.30.0"}, {context, "0.0.17.1238.3.26.0"}, {context, "0.0.17.1238.3.29.0"},
		{messageType, "0x64"}, {messageType, "0x62"}, {messageType, "0x4d"}, {messageType, "0x5a"},
		{operation, "8780"}, {operation, "8781"}, {operation, "8791"}, {operation, "8793"}, {cause, "16"}, {cause, "29"},
	} {
		if !slices.ContainsFunc(frames, func(f tsharktest.Frame) bool { return f.Get(want[0]) == want[1] }) {
			t.Errorf("tshark finds no %s of %s", want[0], want[1])
		}
	}
}
