package tcap

import (
	"fmt"
	"slices"
	"testing"
	"time"
)

var start = time.Unix(1_800_000_000, 0)

func send(t testing.TB, d *Dialogue, r Request) Message {
	t.Helper()
	data, err := d.Send(r, start)
	if err != nil {
		t.Fatal(err)
	}
	return decoded(t, data)
}

// decoded returns the zero message for no data.
func decoded(t testing.TB, data []byte) Message {
	t.Helper()
	m, err := Decode(data)
	if data != nil && err != nil {
		t.Fatal(err)
	}
	return m
}

func receive(t testing.TB, d *Dialogue, data string, now time.Time) (Indication, Message) {
	t.Helper()
	m, err := Decode(unhex(data))
	ind, reply := d.Receive(&m, err, now)
	return ind, decoded(t, reply)
}

const (
	otid = "480107"
	dtid = "490401020304"
)

var (
	aarq = portion(tlv("60", cs1Name))
	aare = portion(tlv("61", cs1Name, "a203020100 a305a103020100"))
)

func dialogueIn(t testing.TB, state State) *Dialogue {
	d := &Dialogue{Local: ours}
	switch state {
	case Idle:
	case InitiationReceived:
		receive(t, d, tlv("62", otid, aarq), start)
	default:
		send(t, d, Request{Primitive: TCBegin, Context: cs1})
		if state >= Active {
			receive(t, d, tlv("65", otid, dtid, aare), start)
		}
		if state == Ended {
			send(t, d, Request{Primitive: TCEnd})
		}
	}
	same(t, "the state", d.State, state)
	return d
}

func TestEveryRequestInEveryState(t *testing.T) {
	const refused = "refused"
	for primitive, row := range map[Primitive][Ended + 1]string{
		TCBegin:          {"Begin AARQ, Initiation Sent", refused, refused, refused, refused},
		TCContinue:       {refused, refused, "Continue AARE, Active", "Continue none, Active", refused},
		TCEnd:            {refused, "Ended", "End AARE, Ended", "End none, Ended", refused},
		TCPrearrangedEnd: {refused, "Ended", "Ended", "Ended", refused},
		TCUserAbort:      {refused, "Ended", "Abort ABRT, Ended", "Abort ABRT, Ended", refused},
		TCProviderAbort:  {refused, refused, refused, refused, refused},
	} {
		for state, want := range row {
			d := dialogueIn(t, State(state))
			data, err := d.Send(Request{Primitive: primitive, Context: cs1}, start)
			got := d.State.String()
			if m := decoded(t, data); err != nil && d.State == State(state) {
				got = refused
			} else if data != nil {
				got = fmt.Sprintf("%v %v, %v", m.Type, m.Dialogue.Kind, d.State)
			}
			same(t, fmt.Sprint(primitive, " in ", State(state)), got, want)
		}
	}
}

