package isup_test

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/ss7/isup"
)

const rel16 = "0c 02 00 02 8090"

func TestTransitCall(t *testing.T) {
	r := newRig(t)
	r.from(before, 7, withOptional(iamTransit, "3d 01 05"), "3/1 IAM")
	if want := unhex(t, "0100"+withOptional(iamTransit, "3d 01 04")); !bytes.Equal(r.sent[0].Data, want) {
		t.Errorf("the IAM went on as %x", r.sent[0].Data)
	}
	r.from(before, 7, "02 02 00 02 0021", "3/1 SAM")
	r.from(beyond, 1, "06 1214 00", "1/7 ACM")
	r.from(beyond, 1, "2c 01 00", "1/7 CPG")
	r.from(beyond, 1, "09 00", "1/7 ANM")
	r.from(beyond, 1, "09 00", "alarm")
	r.from(beyond, 1, "0d 01 00", "1/7 SUS")
	r.from(before, 7, "0c 02 04 02 8090 270101 00", "released 16, 1/7 RLC, 3/1 REL 16")
	if want := unhex(t, "0100"+rel16); !bytes.Equal(r.sent[1].Data, want) {
		t.Errorf("the REL went on as %x, with its congestion level", r.sent[1].Data)
	}
	r.from(beyond, 1, "10 00", "")
	r.quiet()
}

func TestTerminatingCall(t *testing.T) {
	r := newRig(t)
	r.from(before, 1, iamLocal, "got IAM")
	for _, next := range []func() *isup.Message{r.call.Proceeding, r.call.Alerting, r.call.Answering} {
		r.must(r.Send(r.now, r.call, isup.Preceding, next()))
	}
	r.want("1/1 ACM, 1/1 CPG, 1/1 ANM")
	if r.Send(r.now, r.call, isup.Preceding, r.call.Answering()) == nil || r.Send(r.now, r.call, isup.Succeeding, &isup.Message{Type: isup.APM}) == nil {
		t.Error("a second answer, or a message to nowhere, was taken")
	}
	r.Release(r.now, r.call, isup.NormalClearing)
	r.want("released 16, 1/1 REL 16")
	r.from(before, 1, rel16, "1/1 RLC") // a collision
	r.status(before, 1, isup.Releasing, 0, 0)
	r.from(before, 1, "10 00", "")
	if err := r.Send(r.now, r.call, isup.Preceding, &isup.Message{Type: isup.APM}); !errors.Is(err, isup.ErrReleased) {
		t.Errorf("a message after the end gave %v", err)
	}
	r.quiet()

	r.from(before, 1, iamLocal, "got IAM")
	r.must(r.Send(r.now, r.call, isup.Preceding, r.call.Answering()))
	r.want("1/1 CON")
}

func TestRouting(t *testing.T) {
	r := newRig(t)
	r.from(before, 1, "01 00 2001 0a 00 02 00 03 0410 99", "1/1 REL 3")
	r.from(before, 2, withOptional(iamTransit, "3d 01 01"), "alarm, 1/2 REL 25")
	r.from(beyond, 2, iamTransit, "released 3, 3/2 REL 3") // never straight back
	r.Pause(beyond)
	r.from(before, 3, iamTransit, "released 38, 1/3 REL 38")
	r.Resume(beyond)
	r.from(before, 4, iamTransit, "3/1 IAM")
	r.from(before, 5, iamTransit, "released 34, 1/5 REL 34")
	if _, err := r.Setup(r.now, iamTo(t, "33")); !errors.Is(err, isup.NoCircuit) {
		t.Errorf("with all circuits busy: %v", err)
	}
	r.from(before, 41, iamLocal, "alarm")
	r.from(before, 6, "01 00", "alarm")
}

func TestOverlap(t *testing.T) {
	r := newRig(t)
	r.from(before, 1, "01 00 2001 0a 00 02 00 03 8410 05", "")
	r.from(before, 1, "02 02 00 02 0015", "")
	r.from(before, 1, "41 00", "")
	r.from(before, 1, "02 02 00 02 8002", "got IAM, got APM")
	if r.call.Called.Digits != "5512" {
		t.Errorf("the number is %s", r.call.Called.Digits)
	}
	r.from(before, 2, "01 00 2001 0a 00 02 00 03 0410 55", "")
	r.after(20*time.Second, "1/2 REL 28")
	r.from(before, 3, "01 00 2001 0a 00 02 00 04 8410 550f", "1/3 REL 28")
}

