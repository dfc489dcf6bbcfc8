package scsm

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/scf/v1"
	scfv1 "github.com/chappe/chappe/proto/chappe/scf/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// The states of the SCF-SCF relation (Q.1542 §6.2.2). The two ends go through the same
// ones, the one when it sends an operation and the other when it receives it.
const (
	Unbound            = storedv1.RelationState_RELATION_STATE_UNSPECIFIED
	Binding            = storedv1.RelationState_RELATION_STATE_BINDING
	BindingWithRequest = storedv1.RelationState_RELATION_STATE_BINDING_WITH_REQUEST
	Bound              = storedv1.RelationState_RELATION_STATE_BOUND
	Requested          = storedv1.RelationState_RELATION_STATE_REQUESTED
	AskingUser         = storedv1.RelationState_RELATION_STATE_ASKING_USER
	AskingNetwork      = storedv1.RelationState_RELATION_STATE_ASKING_NETWORK
)

// MaxOperations bounds a transfer.
const MaxOperations = 8

type moves map[storedv1.RelationState]storedv1.RelationState

var whileBound = moves{Bound: Bound, Requested: Requested, AskingUser: AskingUser, AskingNetwork: AskingNetwork}

// The operations that each end sends, with the states that allow them. Either may unbind at any time.
var (
	fromControlling = map[string]moves{
		"scf_bind":                        {Unbound: Binding},
		"handling_information_request":    {Binding: BindingWithRequest, Bound: Requested},
		"provide_user_information_result": {AskingUser: Requested},
		"network_capability_result":       {AskingNetwork: Requested},
		"notification_provided":           {Bound: Bound},
		"report_charging_information":     {Bound: Bound},
	}
	fromSupporting = map[string]moves{
		"scf_bind_result":             {Binding: Bound, BindingWithRequest: Requested},
		"handling_information_result": {Requested: Bound},
		"provide_user_information":    {Requested: AskingUser},
		"network_capability":          {Requested: AskingNetwork},
		"request_notification":        whileBound,
		"establish_charging_record":   whileBound,
	}
)

// Relation is one end's stored state with its rules.
type Relation struct{ *storedv1.Relation }

// Start readies an idle end for a new association.
func (r Relation) Start(partner, name string, supporting bool) {
	r.Partner, r.Name, r.Supporting = partner, name, supporting
	r.Peer, r.Sequence, r.TurnOpen, r.Queued = "", 0, false, nil
	r.Count++
}

func (r Relation) move(op *scfv1.Operation, bySupporting bool) error {
	m := op.ProtoReflect()
	field := m.WhichOneof(m.Descriptor().Oneofs().Get(0))
	if field == nil {
		return errors.New("the operation is unknown")
	}
	allowed := fromControlling
	if bySupporting {
		allowed = fromSupporting
	}
	next, ok := allowed[string(field.Name())][r.State]
	if !ok {
		return fmt.Errorf("%s is out of sequence", field.Name())
	}
	if !inRange(op) {
		return fmt.Errorf("%s has a value out of range", field.Name())
	}
	r.State = next
	return nil
}

func inRange(op *scfv1.Operation) bool {
	const maxText, maxKeys, maxNumber, maxName, maxCause = 127, 29, 32, 200, 127
	only := func(text, characters string, most int) bool {
		return len(text) <= most && strings.Trim(text, characters) == ""
	}
	const digits = "0123456789"
	request, result, provide := op.GetHandlingInformationRequest(), op.GetHandlingInformationResult(), op.GetProvideUserInformation()
	report := op.GetReportChargingInformation()
	if request != nil {
		report = request.Charging
	}
	return len(op.GetScfBind().GetUserId()) <= maxName &&
		only(request.GetCallingNumber(), digits, maxNumber) && only(request.GetCalledNumber(), digits, maxNumber) &&
		only(result.GetRoutingAddress(), digits, maxNumber) && result.GetReleaseCause() <= maxCause &&
		utf8.RuneCountInString(provide.GetText()) <= maxText && len(provide.GetLanguage()) <= maxName &&
		provide.GetMinDigits() <= provide.GetMaxDigits() && provide.GetMaxDigits() <= maxKeys &&
		only(op.GetProvideUserInformationResult().GetDigits(), digits+"*#", maxNumber) &&
		len(op.GetRequestNotification().GetConditions()) <= len(scfv1.Condition_name) &&
		len(report.GetCallId()) <= maxName && report.GetCharge() >= 0
}

