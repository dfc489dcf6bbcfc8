package scsm

import (
	"errors"
	"testing"
	"time"

	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/scf/v1"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

func TestTheDurationOfAComponentLeavesTheOtherLegArmed(t *testing.T) {
	a, now := Association{&storedv1.Association{State: N21Preparing, DefaultLeg: controllingLeg, Edps: []*storedv1.ArmedEvent{
		{Leg: controllingLeg, Event: componentArrived}, {Leg: passiveLeg, Event: componentArrived}, {Leg: passiveLeg, Event: releaseRequested},
	}}}, time.Unix(1, 0)
	report := func(leg uint32, event inapv1.EventTypeBCUSM) error {
		return a.Report(&inapv1.EventReportBCUSMArg{LegId: leg, EventTypeBcusm: event})
	}
	send := &inapv1.Operation{Argument: &inapv1.Operation_SendComponent{SendComponent: &inapv1.SendComponentArg{MonitorDuration: new(int32(5))}}}
	resume := &inapv1.Operation{Argument: &inapv1.Operation_ContinueAssociation{}}
	if err := errors.Join(a.Instruct(send, now), a.Instruct(resume, now.Add(6*time.Second))); err != nil {
		t.Fatal(err)
	}
	if err := report(controllingLeg, componentArrived); !errors.Is(err, ErrOutOfContext) {
		t.Errorf("the component's own leg is still armed: %v", err)
	}
	if err := report(passiveLeg, componentArrived); err != nil {
		t.Errorf("the other leg: %v", err)
	}
}
