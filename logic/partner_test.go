package logic

import (
	"slices"
	"testing"

	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	scfv1 "github.com/chappe/chappe/proto/chappe/scf/v1"
)

var unbound = &logicv1.Event{Kind: &logicv1.Event_Assistance{Assistance: &logicv1.Assistance{
	Partner: "gaul", Operation: &scfv1.Operation{Kind: &scfv1.Operation_ScfUnbind{ScfUnbind: &scfv1.ScfUnbind{}}},
}}}

func TestAnEarlierAssociationLeavesNothingForTheNext(t *testing.T) {
	var associated []bool
	got := new(scfv1.Operation)
	r := start(t, func(c *Call) {
		c.Partner().Bind("gaul", "1")
		associated = []bool{c.Partner().Bound("gaul", "1"), c.Partner().Bound("gaul", "2")}
		c.Sleep(1)
		associated = append(associated, c.Partner().Bound("gaul", "1"))
		c.Partner().Bind("gaul", "2")
		c.Partner().Bind("iberia", "3")
		got = c.Partner().Wait()
	})
	sent := r.step(unbound, timer("sleep")).expect(0, true).last.Assistance
	if len(sent) != 3 || sent[1].Operation.GetScfUnbind() == nil || sent[2].Partner != "iberia" {
		t.Error(sent)
	}
	if r.step(ended).expect(0, false); got != nil || !slices.Equal(associated, []bool{true, false, false}) {
		t.Error(got, associated)
	}
}