func TestContinuity(t *testing.T) {
	const checked = "01 08 2001 0a 00 02 00 03 0410 33"
	r := newRig(t)
	r.from(before, 1, checked, "")
	r.from(before, 1, "05 01", "3/1 IAM")
	if !bytes.Equal(r.sent[0].Data, unhex(t, "0100"+iamTransit)) {
		t.Errorf("the IAM went on as %x", r.sent[0].Data)
	}
	r = newRig(t)
	r.from(before, 1, checked, "")
	r.after(15*time.Second, "1/1 REL 41")
	r.from(before, 1, "10 00", "")
	r.from(before, 1, checked, "")
	r.from(before, 1, "05 00", "")
	r.from(before, 1, "11", "")
	r.status(before, 1, isup.Testing, 0, 0)
	r.after(4*time.Minute, "1/1 RSC")
}

func TestCallTimers(t *testing.T) {
	r := newRig(t)
	r.dial("3/1 IAM")
	r.after(30*time.Second, "released 102, 3/1 REL 102")
	for range 19 {
		r.after(15*time.Second, "3/1 REL 102")
	}
	r.after(15*time.Second, "alarm, 3/1 RSC")
	r.after(5*time.Minute, "alarm, 3/1 RSC")
	r.from(beyond, 1, "10 00", "")
	r.quiet()

	r.dial("3/1 IAM")
	r.from(beyond, 1, acm, "got ACM")
	r.after(3*time.Minute, "released 19, 3/1 REL 19")
	r.from(beyond, 1, "10 00", "")

	r.dial("3/1 IAM")
	r.from(beyond, 1, "03 0900 00", "got INR, 3/1 INF")
	if want := unhex(t, "0100 04 2100 01 09010a 00"); !bytes.Equal(r.sent[0].Data, want) {
		t.Errorf("the INF is %x", r.sent[0].Data)
	}
	r.from(beyond, 1, "07 1614 00", "got CON")
	r.from(beyond, 1, "0d 01 00", "got SUS")
	r.from(beyond, 1, "0e 01 00", "got RES")
	if _, running := r.Deadline(); running {
		t.Error("a timer runs during the conversation")
	}
	r.from(beyond, 1, "0d 01 00", "got SUS")
	r.after(90*time.Second, "released 102, 3/1 REL 102")
}

func TestDualSeizure(t *testing.T) {
	r := newRig(t)
	r.dial("3/1 IAM")
	r.from(beyond, 1, iamLocal, "") // ours to control
	r.from(beyond, 1, "02 02 00 02 0021", "")
	first := r.call
	r.dial("3/2 IAM")
	r.from(beyond, 1, rel16, "released 16, 3/1 RLC")
	r.from(beyond, 2, iamLocal, "got IAM, 3/1 IAM") // theirs: no REL, and a repeat attempt
	r.status(beyond, 2, isup.Incoming, 0, 0)
	if !first.Ended() || r.Calls() != 2 {
		t.Errorf("there are %d calls", r.Calls())
	}
}

func TestUnexpectedMessages(t *testing.T) {
	r := newRig(t)
	r.from(before, 1, rel16, "1/1 RLC")
	r.from(before, 1, "10 00", "")
	r.from(before, 1, "34 00", "1/1 UPA")
	r.from(before, 1, "09 00", "alarm, 1/1 RSC")
	r.from(before, 2, iamLocal, "got IAM")
	r.from(before, 2, acm, "alarm, released 41, 1/2 RSC")
	r.dial("3/1 IAM")
	r.from(beyond, 1, "0d 01 00", "alarm, 3/1 RSC, 3/2 IAM")
	r.from(beyond, 2, "10 00", "released 111, 3/2 REL 111")
}

