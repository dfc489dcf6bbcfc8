package scsm

import (
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/prototext"

	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/scf/v1"
	scfv1 "github.com/chappe/chappe/proto/chappe/scf/v1"
)

func operations(t *testing.T, texts ...string) (ops []*scfv1.Operation) {
	t.Helper()
	for _, text := range texts {
		if text != "" && !strings.Contains(text, "{") {
			text += " {}"
		}
		op := new(scfv1.Operation)
		if err := prototext.Unmarshal([]byte(text), op); err != nil {
			t.Fatal(err)
		}
		ops = append(ops, op)
	}
	return ops
}

// listening returns an end whose turn it is to receive, and the sequence that it expects.
func listening(supporting bool, state storedv1.RelationState) (Relation, uint32) {
	r := Relation{&storedv1.Relation{State: state, Supporting: supporting, Partner: "gaul", Name: "us", Peer: "them", Sequence: 4, TurnOpen: !supporting}}
	if supporting {
		return r, 5
	}
	return r, 4
}

func TestEveryStateAndOperationAtBothEnds(t *testing.T) {
	// The letters stand for these states, and a dot for a refusal.
	const letters = "IbrBRUN"
	states := []storedv1.RelationState{Unbound, Binding, BindingWithRequest, Bound, Requested, AskingUser, AskingNetwork}
	table := map[string]struct{ by, next string }{
		"scf_bind":                        {"controlling", "b......"},
		"handling_information_request":    {"controlling", ".r.R..."},
		"provide_user_information_result": {"controlling", ".....R."},
		"network_capability_result":       {"controlling", "......R"},
		"notification_provided":           {"controlling", "...B..."},
		"report_charging_information":     {"controlling", "...B..."},
		"scf_bind_result":                 {"supporting", ".BR...."},
		"handling_information_result":     {"supporting", "....B.."},
		"provide_user_information":        {"supporting", "....U.."},
		"network_capability":              {"supporting", "....N.."},
		"request_notification":            {"supporting", "...BRUN"},
		"establish_charging_record":       {"supporting", "...BRUN"},
		"scf_unbind":                      {"either", "IIIIIII"},
		"":                                {"nobody", "......."}, // one of a later version
	}
	if kinds := new(scfv1.Operation).ProtoReflect().Descriptor().Fields().Len(); kinds != len(table)-1 || len(states) != len(storedv1.RelationState_name) {
		t.Fatal("the table lacks an operation or a state")
	}
	for name, row := range table {
		for i, state := range states {
			for _, end := range []string{"controlling", "supporting"} {
				for _, verb := range []string{"sends", "receives"} {
					t.Run(end+"/"+state.String()+"/"+verb+"/"+name, func(t *testing.T) {
						want := row.next[i]
						if row.by != "either" && (row.by == end) != (verb == "sends") {
							want = '.'
						}
						r, sequence := listening(end == "supporting", state)
						ops := operations(t, name)
						var err error
						switch {
						case verb == "receives":
							_, _, err = r.Receive(&scfv1.Transfer{Origin: "them", Sequence: sequence, Operations: ops})
						case name == "scf_unbind":
							if last := r.Unbind(nil); Ends(last) != (state != Unbound) {
								t.Errorf("the last transfer is %v", last)
							}
						default:
							err = r.Send(ops[0])
						}
						got := letters[slices.Index(states, r.State)]
						if err != nil {
							got = '.'
						}
						if got != want {
							t.Errorf("got %c, want %c: %v", got, want, err)
						}
					})
				}
			}
		}
	}
}

func TestTransfersOutOfTurn(t *testing.T) {
	for _, supporting := range []bool{false, true} {
		allowed := "request_notification"
		if supporting {
			allowed = "notification_provided"
		}
		for _, c := range []struct {
			name         string
			shift        int
			ops          []string
			told         int
			fails, ended bool
		}{
			{"in turn", 0, []string{allowed, allowed}, 2, false, false},
			{"repeated", -1, []string{allowed}, 0, false, false},
			{"after a gap", 1, []string{allowed}, 0, true, false},
			{"an unbind after a gap", 1, []string{allowed, "scf_unbind"}, 1, false, true},
			{"an unbind at any time", -1, []string{"scf_unbind"}, 1, false, true},
			{"nothing counts after an unbind", 0, []string{allowed, "scf_unbind", "scf_bind"}, 2, false, true},
		} {
			r, sequence := listening(supporting, Bound)
			ops, _, err := r.Receive(&scfv1.Transfer{Origin: "them", Sequence: uint32(int(sequence) + c.shift), Operations: operations(t, c.ops...)})
			if len(ops) != c.told || (err != nil) != c.fails || (r.State == Unbound) != c.ended {
				t.Errorf("%s, supporting %t: %v, %v, %v", c.name, supporting, ops, err, r.State)
			}
		}
	}
}

func TestOperationsWaitForTheirTurnWithinABound(t *testing.T) {
	r, sequence := listening(false, Bound)
	report := operations(t, "report_charging_information")[0]
	for range MaxOperations - 1 {
		if err := r.Send(report); err != nil || r.Flush() != nil {
			t.Fatal("an operation did not wait:", err)
		}
	}
	if r.Send(report) == nil {
		t.Error("the queue has no bound")
	}
	if _, _, err := r.Receive(&scfv1.Transfer{Origin: "them", Sequence: sequence}); err != nil {
		t.Fatal(err)
	}
	if next := r.Flush(); len(next.GetOperations()) != MaxOperations-1 || next.Sequence != sequence+1 || next.Destination != "them" {
		t.Error(next)
	}
}

func TestValuesOutOfRange(t *testing.T) {
	for text, state := range map[string]storedv1.RelationState{
		`scf_bind {user_id: "` + strings.Repeat("1", 201) + `"}`:              Unbound,
		`handling_information_request {called_number: "44 20"}`:               Bound,
		`handling_information_request {charging {charge: -1}}`:                Bound,
		`provide_user_information_result {digits: "1x1"}`:                     AskingUser,
		`handling_information_result {routing_address: "*878"}`:               Requested,
		`handling_information_result {release_cause: 128}`:                    Requested,
		`provide_user_information {max_digits: 30}`:                           Requested,
		`provide_user_information {min_digits: 2 max_digits: 1}`:              Requested,
		`provide_user_information {text: "` + strings.Repeat("é", 128) + `"}`: Requested,
	} {
		r, sequence := listening(state != Requested, state)
		_, _, err := r.Receive(&scfv1.Transfer{Sequence: sequence, Operations: operations(t, text)})
		if err == nil || !strings.Contains(err.Error(), "out of range") {
			t.Errorf("%s: %v", text, err)
		}
	}
}
