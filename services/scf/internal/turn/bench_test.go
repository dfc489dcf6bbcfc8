package turn

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/ss7/inap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
)

const (
	cs1 = inapv1.Dialect_DIALECT_ETSI_CS1
	cs3 = inapv1.Dialect_DIALECT_ITU_CS3

	query    = `initial_dp {service_key: 1 called_party_number {digits: "878105550100" nature: NATURE_INTERNATIONAL}}`
	connect  = `connect {destination_routing_address {digits: "442079460001"}}`
	release  = `release_call {initial_call_segment {value: 16}}`
	proceed  = `continue {}`
	play     = `play_announcement {information_to_send {inband_info {message_id {elementary_message_id: 1}}}}`
	prompt   = `prompt_and_collect_user_information {collected_info {collected_digits {maximum_nb_of_digits: 4}}}`
	busy     = `event_report_bcsm {event_type_bcsm: EVENT_TYPE_BCSM_O_CALLED_PARTY_BUSY}`
	finished = "finished"
)

func arm(event, mode string, leg int) string {
	return fmt.Sprintf(`request_report_bcsm_event {bcsm_events {event_type_bcsm: EVENT_TYPE_BCSM_%s monitor_mode: MONITOR_MODE_%s leg_id: %d}}`, event, mode, leg)
}

func notice(event string, leg int) string {
	return fmt.Sprintf(`event_report_bcsm {event_type_bcsm: EVENT_TYPE_BCSM_%s leg_id: %d misc_call_info {message_type: MESSAGE_TYPE_NOTIFICATION}}`, event, leg)
}

// dialogue drives turns as tcap does, and words what comes of them.
type dialogue struct {
	t       *testing.T
	config  *config.Config
	dialect inapv1.Dialect
	step    *tcapv1.Step
	turn    *Turn
	result  *tcapv1.StepResult
	asked   *logicv1.Step
	refs    uint32
	ids     map[int32]int32 // the latest invoke id of each operation
	sent    []*inapv1.Operation
}

func newDialogue(t *testing.T, dialect inapv1.Dialect) *dialogue {
	oid, _ := inap.Context{Dialect: dialect, Interface: inapv1.Interface_INTERFACE_SSF_GENERIC}.OID()
	return &dialogue{
		t: t, config: config.Default(), dialect: dialect, ids: map[int32]int32{},
		step: &tcapv1.Step{DialogueId: 7, Key: "k7", NextInvokeId: 1, Context: oid, Transaction: tcapv1.Transaction_TRANSACTION_INITIATION_RECEIVED},
	}
}

func parse[T any, P interface {
	*T
	proto.Message
}](t *testing.T, text string) P {
	t.Helper()
	m := P(new(T))
	if err := prototext.Unmarshal([]byte(text), m); err != nil {
		t.Fatal(err)
	}
	return m
}

// event gives scf a step, and checks what it tells the logic.
func (d *dialogue) event(text, told string, components ...*tcapv1.Component) *dialogue {
	d.t.Helper()
	return d.deliver(parse[tcapv1.Step](d.t, text), told, components...)
}

func (d *dialogue) deliver(event *tcapv1.Step, told string, components ...*tcapv1.Component) *dialogue {
	d.t.Helper()
	d.step.Number++
	step := proto.CloneOf(d.step)
	proto.Merge(step, event)
	step.Components = components
	d.turn = Start(d.config, step)
	_, d.asked = d.turn.Question()
	var words []string
	for _, e := range d.asked.GetEvents() {
		m := e.ProtoReflect()
		word := string(m.WhichOneof(m.Descriptor().Oneofs().Get(0)).Name())
		switch {
		case e.GetOutcome() != nil:
			word = fmt.Sprintf("%d:%s", e.GetOutcome().Ref, strings.NewReplacer("FAILURE_UNSPECIFIED", "ok", "FAILURE_", "").Replace(e.GetOutcome().Failure.String()))
		case e.GetOperation() != nil:
			word = inap.InfoOf(e.GetOperation()).Name
		case e.GetEnded() != nil:
			word = e.GetEnded().Reason.String()
		}
		words = append(words, word)
	}
	if got := strings.Join(words, " "); got != told {
		d.t.Fatalf("the logic is told %q, want %q", got, told)
	}
	return d
}

