package scenario

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/subject"
	borderv1 "github.com/chappe/chappe/proto/chappe/border/v1"
	scfv1 "github.com/chappe/chappe/proto/chappe/scf/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// Crossing is a request from one control point to another. To is empty for a network that the scenario does not have.
type Crossing struct {
	node.Crossing
	At       time.Time
	From, To string
}

// The kinds of event between networks, beyond those of a switch. Switch is the control point that asks and
// Peer the one that is asked. The details of an answer are how it went, and then those of its request.
const (
	asked exchange.Kind = iota + 128
	answered
)

const (
	answeredWord = "answered"
	refusedWord  = "refused "
	// ownBorder is the Node of an answer that the asker's own border gave.
	ownBorder = "border"
)

func crossed(e *exchange.Event) bool { return e.Kind == asked || e.Kind == answered }

// directoryOperations has the standard name and the request of each.
var directoryOperations = map[string]struct {
	name    string
	request proto.Message
}{
	subject.SCFSDFSearch:        {"Search", new(sdfv1.SearchRequest)},
	subject.SCFSDFModify:        {"ModifyEntry", new(sdfv1.ModifyEntryRequest)},
	subject.SCFSDFAuthenticate:  {"Authenticate", new(sdfv1.AuthenticateRequest)},
	subject.SCFSDFChallenge:     {"Challenge", new(sdfv1.ChallengeRequest)},
	subject.ChainedSearch:       {"ChainedSearch", new(sdfv1.SearchRequest)},
	subject.ChainedModify:       {"ChainedModify", new(sdfv1.ModifyEntryRequest)},
	subject.ChainedAuthenticate: {"ChainedAuthenticate", new(sdfv1.AuthenticateRequest)},
	subject.ChainedChallenge:    {"ChainedChallenge", new(sdfv1.ChallengeRequest)},
	subject.ChainedAdd:          {"ChainedAdd", new(sdfv1.AddEntryRequest)},
	subject.UpdateShadow:        {"UpdateShadow", new(sdfv1.UpdateShadowRequest)},
	subject.AuthenticationSets:  {"AuthenticationSets", new(sdfv1.AuthenticationSetsRequest)},
	subject.ExpectCall:          {"ExpectCall", new(sdfv1.ExpectCallRequest)},
}

func crossingNames() (names []string) {
	for _, o := range directoryOperations {
		names = append(names, o.name)
	}
	fields := new(scfv1.Operation).ProtoReflect().Descriptor().Fields()
	for i := range fields.Len() {
		names = append(names, string(fields.Get(i).Message().Name()))
	}
	slices.Sort(names)
	return names
}

// collectCrossings journals what has passed between the networks.
func (r *run) collectCrossings() {
	if r.bench.Stage == nil {
		return
	}
	for _, c := range r.bench.Stage.Crossings() {
		for _, e := range c.events() {
			// An SDF keeps trying a link that is cut.
			if e.Node == ownBorder && slices.ContainsFunc(r.journal[r.since:], func(old *exchange.Event) bool {
				return old.Node == ownBorder && old.Switch == e.Switch && old.Peer == e.Peer && old.Label == e.Label && slices.Equal(old.Details, e.Details)
			}) {
				continue
			}
			r.journal, r.stirred = append(r.journal, e), true
		}
	}
}

// events has one for each operation. That a transfer between SCFs has arrived is no event.
func (c Crossing) events() (events []*exchange.Event) {
	add := func(name string, m protoreflect.Message) {
		if c.To != "" {
			events = append(events, &exchange.Event{At: c.At, Kind: asked, Switch: c.From, Peer: c.To, Label: name, Details: shown(m)})
		}
	}
	transfer := new(scfv1.Transfer)
	if o, ok := directoryOperations[c.Operation]; ok {
		if m := o.request.ProtoReflect().New(); proto.Unmarshal(c.Request, m.Interface()) == nil {
			add(o.name, m)
		}
	} else if proto.Unmarshal(c.Request, transfer) == nil {
		for _, o := range transfer.Operations {
			o.ProtoReflect().Range(func(f protoreflect.FieldDescriptor, v protoreflect.Value) bool {
				add(string(f.Message().Name()), v.Message())
				return false
			})
		}
	}
	if !c.Ended {
		return events
	}
	outcome, refusal := answeredWord, new(borderv1.Refusal)
	if proto.Unmarshal(c.Answer, refusal) == nil && refusal.Error != nil {
		outcome = refusedWord + enumWords(refusal.Error.Problem.Descriptor(), refusal.Error.Problem.Number())
	} else if c.Operation == subject.SCFTransfer {
		return nil
	}
	for _, e := range events {
		if e.Kind, e.Details = answered, append([]string{outcome}, e.Details...); c.Failed {
			e.Node = ownBorder
		}
	}
	return events
}

// shownFields are the only ones whose values are drawn, with the word for each. So no PIN, response or keyed digit is.
var shownFields = map[protoreflect.Name]string{
	"number": "number", "user_id": "user", "identity": "user", "secrets_user_id": "secrets of", "line": "line",
	"terminals": "at", "terminal": "at", "kind": "", "feature": "", "leg": "leg", "lock": "lock",
	"condition": "on", "conditions": "on", "routing_address": "to", "release_cause": "cause",
	"duration": "duration", "charge": "charge", "problem": "refused", "failed": "failed",
}

// shown returns the details of a request, in the order of its fields.
func shown(m protoreflect.Message) (details []string) {
	switch m := m.Interface().(type) {
	case *sdfv1.UpdateShadowRequest:
		if m.Profile == nil {
			return []string{"remove", "user +" + m.UserId}
		}
		return []string{"copy", "user +" + m.UserId}
	case *sdfv1.Update:
		return m.GetUpdateMask().GetPaths()
	case *sdfv1.Error:
		return []string{refusedWord + enumWords(m.Problem.Descriptor(), m.Problem.Number())}
	}
	for fields, i := m.Descriptor().Fields(), 0; i < fields.Len(); i++ {
		f := fields.Get(i)
		if !m.Has(f) || f.IsMap() {
			continue
		}
		if f.ContainingOneof() != nil && f.ContainingOneof().Name() == "change" {
			details = append(details, strings.ReplaceAll(string(f.Name()), "_", " "))
		}
		for _, v := range valuesOf(m, f) {
			if word, ok := shownFields[f.Name()]; ok {
				details = append(details, strings.TrimSpace(word+" "+shownValue(f, v)))
			} else if f.Message() != nil {
				details = append(details, shown(v.Message())...)
			}
		}
	}
	return details
}

func shownValue(f protoreflect.FieldDescriptor, v protoreflect.Value) string {
	switch f.Kind() {
	case protoreflect.EnumKind:
		return enumWords(f.Enum(), v.Enum())
	case protoreflect.StringKind:
		return "+" + v.String()
	case protoreflect.BoolKind:
		return ""
	case protoreflect.MessageKind:
		d, _ := v.Message().Interface().(*durationpb.Duration)
		return d.AsDuration().Round(time.Second).String()
	}
	return fmt.Sprint(v.Interface())
}

func enumWords(enum protoreflect.EnumDescriptor, n protoreflect.EnumNumber) string {
	v := enum.Values().ByNumber(n)
	if v == nil {
		return fmt.Sprint(n)
	}
	prefix := strings.TrimSuffix(string(enum.Values().Get(0).Name()), "UNSPECIFIED")
	return strings.ToLower(strings.ReplaceAll(strings.TrimPrefix(string(v.Name()), prefix), "_", " "))
}