func TestSimpleSegmentation(t *testing.T) {
	r := newRig(t)
	iam := iamTo(t, "33")
	iam.Add(isup.UserToUser, bytes.Repeat([]byte{1}, 129))
	iam.Add(isup.AccessTransport, bytes.Repeat([]byte{2}, 200))
	_, err := r.Setup(r.now, iam)
	r.must(err)
	r.want("3/1 IAM, 3/1 SGM")

	far := newRig(t)
	far.Receive(far.now, before, r.sent[0].Data)
	far.want("")
	far.Receive(far.now, before, r.sent[1].Data)
	far.want("3/1 IAM, 3/1 SGM")
	if len(far.heard.Get(isup.UserToUser)) != 129 || len(far.heard.Get(isup.AccessTransport)) != 200 {
		t.Errorf("the whole IAM is %v", far.heard)
	}

	r = newRig(t)
	r.from(before, 1, withOptional(iamLocal, "08 01 04"), "")
	r.after(4*time.Second, "got IAM")
	r.from(before, 1, "38 00", "")
	r.from(before, 2, withOptional(iamLocal, "08 01 04"), "")
	r.from(before, 2, "41 00", "got IAM, got APM")

	iam.Add(isup.ApplicationTransport, make([]byte, 255))
	if _, err := r.Setup(r.now, iam); err == nil {
		t.Error("an IAM that two messages cannot hold was taken")
	}
}

func TestUnknownParameters(t *testing.T) {
	for _, c := range []struct {
		name, instructions, atEnd, atTransit string
		passed                               bool
	}{
		{"none", "", "got IAM, 1/1 CFN 99 fe", "3/1 IAM", true},
		{"release at the end", "82", "1/1 REL 99 fe", "3/1 IAM", true},
		{"release anywhere", "83", "1/1 REL 99 fe", "1/1 REL 99 fe", false},
		{"discard the message, and tell", "8d", "1/1 CFN 110 01fe", "1/1 CFN 110 01fe", false},
		{"discard the parameter", "91", "got IAM", "3/1 IAM", false},
		{"discard the parameter, and tell", "95", "got IAM, 1/1 CFN 99 fe", "1/1 CFN 99 fe, 3/1 IAM", false},
		{"pass on, or else release", "81", "1/1 REL 99 fe", "3/1 IAM", true},
		{"pass on, or else discard the message", "a1", "", "3/1 IAM", true},
		{"pass on, or else discard the parameter", "c1", "got IAM", "3/1 IAM", true},
	} {
		t.Run(c.name, func(t *testing.T) {
			optional := "fe 01 aa"
			if c.instructions != "" { // after those of another parameter, which take two octets
				optional += "39 05 fd 0080 fe" + c.instructions
			}
			r := newRig(t)
			if r.from(before, 1, withOptional(iamLocal, optional), c.atEnd); r.heard != nil && r.heard.Get(0xfe) != nil {
				t.Error("the user got the parameter")
			}
			r = newRig(t)
			r.from(before, 1, withOptional(iamTransit, optional), c.atTransit)
			if got := bytes.Contains(r.sent[len(r.sent)-1].Data, []byte{0xfe, 1, 0xaa}); got != c.passed {
				t.Errorf("passed on: %v", got)
			}
		})
	}
	r := newRig(t)
	r.from(before, 1, iamLocal, "got IAM")
	r.from(before, 1, "2f 02 04 02 80e1 fe01aa 00", "alarm, got CFN")
	r.from(before, 1, "0c 02 04 02 8090 fe01aa 00", "released 16, 1/1 RLC 99 fe")
}

func TestUnknownMessages(t *testing.T) {
	const released = "released 97, 1/1 REL 97 f0"
	for _, c := range []struct{ body, atEnd, atTransit string }{
		{"f0 99 99", "1/1 CFN 97 f0", "1/1 CFN 97 f0"},
		{"f0 01 380182 00", released, "3/1 message 240"},
		{"f0 01 380183 00", released, released + ", 3/1 REL 97 f0"},
		{"f0 01 380189 00", "", ""},
		{"f0 01 38018d 00", "1/1 CFN 97 f0", "1/1 CFN 97 f0"},
		{"f0 01 380181 00", released, "3/1 message 240"},
		{"f0 01 380195 00", "1/1 CFN 97 f0", "3/1 message 240"},
	} {
		t.Run(c.body, func(t *testing.T) {
			r := newRig(t)
			r.from(before, 1, iamLocal, "got IAM")
			r.from(before, 1, c.body, c.atEnd)
			r = newRig(t)
			r.from(before, 1, iamTransit, "3/1 IAM")
			if r.from(before, 1, c.body, c.atTransit); c.atTransit == "3/1 message 240" && !bytes.Equal(r.sent[0].Data[2:], unhex(t, c.body)) {
				t.Errorf("it went on as %x", r.sent[0].Data)
			}
		})
	}
}
