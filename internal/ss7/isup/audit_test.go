package isup_test

import (
	"bytes"
	"testing"

	"github.com/chappe/chappe/internal/capture/tsharktest"
	"github.com/chappe/chappe/internal/ss7/isup"
)

// newNationalRig shares its exchange with another machine, which has circuit 42.
func newNationalRig(t *testing.T) *rig {
	return newRigWith(t, isup.Config{National: true, Elsewhere: func(c isup.Circuit) bool { return c.CIC == 42 }})
}

func TestUnequippedCircuitIsTold(t *testing.T) {
	national, international := newNationalRig(t), newRig(t)
	for _, body := range []string{iamLocal, "11", "12", "13", "14", "17 01 01 07", "18 00 01 02 07 ff", "19 00 01 02 07 ff"} {
		national.from(before, 50, body, "alarm, 1/50 UCIC")
		national.from(before, 42, body, "alarm")
		international.from(before, 50, body, "alarm")
	}
	for _, body := range []string{"2e", "10 00", "15", "29 01 02 07 00", "2f 02 00 02 80e1"} {
		national.from(before, 50, body, "alarm")
	}
	national.from(before, 0, "17 01 01 07", "1/0 GRA 0700") // it reaches circuits that are there
	national.quiet()
}

func TestUnequippedAtThePeer(t *testing.T) {
	r := newRig(t)
	r.dial("3/1 IAM")
	r.from(beyond, 1, "2e", "alarm, 3/2 IAM")
	r.status(beyond, 1, isup.Idle, 0, isup.Maintenance)
	r.from(beyond, 2, "2e", "alarm, released 34")
	r.from(beyond, 1, "12", "3/1 RLC")
	r.status(beyond, 1, isup.Idle, 0, 0)

	// The rest of a group must not wait on a message that the peer will always refuse.
	r.must(r.Reset(r.now, isup.Group{Peer: before, First: 1, Last: 3}))
	r.want("1/1 GRS 02")
	r.from(before, 1, "2e", "alarm, 1/2 GRS 01")
	r.from(before, 2, "29 01 02 01 00", "")
	r.must(r.Block(r.now, isup.Group{Peer: before, First: 1, Last: 3}, isup.Maintenance))
	r.want("1/1 CGB 000207")
	r.from(before, 1, "2e", "alarm, 1/2 CGB 000103")
	r.from(before, 2, "1a 00 01 02 01 03", "")
	r.quiet()
}

func TestCircuitGroupQuery(t *testing.T) {
	r := newNationalRig(t)
	r.from(before, 36, iamLocal, "got IAM")
	r.from(before, 36, "13", "1/36 BLA")
	r.from(before, 37, "18 01 01 02 01 01", "1/37 CGBA 010101")
	r.must(r.Block(r.now, isup.Group{Peer: before, First: 38, Last: 38}, isup.Maintenance))
	r.must(r.Block(r.now, isup.Group{Peer: before, First: 39, Last: 39}, isup.Maintenance))
	r.want("1/38 BLO, 1/39 BLO")
	r.from(before, 38, "15", "")
	r.from(before, 36, "2a 01 01 06", "1/36 CQR 06")
	answer := r.sent[0].Data
	if want := unhex(t, "2400 2b 02 03 01 06 07 06 2c 0d 00 0c 03 00"); !bytes.Equal(answer, want) {
		t.Errorf("the CQR is %x", answer)
	}

	r.dial("3/1 IAM")
	for _, c := range []struct{ body, want, state string }{{"34 00", "3/1 UPA", "00"}, {acm, "got ACM", "08"}} {
		r.from(beyond, 1, c.body, c.want)
		if r.from(beyond, 1, "2a 01 01 00", "3/1 CQR 00"); !bytes.HasSuffix(r.sent[0].Data, unhex(t, "01"+c.state)) {
			t.Errorf("after %s the CQR is %x", c.body, r.sent[0].Data)
		}
	}
	r.from(before, 1, "2a 01 01 20", "alarm")
	r.from(before, 1, "2a 01 00", "alarm")
	r.from(before, 1, "2b 02 03 01 00 01 0c", "")

	frames := tsharktest.MTP(t, 5, [][]byte{answer}, "isup.call_processing_state", "isup.hw_blocking_state")
	frames.Clean(t)
	if calls, hardware := frames[0].Get("isup.call_processing_state"), frames[0].Get("isup.hw_blocking_state"); calls != "1,3,3,3" || hardware != "0,2,0,0" {
		t.Errorf("Wireshark reads the call states %s and the hardware states %s", calls, hardware)
	}
}