func TestFaultsInTheTransactionAndDialoguePortions(t *testing.T) {
	abort := func(cause AbortCause) Message {
		return Message{Type: Abort, DTID: peer, ProviderAbort: true, Cause: cause}
	}
	abrt := Message{Type: Abort, DTID: peer, Dialogue: DialoguePortion{Kind: ABRT, FromProvider: true}}
	found := func(cause AbortCause) Indication {
		return Indication{Primitive: TCProviderAbort, Cause: cause, Local: true}
	}
	refused := func(cause AbortCause) Indication { return Indication{Cause: cause, Local: true} }
	for _, c := range []struct {
		name  string
		state State
		data  string
		ind   Indication
		reply Message
		after State
	}{
		{"Uni without components", Idle, "6100", refused(IncorrectTransactionPortion), Message{}, Idle},
		{"Begin without an id", Idle, "6200", refused(IncorrectTransactionPortion), Message{}, Idle},
		{"Begin with 5 octets of id", Idle, "6207 48050102030405", refused(BadlyFormattedTransactionPortion), Message{}, Idle},
		{"Begin cut short", Idle, "6210" + otid, refused(BadlyFormattedTransactionPortion), abort(BadlyFormattedTransactionPortion), Idle},
		{"Begin with two ids", Idle, tlv("62", otid, dtid), refused(IncorrectTransactionPortion), abort(IncorrectTransactionPortion), Idle},
		{"Begin with an AARE", Idle, tlv("62", otid, aare), refused(AbnormalDialogue), abrt, Idle},
		{"Begin with no context in its AARQ", Idle, tlv("62", otid, portion("6000")), refused(AbnormalDialogue), abrt, Idle},
		{
			"Begin of version 2", Idle, tlv("62", otid, portion(tlv("60", "80020640", cs1Name))), refused(NoCommonDialoguePortion),
			Message{Type: Abort, DTID: peer, Dialogue: DialoguePortion{Kind: AARE, Context: cs1, Rejected: true, FromProvider: true, Diagnostic: DiagnosticNoCommonPortion}}, Idle,
		},
		{"Continue before our answer", InitiationReceived, tlv("65", otid, dtid), Indication{}, abort(UnrecognizedTransactionID), InitiationReceived},
		{"Continue after the end", Ended, tlv("65", otid, dtid), Indication{}, abort(UnrecognizedTransactionID), Ended},
		{"End after the end", Ended, tlv("64", dtid), Indication{}, Message{}, Ended},
		{"Continue without its own id", Active, tlv("65", dtid), Indication{}, Message{}, Active},
		{"Continue with a stray field", Active, tlv("65", otid, dtid, "0500"), found(IncorrectTransactionPortion), abort(IncorrectTransactionPortion), Ended},
		{"Continue with an AARQ", Active, tlv("65", otid, dtid, aarq), found(AbnormalDialogue), abrt, Ended},
		{
			"Continue from a second transaction", Active, tlv("65", "480108", dtid), Indication{},
			Message{Type: Abort, DTID: TransactionID{8, 1}, ProviderAbort: true, Cause: UnrecognizedTransactionID}, Active,
		},
		{"a damaged End", Active, tlv("64", dtid, "6c05"), found(BadlyFormattedTransactionPortion), Message{}, Ended},
		{"a damaged Abort", InitiationSent, tlv("67", dtid, "4a00"), found(BadlyFormattedTransactionPortion), Message{}, Ended},
		{"an unknown type", Active, tlv("66", otid, dtid), found(UnrecognizedMessageType), abort(UnrecognizedMessageType), Ended},
		{"an answer without a dialogue portion", InitiationSent, tlv("65", otid, dtid), Indication{Primitive: TCContinue}, Message{}, Active},
		{"a repeated AARE", Active, tlv("65", otid, dtid, aare), Indication{Primitive: TCContinue, Context: cs1}, Message{}, Active},
		{"the peer's ABRT", Active, tlv("67", dtid, portion("6403 800101")), Indication{Primitive: TCProviderAbort, Cause: AbnormalDialogue}, Message{}, Ended},
		{
			"the peer has no version 1", InitiationSent, tlv("67", dtid, portion(tlv("61", cs1Name, "a203020101 a305a203020102"))),
			Indication{Primitive: TCProviderAbort, Cause: NoCommonDialoguePortion}, Message{}, Ended,
		},
	} {
		d := dialogueIn(t, c.state)
		ind, reply := receive(t, d, c.data, start)
		same(t, c.name+": the indication", ind, c.ind)
		same(t, c.name+": the reply", reply, c.reply)
		same(t, c.name+": the state", d.State, c.after)
	}
}

func TestContextNegotiation(t *testing.T) {
	for name, c := range map[string]struct {
		answer Request
		want   Indication
	}{
		"accepted":      {Request{Primitive: TCContinue, UserInformation: external}, Indication{Primitive: TCContinue, Context: cs1, UserInformation: external}},
		"replaced":      {Request{Primitive: TCContinue, Context: other}, Indication{Primitive: TCContinue, Context: other}},
		"not supported": {Request{Primitive: TCUserAbort, Reason: ContextNotSupported, Context: other}, Indication{Primitive: TCUserAbort, Reason: ContextNotSupported, Context: other}},
		"refused":       {Request{Primitive: TCUserAbort, Reason: DialogueRefused}, Indication{Primitive: TCUserAbort, Reason: DialogueRefused, Context: cs1}},
		"aborted":       {Request{Primitive: TCUserAbort, UserInformation: external}, Indication{Primitive: TCUserAbort, UserInformation: external}},
	} {
		caller, called := dialogueIn(t, InitiationSent), dialogueIn(t, InitiationReceived)
		m := send(t, called, c.answer)
		ind, _ := caller.Receive(&m, nil, start)
		same(t, name, ind, c.want)
		if caller.State == Active && (caller.Context != c.want.Context || called.Context != c.want.Context) {
			t.Errorf("%s: the ends go on with %v and %v", name, caller.Context, called.Context)
		}
	}
	for _, primitive := range []Primitive{TCContinue, TCEnd, TCUserAbort} {
		d := &Dialogue{Local: ours}
		receive(t, d, tlv("62", otid), start)
		m := send(t, d, Request{Primitive: primitive, Context: cs1, Reason: ContextNotSupported})
		same(t, "the answer to a Begin without a context", m.Dialogue, DialoguePortion{})
	}
}

