package turn

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/config"
	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/scf/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	scfv1 "github.com/chappe/chappe/proto/chappe/scf/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/scf/internal/scsm"
)

// askingTime is how long the controlling end has for a question, which may be one for the caller.
const askingTime = 2 * time.Minute

// DialogueOf returns the dialogue that has given an association its name, or nil.
func DialogueOf(name string) *logicv1.Dialogue {
	parts := strings.Split(name, ".")
	id, err := strconv.ParseUint(parts[0], 10, 32)
	// Without a key, tcap would deliver to whichever dialogue has the id.
	if err != nil || id == 0 || len(parts) != 3 || parts[1] == "" {
		return nil
	}
	return &logicv1.Dialogue{Id: uint32(id), Key: parts[1]}
}

func (t *Turn) relation() scsm.Relation { return scsm.Relation{Relation: t.state.Relation} }

func (t *Turn) startRelation(partner string, supporting bool) {
	t.state.Relation = cmp.Or(t.state.Relation, new(storedv1.Relation))
	t.relation().Start(partner, fmt.Sprintf("%d.%s.%d", t.step.DialogueId, t.step.Key, t.state.Relation.Count+1), supporting)
}

// support makes this the supporting end of the association that a partner binds.
func (t *Turn) support(bind *storedv1.Crossing) {
	t.startRelation(bind.Partner, true)
	ops, _, err := t.relation().Receive(bind.Transfer)
	if len(ops) == 0 || ops[0].GetScfBind() == nil {
		err = cmp.Or(err, errors.New("an association starts with scf_bind"))
		t.fault("assistance", fmt.Errorf("%s: %w", bind.Partner, err))
		t.unbind(scsm.Violation(err.Error()))
		return
	}
	t.state.Logic, t.moved = t.config.SCF.SupportingLogic, true
	t.label("operation", "scfBind")
	t.label("partner", bind.Partner)
	t.result.IdleMs = uint64(t.service().Idle.Milliseconds())
	t.tellAssistance(ops...)
}

// crossed takes a partner's transfer, or the news that one of ours was refused.
func (t *Turn) crossed(c *storedv1.Crossing) {
	r, transfer := t.relation(), c.GetTransfer()
	switch {
	case c.GetRefusal() != nil:
		if r.GetState() != scsm.Unbound && transfer.GetOrigin() == r.Name && transfer.GetSequence() == r.Sequence {
			r.Drop()
			t.abortRelation(c.Refusal)
		}
	case r.Owns(c.GetPartner(), transfer):
		ops, taken, err := r.Receive(transfer)
		if err != nil {
			t.abortRelation(scsm.Violation(err.Error()))
		}
		t.moved = t.moved || taken
		t.tellAssistance(ops...)
	case scsm.Ends(transfer): // it has crossed with ours
	case c.GetPartner() != r.GetPartner():
		t.fault("assistance", fmt.Errorf("%s has sent a transfer to a dialogue that has no association with it", c.GetPartner()))
	default:
		// The answer to a bind that was repeated or given up. Its sender would wait in vain.
		t.Transfers = append(t.Transfers, &storedv1.Crossing{Partner: c.Partner, Transfer: &scfv1.Transfer{
			Origin: transfer.GetDestination(), Destination: transfer.GetOrigin(), Operations: []*scfv1.Operation{scsm.Unbind(scsm.NoAssociation())},
		}})
	}
}

// assistAll takes the logic's operations, up to the first that breaks the rules.
func (t *Turn) assistAll(all []*logicv1.Assistance) {
	for _, a := range all {
		op, idle := a.GetOperation(), t.relation().GetState() == scsm.Unbound
		switch {
		case op.GetScfUnbind() != nil:
			t.unbind(op.GetScfUnbind().Error)
			continue
		case idle && op.GetScfBind() == nil && t.state.Relation != nil:
			continue // the logic has been given the unbind, and has not come to it yet
		case idle && (op.GetScfBind() == nil || !config.IsName(a.GetPartner())):
			t.abortRelation(scsm.Violation("an association starts with scf_bind and the name of a partner"))
			return
		case idle:
			t.startRelation(a.Partner, false)
		}
		if err := t.relation().Send(op); err != nil {
			t.abortRelation(scsm.Violation(err.Error()))
			return
		}
		t.moved = true
	}
}

func (t *Turn) relationLate() {
	if t.relation().GetState() != scsm.Unbound {
		t.abortRelation(&sdfv1.Error{Kind: sdfv1.ErrorKind_ERROR_KIND_SERVICE, Problem: sdfv1.Problem_PROBLEM_PARTNER_UNREACHABLE, Message: "no answer came in time"})
	}
}

// abortRelation ends the association for a cause that neither logic knows of, and tells both.
func (t *Turn) abortRelation(cause *sdfv1.Error) {
	t.fault("assistance", fmt.Errorf("the association with %q has ended: %s", t.relation().GetPartner(), cause.Message))
	t.unbind(cause)
	t.tellAssistance(scsm.Unbind(cause))
}

func (t *Turn) unbind(cause *sdfv1.Error) {
	if t.state.Relation != nil {
		t.transfer(t.relation().Unbind(cause))
		t.moved = true
	}
}

func (t *Turn) transfer(transfer *scfv1.Transfer) {
	if transfer != nil {
		t.Transfers = append(t.Transfers, &storedv1.Crossing{Partner: t.state.Relation.Partner, Transfer: transfer})
	}
}

func (t *Turn) tellAssistance(ops ...*scfv1.Operation) {
	for _, op := range ops {
		t.tell(&logicv1.Event{Kind: &logicv1.Event_Assistance{Assistance: &logicv1.Assistance{Partner: t.relation().GetPartner(), Operation: op}}})
	}
}

// flushRelation sends what is due, and sets the timer of the state that follows.
func (t *Turn) flushRelation() {
	r := t.relation()
	if r.Relation == nil {
		return
	}
	if t.state.Logic == "" {
		t.unbind(nil)
	}
	switch t.transfer(r.Flush()); {
	case !t.moved:
	case r.Deliberating() || r.TurnOpen:
		t.setTimer(relationTimer, t.config.SCF.AssistanceTimeout)
	case r.State == scsm.AskingUser || r.State == scsm.AskingNetwork:
		t.setTimer(relationTimer, askingTime)
	case r.State == scsm.Bound && r.Supporting:
		t.setTimer(relationTimer, t.service().Idle)
	default:
		t.stopTimer(relationTimer)
	}
}
