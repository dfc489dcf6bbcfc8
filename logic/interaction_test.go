package logic

import (
	"bytes"
	"testing"
	"time"

	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
)

func TestCollectGivesTheSameWithOrWithoutTheEndKey(t *testing.T) {
	for _, reply := range []string{"*12#", "*12"} {
		var got string
		r := start(t, func(c *Call) {
			got, _ = c.Collect(Message{ID: 7, Segment: 2}, Keys{Max: 3, End: "#", First: 10 * time.Second})
		}).expect(1, true)
		arg := r.last.Instructions[0].Operation.GetPromptAndCollectUserInformation()
		if d := arg.CollectedInfo.GetCollectedDigits(); d.MaximumNbOfDigits != 4 || d.FirstDigitTimeOut != 10 || arg.CallSegmentId != 2 ||
			arg.InformationToSend.GetInbandInfo().MessageId.GetElementaryMessageId() != 7 {
			t.Error(arg)
		}
		if r.step(keyed(1, reply)).expect(0, false); got != "*12" {
			t.Errorf("%q gives %q", reply, got)
		}
	}
}

func TestRedactLeavesNoCopyOfTheNumber(t *testing.T) {
	const dialled = "*878*314159"
	arg := func() *inapv1.InitialDPArg {
		return &inapv1.InitialDPArg{CalledPartyNumber: Number(dialled), DialledDigits: Number(dialled), CalledPartyBcdNumber: Number(dialled)}
	}
	r := &run{t: t, procedure: func(c *Call) {
		c.Redact("*878")
		c.Wait()
	}}
	r.step(&logicv1.Event{Kind: &logicv1.Event_Query{Query: &logicv1.Query{
		Dialled: dialled, Called: dialled, InitialDp: arg(), Original: &inapv1.Operation{Argument: &inapv1.Operation_InitialDp{InitialDp: arg()}},
	}}}).expect(0, true)
	if bytes.Contains(r.last.State, []byte("314159")) || !bytes.Contains(r.last.State, []byte("*878")) {
		t.Errorf("%q", r.last.State)
	}
}