func invocation(id int8, class Class) Component {
	c := invoke(id, 48)
	c.Class, c.Timeout = class, time.Minute
	return c
}

func invoked(t *testing.T, class Class) *Dialogue {
	d := dialogueIn(t, Active)
	send(t, d, Request{Primitive: TCContinue, Components: []Component{invocation(1, class)}})
	return d
}

// outcome gives the dialogue some components, and describes what the user and the peer are told.
func outcome(t *testing.T, d *Dialogue, now time.Time, components ...string) (told []string) {
	ind, _ := receive(t, d, tlv("65", otid, dtid, tlv("6c", components...)), now)
	for _, c := range ind.Components {
		if told = append(told, c.Kind.String()); c.Kind == LocalReject {
			told[len(told)-1] = c.Problem.String()
		}
	}
	for _, c := range send(t, d, Request{Primitive: TCContinue}).Components {
		id := fmt.Sprint(c.InvokeID)
		if c.NoInvokeID {
			id = "none"
		}
		if !slices.Contains(told, c.Problem.String()) {
			t.Errorf("the peer is told %v, but the user %v", c.Problem, told)
		}
		told = append(told, "sent for "+id)
	}
	return told
}

const (
	last    = "a203 020101"
	notLast = "a703 020101"
	failure = "a306 020101 020104"
	linked  = "a109 020105 800101 020131"

	unknownResult = "returnResult: unrecognizedInvokeID"
	unknownLink   = "invoke: unrecognizedLinkedID"
)

func TestTheInvocationMachines(t *testing.T) {
	for _, c := range []struct {
		name       string
		class      Class
		components []string
		want       []string
	}{
		{"a result", 1, []string{last}, []string{"returnResultLast"}},
		{"a result", 2, []string{last, linked}, []string{"returnResult: returnResultUnexpected", unknownLink, "sent for 1", "sent for 5"}},
		{"a result", 3, []string{last}, []string{"returnResultLast"}},
		{"a segment", 4, []string{notLast}, []string{"returnResult: returnResultUnexpected", "sent for 1"}},
		{"an error", 1, []string{failure}, []string{"returnError"}},
		{"an error twice", 2, []string{failure, failure}, []string{"returnError", "returnError: unrecognizedInvokeID", "sent for 1"}},
		{"an error", 3, []string{failure}, []string{"returnError: returnErrorUnexpected", "sent for 1"}},
		{"an error", 4, []string{failure}, []string{"returnError: returnErrorUnexpected", "sent for 1"}},
		{"segments", 1, []string{notLast, linked, notLast, last}, []string{"returnResultNotLast", "invoke", "returnResultNotLast", "returnResultLast"}},
		{"a result twice", 1, []string{last, last}, []string{"returnResultLast", unknownResult, "sent for 1"}},
		{"a result of another id", 1, []string{"a203 020102", last}, []string{unknownResult, "returnResultLast", "sent for 2"}},
		{"a linked invoke", 4, []string{linked}, []string{"invoke"}},
		{"our invoke rejected", 1, []string{"a406 020101 810101", last}, []string{"reject", unknownResult, "sent for 1"}},
		{"our result rejected", 1, []string{"a406 020101 820102", last}, []string{"reject", "returnResultLast"}},
		{"an unknown component", 1, []string{linked, "a503 020101", last}, []string{"invoke", "general: unrecognizedComponent", "sent for none"}},
		{"no operation code", 1, []string{"a103 020109"}, []string{"general: mistypedComponent", "sent for 9"}},
		{"a wide invoke id", 1, []string{"a107 02020100 020100"}, []string{"general: mistypedComponent", "sent for none"}},
		{"a cut component", 1, []string{"a120 020109"}, []string{"general: badlyStructuredComponent", "sent for 9"}},
		{"a cut parameter", 1, []string{"a108 020109 020100 3005"}, []string{"general: badlyStructuredComponent", "sent for 9"}},
		{"a malformed reject", 1, []string{"a403 020101"}, []string{"general: mistypedComponent"}},
	} {
		same(t, fmt.Sprint(c.name, " in class ", c.class), outcome(t, invoked(t, c.class), start, c.components...), c.want)
	}
}

