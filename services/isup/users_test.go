package isup_test

import (
	"bytes"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/isupuser"
	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/ss7/isup"
	"github.com/chappe/chappe/internal/ss7/isup/apm"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/subject"
	isupv1 "github.com/chappe/chappe/proto/chappe/isup/v1"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
)

func TestDataInEveryPhaseThroughATransitNode(t *testing.T) {
	row := newRow(t, 3)
	caller, called := row[0].attach(nil), row[2].attach(nil, 300)
	data := func(n int) *isupv1.Data { return &isupv1.Data{Context: 300, SendNotification: true, Info: octets(n)} }

	caller.dial(data(2048))
	incoming := called.expect("more_info data end_info incoming").GetIncoming()
	if !proto.Equal(incoming, &isupv1.Incoming{Called: far, Calling: "442079460123"}) {
		t.Error(incoming)
	}
	called.do(alert, data(600))
	caller.expect("more_info data end_info alerting")
	called.do(answer, data(0))
	caller.expect("data answered")
	row[1].awaitCircuits("on", 39, 1, 0)
	caller.do(send, data(1), data(1000))
	if side := called.expect("data data").Side; side != isupv1.Side_SIDE_PRECEDING {
		t.Error(side)
	}
	called.do(release, data(900))
	caller.expect("more_info data end_info released:16")
	called.expect("released:16")

	for i, got := range append(called.data, caller.data...) {
		if want := data([]int{2048, 1, 1000, 600, 0, 900}[i]); !proto.Equal(got, want) {
			t.Errorf("data %d: got %v, want %v", i, got, want)
		}
	}
	for _, s := range row {
		s.awaitIdle()
	}
	if n := row[1].isup.Metric("chappe_isup_calls_total", "role", "transit"); n != 1 || row[2].isup.Metric("chappe_isup_apm_data_total", "direction", "in") != 3 {
		t.Errorf("%v transit calls, or the data is not counted", n)
	}
}

func TestEveryLengthPassesThreeServices(t *testing.T) {
	row := newRow(t, 3)
	caller, called := row[0].attach(nil), row[2].attach(anyNumber, apm.MaxContext)
	connect(caller, called)
	origin := &isupv1.Address{Digits: strings.Repeat("9", 36)}
	for n := 0; n <= apm.MaxData; {
		var batch []*isupv1.Data
		for ; n <= apm.MaxData && len(batch) < apm.MaxSequences; n++ {
			batch = append(batch, &isupv1.Data{Context: apm.MaxContext, Origin: origin, Destination: &isupv1.Address{Digits: address(2)}, Info: octets(n)})
		}
		caller.do(send, batch...)
		called.expect(strings.Repeat("data ", len(batch)))
	}
	for n, d := range called.data {
		if !bytes.Equal(d.Info, octets(n)) || d.Origin.GetDigits() != origin.Digits {
			t.Fatalf("%d octets came out as %v", n, d)
		}
	}
}

func TestAUserAtATransitNode(t *testing.T) {
	row := newRow(t, 3)
	caller, middle, called := row[0].attach(nil), row[1].attach(nil, 4), row[2].attach(nil, 4)
	caller.dial(&isupv1.Data{Context: 4, Info: []byte("next")}, &isupv1.Data{Context: 4, Destination: &isupv1.Address{Digits: address(2)}, Info: []byte("last")})
	middle.expect("data")
	called.expect("data incoming")
	if string(middle.data[0].Info) != "next" || string(called.data[0].Info) != "last" || called.data[0].Origin.GetDigits() != address(0) {
		t.Fatal(middle.data, called.data)
	}
	back := &isupv1.Request{Action: send, Data: []*isupv1.Data{{Context: 4, Info: []byte("back")}}}
	refused(t, middle.Request(t.Context(), middle.call, back), isupv1.Refusal_REFUSAL_INVALID, "which side")
	refused(t, middle.Request(t.Context(), middle.call, &isupv1.Request{Action: answer}), isupv1.Refusal_REFUSAL_WRONG_STATE, "where it ends")
	back.Side = isupv1.Side_SIDE_PRECEDING
	must(t, middle.Request(t.Context(), middle.call, back))
	caller.expect("data")
	caller.do(release)
	middle.expect("released:16")
}

func TestErrorsReachTheSender(t *testing.T) {
	row := newRow(t, 3)
	caller, called := row[0].attach(nil), row[2].attach([]string{"44"}, 4)

	caller.dial(&isupv1.Data{Context: 9, SendNotification: true, ReleaseCall: true, Info: octets(500)})
	caller.expect("REASON_UNIDENTIFIED released:79")
	caller.dial(&isupv1.Data{Context: 4, SendNotification: true, Destination: &isupv1.Address{Digits: "1"}})
	caller.expect("REASON_UNIDENTIFIED released:1")

	segments := 0
	loseThird := func(m []byte) bool {
		segments++
		return isup.Type(m[2]) == isup.APM && segments == 3
	}
	row[0].awaitIdle()
	row[0].lose.Store(&loseThird)
	caller.dial(&isupv1.Data{Context: 4, SendNotification: true, ReleaseCall: true, Info: octets(2000)})
	caller.expect("REASON_REASSEMBLY released:111")
	called.expect("more_info end_info released:111")

	loseAll := func(m []byte) bool { return isup.Type(m[2]) == isup.APM }
	row[0].lose.Store(&loseAll)
	caller.dial(&isupv1.Data{Context: 4, SendNotification: true, Info: octets(2000)})
	called.expect("more_info")
	row[2].network.Clock.Skip(apm.DefaultReassemblyTime)
	called.expect("end_info incoming")
	caller.expect("REASON_REASSEMBLY")
	if n := row[2].isup.Metric("chappe_isup_apm_errors_total", "direction", "in"); n != 4 {
		t.Errorf("%v errors are counted", n)
	}
}

