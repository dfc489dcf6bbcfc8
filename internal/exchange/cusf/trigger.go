package cusf

import (
	"fmt"
	"strings"

	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// DP is a detection point of the BCUSM.
type DP uint8

// The detection points of §5.4.1.
const (
	Activation DP = iota
	ComponentReceived
	ReleaseRequested
)

var points = [...]struct {
	name  string
	event inapv1.EventTypeBCUSM
}{
	Activation:        {"activationReceivedAndAuthorized", inapv1.EventTypeBCUSM_EVENT_TYPE_BCUSM_ACTIVATION_RECEIVED_AND_AUTHORIZED},
	ComponentReceived: {"componentReceived", inapv1.EventTypeBCUSM_EVENT_TYPE_BCUSM_COMPONENT_RECEIVED},
	ReleaseRequested:  {"associationReleaseRequested", inapv1.EventTypeBCUSM_EVENT_TYPE_BCUSM_ASSOCIATION_RELEASE_REQUESTED},
}

func (p DP) String() string { return points[p].name }

// UnmarshalText reads a name of EventTypeBCUSM.
func (p *DP) UnmarshalText(text []byte) error {
	for i, known := range points {
		if strings.EqualFold(known.name, string(text)) {
			*p = DP(i)
			return nil
		}
	}
	return fmt.Errorf("detection point %q: use %v, %v or %v", text, Activation, ComponentReceived, ReleaseRequested)
}

func dpOf(event inapv1.EventTypeBCUSM) DP {
	for i, known := range points {
		if known.event == event {
			return DP(i)
		}
	}
	return Activation
}

// Trigger is a TDP.
type Trigger struct {
	At DP
	// Line or Group names whom it is for. With neither, it is for the whole office.
	Line, Group string
	// Operation and USIService are the criteria of table 3. With neither, it is enough that the trigger is assigned.
	Operation  *tcap.Code
	USIService string
	// Notify makes it a TDP-N.
	Notify bool
	// Continue lets the association go on where the SCF fails. Otherwise it is released.
	Continue   bool
	ServiceKey uint32
	// Extensions go in the query.
	Extensions []*inapv1.Extension
}

func (t *Trigger) assignment() inapv1.DpAssignment {
	switch {
	case t.Line != "":
		return inapv1.DpAssignment_DP_ASSIGNMENT_INDIVIDUAL_BASED
	case t.Group != "":
		return inapv1.DpAssignment_DP_ASSIGNMENT_GROUP_BASED
	}
	return inapv1.DpAssignment_DP_ASSIGNMENT_SWITCH_BASED
}

// rank is lowest for the narrowest trigger: line, group, office, and within each one with criteria.
func (t *Trigger) rank() int {
	rank := 2 * int(t.assignment())
	if t.Operation == nil && t.USIService == "" {
		rank++
	}
	return rank
}

func (t *Trigger) meets(line Line, p *point) bool {
	switch {
	case t.At != p.dp, t.Line != "" && t.Line != line.Number, t.Group != "" && t.Group != line.Group:
		return false
	case t.Operation != nil:
		return p.invokes() && p.component.Operation == *t.Operation
	case t.USIService != "":
		return p.usi != nil && p.usi.Service() == t.USIService
	}
	return true
}

func (c *CUSF) trigger(line Line, p *point, notify bool) (best *Trigger) {
	for i := range c.config.Triggers {
		if t := &c.config.Triggers[i]; t.Notify == notify && t.meets(line, p) && (best == nil || t.rank() < best.rank()) {
			best = t
		}
	}
	return best
}

// detectTrigger is a detection point in the state Idle (§7.2.1).
func (c *CUSF) detectTrigger(a *association, p *point) {
	if l := a.legs[p.leg]; l != nil {
		if t := c.trigger(l.line, p, true); t != nil { // er4
			c.begin(a, t, p)
		}
		if t := c.trigger(l.line, p, false); t != nil { // er1
			c.suspend(c.begin(a, t, p), p)
			return
		}
	}
	c.proceed(a, p, false)
}