func TestWhatElseEndsAnInvocation(t *testing.T) {
	for name, end := range map[string]func(*Dialogue){
		"a cancel":           func(d *Dialogue) { send(t, d, Request{Components: []Component{{Kind: Cancel, InvokeID: 1}}}) },
		"a malformed result": func(d *Dialogue) { outcome(t, d, start, "a205 020101 0500") },
		"a rejected segment": func(d *Dialogue) {
			send(t, d, Request{Primitive: TCContinue, Components: []Component{{Kind: Reject, InvokeID: 1, Problem: MistypedResult}}})
		},
	} {
		d := invoked(t, 1)
		end(d)
		if _, runs := d.Deadline(); runs {
			t.Errorf("after %s the timer runs", name)
		}
		same(t, name, outcome(t, d, start, last), []string{unknownResult, "sent for 1"})
	}
	m := send(t, dialogueIn(t, Active), Request{Primitive: TCContinue, Components: []Component{invocation(1, 1), invocation(2, 1), {Kind: Cancel, InvokeID: 1}}})
	same(t, "what a cancel leaves to send", m.Components, []Component{invoke(2, 48)})
}

func TestTimeouts(t *testing.T) {
	for class, reported := range map[Class]bool{1: true, 2: false, 3: true, 4: false} {
		d, due := invoked(t, class), start.Add(time.Minute)
		if at, runs := d.Deadline(); runs != reported || runs && !at.Equal(due) || len(d.Expire(due.Add(-1))) > 0 {
			t.Errorf("class %d has the deadline %v, %v", class, at, runs)
		}
		if expired := d.Expire(due); (len(expired) == 1) != reported || len(d.Expire(due)) > 0 {
			t.Errorf("class %d reports %v", class, expired)
		}
		if !d.Busy(1, due.Add(FreezeTime-1)) || d.Busy(1, due.Add(FreezeTime)) {
			t.Errorf("class %d does not freeze its id for %v", class, FreezeTime)
		}
		same(t, "a late link", outcome(t, d, due, linked), []string{unknownLink, "sent for 5"})
	}
	d, c := dialogueIn(t, Active), invocation(1, 2)
	c.ReportTimeout = true
	send(t, d, Request{Primitive: TCContinue, Components: []Component{c}})
	same(t, "a time-out that was asked for", d.Expire(start.Add(time.Hour)), []Component{{Kind: Timeout, InvokeID: 1, Class: 2, HasOperation: true, Operation: Code{Local: 48}}})
}

func TestInvokeIDsGoRoundAndAreNotReusedEarly(t *testing.T) {
	d := dialogueIn(t, Active)
	for want := range int8(127) {
		id, _ := d.NextInvokeID(start)
		same(t, "the next id", id, want+1)
		send(t, d, Request{Primitive: TCContinue, Components: []Component{invocation(id, 1)}})
	}
	outcome(t, d, start, "a203 020105")
	if id, ok := d.NextInvokeID(start); ok {
		t.Errorf("%d is offered", id)
	}
	before := d.Clone()
	for _, ids := range [][2]int8{{-1, 5}, {-1, -1}} {
		if _, err := d.Send(Request{Primitive: TCEnd, Components: []Component{invocation(ids[0], 1), invocation(ids[1], 1)}}, start); err == nil {
			t.Errorf("the ids %v were taken", ids)
		}
	}
	same(t, "the dialogue after a refusal", *d, before)
	id, _ := d.NextInvokeID(start.Add(FreezeTime))
	same(t, "the id that has thawed", id, 5)
}

func TestWaitingRejectsAreBounded(t *testing.T) {
	d := dialogueIn(t, Active)
	outcomes := outcome(t, d, start, slices.Repeat([]string{last}, 20)...)
	same(t, "rejects told and sent", len(outcomes), 20+MaxRejects)
}