func TestBadInputIsRefusedAndDisturbsNothing(t *testing.T) {
	row := newRow(t, 2)
	caller, called := row[0].attach(nil), row[1].attach(anyNumber)
	connect(caller, called)
	ctx, b := t.Context(), row[0].place.Bus
	const invalid = isupv1.Refusal_REFUSAL_INVALID
	for text, d := range map[string]*isupv1.Data{
		"limit of 2048":  {Context: 4, Info: octets(2049)},
		"error handling": {Context: 6},
		"limit of 16383": {Context: 1<<16 + 4},
		"no addresses":   {Context: 1, Origin: &isupv1.Address{Digits: "1"}},
		"1 to 36 digits": {Context: 4, Destination: &isupv1.Address{Digits: strings.Repeat("1", 37)}},
	} {
		_, err := caller.Setup(ctx, far, "", d)
		refused(t, err, invalid, text)
		refused(t, caller.Request(ctx, caller.call, &isupv1.Request{Action: release, Data: []*isupv1.Data{d}}), invalid, text)
	}
	_, err := caller.Setup(ctx, "+"+far, "")
	refused(t, err, invalid, "without the plus")
	_, err = caller.Setup(ctx, "442079460001", "")
	refused(t, err, isupv1.Refusal_REFUSAL_NO_ROUTE, "isup.routes")
	refused(t, caller.Request(ctx, caller.call, &isupv1.Request{Action: release, Cause: 272}), invalid, "127")
	refused(t, caller.Request(ctx, caller.call+"0", &isupv1.Request{Action: release}), isupv1.Refusal_REFUSAL_NO_SUCH_CALL, "ended")
	refused(t, called.Request(ctx, called.call, &isupv1.Request{Action: alert}), isupv1.Refusal_REFUSAL_WRONG_STATE, "answered")
	for to, m := range map[string]proto.Message{subject.ISUPAttach("site0"): &isupv1.Attach{User: "a.>"}, subject.ISUPSetup("site0"): &isupv1.Setup{User: "nobody", Called: far}} {
		reply := new(isupv1.Reply)
		if must(t, b.Request(ctx, to, m, reply)); !strings.Contains(reply.Error, "user") {
			t.Errorf("%v got %v", m, reply)
		}
	}
	_, err = isupuser.Attach(ctx, b, []uint32{0}, nil)
	refused(t, err, invalid, "error handling")

	for _, m := range []*mtpv1.Transfer{{Opc: 9, UserData: []byte{1, 0, 0x12}}, {Opc: 2}, {Opc: 2, UserData: []byte{1, 0, 1, 0}}, {Opc: 2, UserData: []byte{99, 0, 0x12}}} {
		b.Publish(ctx, subject.MTPIndication(b, m3ua.SIISUP, 0), m)
	}
	nodetest.Eventually(t, "all are counted", func() bool {
		return row[0].isup.Metric("chappe_isup_alarms_total") == 3 && row[0].isup.Metric("chappe_isup_dropped_total", "reason", "unknown_peer") == 1
	})
	caller.do(release)
	called.expect("released:16")
}

func TestUsersHearOfCongestionAndOutages(t *testing.T) {
	row := newRow(t, 2)
	caller, called := row[0].attach(nil), row[1].attach(anyNumber)
	ctx, b := t.Context(), row[0].place.Bus
	b.Publish(ctx, subject.MTPStatus(b), &mtpv1.Status{PointCode: 2, Cause: mtpv1.StatusCause_STATUS_CAUSE_CONGESTION, CongestionLevel: 2})
	if s := caller.expect("REMOTE_STATE_CONGESTED").GetRemoteStatus(); s.PointCode != 2 || s.CongestionLevel != 2 {
		t.Error(s)
	}
	b.Publish(ctx, subject.MTPStatus(b), &mtpv1.Status{PointCode: 2, Cause: mtpv1.StatusCause_STATUS_CAUSE_USER_INACCESSIBLE, Si: m3ua.SIISUP})
	caller.expect("REMOTE_STATE_USER_PART_UNAVAILABLE")
	row[1].order(&isupv1.CircuitOrder{Group: "back", Action: isupv1.CircuitAction_CIRCUIT_ACTION_RESET})
	caller.expect("REMOTE_STATE_AVAILABLE")

	row[0].cut.Store(true)
	caller.expect("REMOTE_STATE_UNAVAILABLE")
	_, err := caller.Setup(ctx, far, "")
	refused(t, err, isupv1.Refusal_REFUSAL_BUSY, "38")
	row[0].cut.Store(false)
	caller.expect("REMOTE_STATE_AVAILABLE")
	row[1].awaitIdle()
	connect(caller, called)
}

func TestCallsEndWithTheirUser(t *testing.T) {
	row := newRow(t, 2)
	caller, called := row[0].attach(nil), row[1].attach(anyNumber)
	connect(caller, called)
	called.Close()
	caller.expect("released:41")

	b := row[1].place.Bus
	must(t, b.Request(t.Context(), subject.ISUPAttach("site1"), &isupv1.Attach{User: "silent", Numbers: anyNumber}, new(isupv1.Reply)))
	caller.dial()
	caller.expect("released:41")
}