// Send queues an operation other than an unbind. After an error the caller must unbind.
func (r Relation) Send(op *scfv1.Operation) error {
	if len(r.Queued) >= MaxOperations-1 { // an unbind must always fit
		return errors.New("too many operations wait for one transfer")
	}
	if err := r.move(op, r.Supporting); err != nil {
		return err
	}
	r.Queued = append(r.Queued, op)
	return nil
}

// Deliberating reports whether the supporting end owes a result or a question.
func (r Relation) Deliberating() bool {
	return r.State == Binding || r.State == BindingWithRequest || r.State == Requested
}

// Flush returns the transfer that is due, or nil.
func (r Relation) Flush() *scfv1.Transfer {
	switch {
	case r.State == Unbound:
	case r.Supporting && r.TurnOpen && !r.Deliberating(), !r.Supporting && !r.TurnOpen && len(r.Queued) > 0:
		return r.transfer()
	}
	return nil
}

func (r Relation) transfer() *scfv1.Transfer {
	if r.TurnOpen = !r.Supporting; r.TurnOpen {
		r.Sequence++
	}
	t := &scfv1.Transfer{Origin: r.Name, Destination: r.Peer, Sequence: r.Sequence, Operations: r.Queued}
	r.Queued = nil
	return t
}

// Unbind ends the association, normally if cause is nil. It returns the last transfer,
// or nil while the other end has no name; that end is unbound when it answers.
func (r Relation) Unbind(cause *sdfv1.Error) (last *scfv1.Transfer) {
	if r.State != Unbound && r.Peer != "" {
		if cause != nil {
			r.Queued = nil
		}
		r.Queued = append(r.Queued, Unbind(cause))
		last = r.transfer()
	}
	r.Drop()
	return last
}

// Drop ends the association without a word.
func (r Relation) Drop() { r.State, r.TurnOpen, r.Queued = Unbound, false, nil }

// Owns reports whether a partner's transfer belongs to the running association.
func (r Relation) Owns(partner string, t *scfv1.Transfer) bool {
	return r.GetState() != Unbound && partner == r.Partner && t.GetDestination() == r.Name && (r.Peer == "" || t.GetOrigin() == r.Peer)
}

// Receive takes a bind, or a transfer that the end owns, and returns the operations for the
// logic. A repeated transfer has no effect. After an error the caller must unbind.
func (r Relation) Receive(t *scfv1.Transfer) (ops []*scfv1.Operation, taken bool, err error) {
	expected := r.Sequence
	if r.Supporting {
		expected++
	}
	r.Peer, ops = t.GetOrigin(), t.GetOperations()
	if end := slices.IndexFunc(ops, isUnbind); t.GetSequence() == expected && r.TurnOpen != r.Supporting {
		r.Sequence, r.TurnOpen = expected, r.Supporting
	} else if end >= 0 {
		ops = ops[end:]
	} else if t.GetSequence() <= r.Sequence {
		return nil, false, nil
	} else {
		return nil, false, fmt.Errorf("transfer %d is out of turn", t.GetSequence())
	}
	for i, op := range ops {
		if isUnbind(op) {
			r.Drop()
			return ops[:i+1], true, nil
		}
		if err := r.move(op, !r.Supporting); err != nil {
			return nil, false, err
		}
	}
	return ops, true, nil
}

func isUnbind(op *scfv1.Operation) bool { return op.GetScfUnbind() != nil }

// Ends reports whether a transfer ends its association.
func Ends(t *scfv1.Transfer) bool { return slices.ContainsFunc(t.GetOperations(), isUnbind) }

// Unbind returns that operation.
func Unbind(cause *sdfv1.Error) *scfv1.Operation {
	return &scfv1.Operation{Kind: &scfv1.Operation_ScfUnbind{ScfUnbind: &scfv1.ScfUnbind{Error: cause}}}
}

// Unavailable is the error of an end that cannot go on.
func Unavailable(message string) *sdfv1.Error {
	return &sdfv1.Error{Kind: sdfv1.ErrorKind_ERROR_KIND_SERVICE, Problem: sdfv1.Problem_PROBLEM_UNAVAILABLE, Message: message}
}

// Violation is the error of an end that has broken the rules.
func Violation(message string) *sdfv1.Error {
	return &sdfv1.Error{Kind: sdfv1.ErrorKind_ERROR_KIND_ATTRIBUTE, Problem: sdfv1.Problem_PROBLEM_CONSTRAINT_VIOLATION, Message: message}
}

// NoAssociation is the error for a transfer that belongs to nothing.
func NoAssociation() *sdfv1.Error {
	return &sdfv1.Error{Kind: sdfv1.ErrorKind_ERROR_KIND_NAME, Problem: sdfv1.Problem_PROBLEM_NO_SUCH_OBJECT, Message: "there is no such association"}
}