func (d *dialogue) invoke(text string) *tcapv1.Component {
	d.t.Helper()
	code, parameter, err := inap.EncodeOperation(nil, d.dialect, parse[inapv1.Operation](d.t, text))
	if err != nil {
		d.t.Fatal(err)
	}
	return &tcapv1.Component{Kind: tcapv1.Component_KIND_INVOKE, InvokeId: 1, Operation: code, HasOperation: true, Parameter: parameter}
}

func (d *dialogue) about(kind tcapv1.Component_Kind, code int32, parameter ...byte) *tcapv1.Component {
	return &tcapv1.Component{Kind: kind, InvokeId: d.ids[code], Operation: code, HasOperation: true, Parameter: parameter, ErrorCode: 15}
}

func (d *dialogue) begin() *dialogue {
	d.t.Helper()
	return d.event("begin {}", "query", d.invoke(query))
}

func (d *dialogue) hear(op, told string) *dialogue {
	d.t.Helper()
	return d.event("continue {}", told, d.invoke(op))
}

// says gives the logic's answer. Refs count from 1 over the dialogue.
func (d *dialogue) says(ops ...string) *dialogue {
	d.t.Helper()
	r := &logicv1.StepResult{Wait: true}
	for _, op := range ops {
		if op == finished {
			r.Wait = false
			continue
		}
		d.refs++
		r.Instructions = append(r.Instructions, &logicv1.Instruction{Ref: d.refs, Operation: parse[inapv1.Operation](d.t, op)})
	}
	d.turn.Answer(r)
	return d
}

// sends finishes the turn, and checks what goes to the switch.
func (d *dialogue) sends(want string) *dialogue {
	d.t.Helper()
	d.result, d.sent = d.turn.Finish(), nil
	d.step.State = d.result.State
	var words []string
	for _, m := range d.result.Messages {
		switch m.Kind {
		case tcapv1.Message_KIND_CANCEL:
			continue
		case tcapv1.Message_KIND_CONTINUE:
			d.step.Transaction = tcapv1.Transaction_TRANSACTION_ACTIVE
		case tcapv1.Message_KIND_BEGIN:
			d.step.Transaction, d.step.Context = tcapv1.Transaction_TRANSACTION_INITIATION_SENT, m.Context
		default:
			d.step.Transaction = tcapv1.Transaction_TRANSACTION_ENDED
		}
		words = append(words, strings.TrimPrefix(m.Kind.String(), "KIND_"))
		for _, c := range m.Components {
			words = append(words, d.word(c))
		}
	}
	if got := strings.Join(words, " "); got != want {
		d.t.Fatalf("sent %q, want %q (faults: %v)", got, want, d.turn.Faults)
	}
	return d
}

func (d *dialogue) word(c *tcapv1.Component) string {
	d.t.Helper()
	switch c.Kind {
	case tcapv1.Component_KIND_ERROR:
		return inap.ErrorName(c.ErrorCode)
	case tcapv1.Component_KIND_REJECT:
		return c.Problem.String()
	case tcapv1.Component_KIND_RESULT_LAST:
		return "result"
	}
	if slices.Contains(d.step.BusyInvokeIds, c.InvokeId) {
		d.t.Fatalf("invoke id %d is busy", c.InvokeId)
	}
	d.ids[c.Operation], d.step.NextInvokeId = c.InvokeId, c.InvokeId+1
	d.step.BusyInvokeIds = append(d.step.BusyInvokeIds, c.InvokeId)
	op, err := inap.DecodeOperationStrictly(d.dialect, c.Operation, c.Parameter)
	if err != nil {
		d.t.Fatal(err)
	}
	d.sent = append(d.sent, op)
	return inap.Lookup(c.Operation).Name
}

// postTo delivers the last result's one post.
func (d *dialogue) postTo(to *dialogue, told string) *dialogue {
	d.t.Helper()
	if len(d.result.Posts) != 1 || d.result.Posts[0].DialogueId != to.step.DialogueId {
		d.t.Fatalf("posts: %v", d.result.Posts)
	}
	return to.deliver(&tcapv1.Step{Event: &tcapv1.Step_Posted{Posted: &tcapv1.Posted{SenderId: d.step.DialogueId, Payload: d.result.Posts[0].Payload}}}, told)
}
