package isup_test

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/ss7/isup"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/q763"
)

// The node under test is point code 2, so it controls the even circuits to 1 and the odd ones to 3.
const before, own, beyond pointcode.Code = 1, 2, 3

// IAMs without their CIC: to 44, which ends at the node, and to 33, which goes on to 3.
const (
	iamLocal   = "01 00 2001 0a 00 02 00 03 0410 44"
	iamTransit = "01 00 2001 0a 00 02 00 03 0410 33"
	acm        = "06 1614 00"
)

// withOptional gives one of those IAMs an optional part.
func withOptional(iam, parameters string) string {
	return strings.Replace(iam, "02 00 03", "02 05 03", 1) + parameters + "00"
}

func unhex(t testing.TB, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// rig is one node, whose peers the test plays in octets. It passes transit messages on.
type rig struct {
	*isup.Machine
	t    testing.TB
	now  time.Time
	call *isup.Call
	// heard is the last message that the user got, and sent the last packets.
	heard *isup.Message
	sent  []isup.Packet
}

func newRig(t testing.TB) *rig { return newRigWith(t, isup.Config{}) }

func newRigWith(t testing.TB, c isup.Config) *rig {
	routes := isup.Routes{"44": {Local: true}, "55": {Local: true, Digits: 4}, "33": {Peers: []pointcode.Code{beyond}}}
	c.PointCode, c.Route = own, routes.Route
	r := &rig{Machine: isup.New(c), t: t, now: time.Unix(0, 0)}
	r.must(r.Add(isup.Group{Peer: before, First: 1, Last: 40}))
	r.must(r.Add(isup.Group{Peer: beyond, First: 1, Last: 2}))
	return r
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func iamTo(t testing.TB, digits string) *isup.Message {
	t.Helper()
	iam, err := isup.NewIAM(q763.Number{Digits: digits, Nature: 4, Plan: 1})
	if err != nil {
		t.Fatal(err)
	}
	return iam
}

func (r *rig) dial(want string) {
	r.t.Helper()
	var err error
	r.call, err = r.Setup(r.now, iamTo(r.t, "33"))
	r.must(err)
	r.want(want)
}

// from gives the node a message, and checks what comes of it.
func (r *rig) from(peer pointcode.Code, cic byte, body, want string) {
	r.t.Helper()
	r.Receive(r.now, peer, append([]byte{cic, 0}, unhex(r.t, body)...))
	r.want(want)
}

// after checks that nothing happens until d has passed, and then what does.
func (r *rig) after(d time.Duration, want string) {
	r.t.Helper()
	if at, ok := r.Deadline(); !ok || at.Sub(r.now) != d {
		r.t.Fatalf("the next timer is in %v (%v), not %v", at.Sub(r.now), ok, d)
	}
	r.now = r.now.Add(d)
	r.Expire(r.now)
	r.want(want)
}

// want compares the events, and then the packets as "peer/cic TYPE cause-or-range".
func (r *rig) want(want string) {
	r.t.Helper()
	var got []string
	for e, ok := r.Next(); ok; e, ok = r.Next() {
		switch e.Kind {
		case isup.Alarm:
			got = append(got, "alarm")
		case isup.Released:
			got = append(got, fmt.Sprint("released ", uint8(e.Cause)))
		default:
			if r.call, r.heard = e.Call, e.Message; e.Call.Role == isup.Transit {
				_ = r.Send(r.now, e.Call, e.From.Other(), e.Message) // a failure shows in what is sent
			} else {
				got = append(got, "got "+e.Message.Type.String())
			}
		}
	}
	r.sent = r.Packets()
	isup.CheckHandover(r.t, r.Machine)
	for _, p := range r.sent {
		var m isup.Message
		if r.must(m.Decode(p.Data)); len(p.Data) > isup.MaxMessage || p.SLS != uint8(m.CIC%16) {
			r.t.Errorf("%v has %d octets and the SLS %d", m.Type, len(p.Data), p.SLS)
		}
		text := fmt.Sprintf("%v/%d %v %x%x", p.To, m.CIC, m.Type, m.Get(isup.SupervisionType), m.Get(isup.RangeAndStatus))
		if c, err := q763.ParseCause(m.Get(isup.CauseIndicators)); err == nil {
			text += fmt.Sprintf("%d %x", c.Value, c.Diagnostics)
		}
		got = append(got, strings.TrimSpace(text))
	}
	if text := strings.Join(got, ", "); text != want {
		r.t.Fatalf("got  %s\nwant %s", text, want)
	}
}

func (r *rig) status(peer pointcode.Code, cic uint16, state isup.State, local, remote isup.Blocking) {
	r.t.Helper()
	if s, _ := r.Status(isup.Circuit{Peer: peer, CIC: cic}); s.State != state || s.Local != local || s.Remote != remote {
		r.t.Fatalf("the circuit is %+v", s)
	}
}

// quiet checks that nothing is left.
func (r *rig) quiet() {
	r.t.Helper()
	if _, running := r.Deadline(); running || r.Calls() != 0 {
		r.t.Fatalf("%d calls are left; a timer: %v", r.Calls(), running)
	}
}
