package tsharktest_test

import (
	"testing"

	"github.com/chappe/chappe/internal/capture/tsharktest"
)

func TestFieldsAndProblems(t *testing.T) {
	activityTest := []byte{0xa1, 6, 2, 1, 1, 2, 1, 55}
	short := append([]byte{0x62, 16, 0x48, 4, 0, 0, 0, 1, 0x6c, 8}, activityTest...)
	long := []byte{0x62, 0x82, 1, 10, 0x48, 4, 0, 0, 0, 2, 0x6c, 0x82, 1, 0}
	for range 32 {
		long = append(long, activityTest...)
	}
	frames := tsharktest.TCAP(t, 200, [][]byte{short, long, short[:len(short)-3]}, "inap.ssn:200", "tcap.otid", "inap.code.local")

	frames[:2].Clean(t)
	if f := frames[0]; f.Get("tcap.otid") != "00000001" || f.Get("inap.code.local") != "55" || !f.Has("inap") || f.Info == "" {
		t.Errorf("a UDT gave %+v", f)
	}
	if n := len(frames[1].All("inap.code.local")); n != 32 {
		t.Errorf("a LUDT gave %d operations, want 32", n)
	}
	if len(frames[2].Problems) == 0 {
		t.Error("a message cut short has no problem")
	}
}
