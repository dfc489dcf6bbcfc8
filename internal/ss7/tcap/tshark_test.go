package tcap

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/capture/tsharktest"
	"github.com/chappe/chappe/internal/reference"
	"github.com/chappe/chappe/internal/ss7/ber"
)

// fieldsOf gives a message in Wireshark's terms. That leaves components to the dissector of
// MAP, CAP or INAP, so a key lists the fields of all three, whose values are pooled.
func fieldsOf(m *Message) map[string][]string {
	fields := map[string][]string{}
	add := func(when bool, names string, value any) {
		if values := fields[names]; when {
			fields[names] = append(values, fmt.Sprint(value))
		} else {
			fields[names] = values
		}
	}
	for t := range typeNames {
		add(m.Type == t, "tcap."+strings.ToLower(t.String())+"_element", 1)
	}
	add(m.OTID.Known(), "tcap.otid", m.OTID)
	add(m.DTID.Known(), "tcap.dtid", m.DTID)
	add(m.ProviderAbort, "tcap.p_abortCause", uint8(m.Cause))
	p := &m.Dialogue
	add(p.Context != "", "tcap.application_context_name", p.Context)
	add(p.Kind == AARE, "tcap.result", oneIf(p.Rejected))
	add(p.Kind == AARE && !p.FromProvider, "tcap.dialogue_service_user", p.Diagnostic)
	add(p.Kind == AARE && p.FromProvider, "tcap.dialogue_service_provider", p.Diagnostic)
	add(p.Kind == ABRT, "tcap.abort_source", oneIf(p.FromProvider))
	both := func(name string) string { return " camel." + name + " inap." + name }
	ids, codes := "gsm_old.invokeID gsm_old.linkedID gsm_old.derivable"+both("present"), "gsm_old.localValue camel.local inap.code.local"
	for _, c := range append([]Component{{}}, m.Components...) {
		add(c.Kind == Invoke, "gsm_old.invoke_element"+both("invoke_element"), 1)
		add(c.Kind == ReturnResultLast, "gsm_old.returnResultLast_element"+both("returnResult_element"), 1)
		add(c.Kind == ReturnResultNotLast, "gsm_old.returnResultNotLast_element", 1)
		add(c.Kind == ReturnError, "gsm_old.returnError_element"+both("returnError_element"), 1)
		add(c.Kind == Reject, "gsm_old.reject_element"+both("reject_element"), 1)
		add(c.Kind != 0 && !c.NoInvokeID, ids, c.InvokeID)
		add(c.Linked, ids, c.LinkedID)
		add(c.HasOperation && c.Operation.Global == "", codes, c.Operation)
		add(c.Kind == ReturnError, codes, c.Error)
		add(c.Operation.Global != "", "gsm_old.globalValue"+both("global"), c.Operation)
		for i, name := range []string{"general", "invoke", "returnResult", "returnError"} {
			add(c.Kind == Reject && int(c.Problem>>8) == i, "gsm_old."+name+"Problem"+both(name), c.Problem.Code())
		}
	}
	return fields
}

// compare uses MAP's subsystem, since only that dissector knows returnResultNotLast. A context may pick another.
func compare(t *testing.T, messages [][]byte) tsharktest.Frames {
	keys := slices.Sorted(maps.Keys(fieldsOf(new(Message))))
	frames := tsharktest.TCAP(t, 6, messages, strings.Fields(strings.Join(keys, " "))...)
	for i, data := range messages {
		m := decoded(t, data)
		for names, ours := range fieldsOf(&m) {
			var theirs []string
			for name := range strings.FieldsSeq(names) {
				for _, value := range frames[i].All(name) {
					theirs = append(theirs, strings.ReplaceAll(value, ":", ""))
				}
			}
			slices.Sort(ours)
			slices.Sort(theirs)
			if !slices.Equal(ours, theirs) {
				t.Errorf("%s in %x: we read %v, and tshark %v", names, data, ours, theirs)
			}
		}
	}
	return frames
}

func TestPublicMessagesDecodeToWhatTsharkShows(t *testing.T) {
	t.Parallel()
	var messages [][]byte
	for _, v := range reference.Vectors(t, "tcap") {
		messages = append(messages, v.Bytes)
		survive(t, v.Bytes)
	}
	compare(t, messages)
}

func TestTsharkAcceptsEverythingThatWeSend(t *testing.T) {
	t.Parallel()
	// Wireshark remembers a context by transaction id, so each message has its own.
	var messages [][]byte
	add := func(m Message) {
		m.OTID, m.DTID = TransactionID{uint32(2 * len(messages)), uint8(1 + len(messages)%4)}, ID(uint32(2*len(messages)+1))
		data, err := m.Append(nil)
		if err != nil {
			t.Fatal(err)
		}
		messages = append(messages, data)
	}
	activityTest := []Component{invoke(1, 55)}
	// MAP's empty open-information, so that Wireshark knows the abstract syntax.
	information := unhex("28 0d 0607 04000001010101 a002 a000")
	add(Message{Type: Begin})
	add(Message{Type: Abort})
	add(Message{Type: Abort, Dialogue: DialoguePortion{Kind: UserData, UserInformation: information}})
	for cause := range ResourceLimitation + 1 {
		add(Message{Type: Abort, ProviderAbort: true, Cause: cause})
	}
	for _, p := range []DialoguePortion{{}, {Version: VersionOmitted}, {UserInformation: information}} {
		p.Context = cs1
		p.Kind = AUDT
		add(Message{Type: Unidirectional, Dialogue: p, Components: activityTest})
		p.Kind = AARQ
		add(Message{Type: Begin, Dialogue: p, Components: activityTest})
		p.Kind = AARE
		add(Message{Type: Continue, Dialogue: p, Components: activityTest})
		add(Message{Type: End, Dialogue: p})
		for _, p.FromProvider = range []bool{false, true} {
			p.Kind, p.Rejected, p.Diagnostic = AARE, true, DiagnosticContextNotSupported
			add(Message{Type: Abort, Dialogue: p})
			p.Kind = ABRT
			add(Message{Type: Abort, Dialogue: p})
		}
	}
	// The operations and the error are MAP's: unstructuredSS-Request, forwardCheckSS-Indication and systemFailure.
	ussd, text := Code{Local: 60}, unhex("3006 04010f 040131")
	components := []Component{
		{Kind: Invoke, InvokeID: -128, Operation: ussd, Parameter: text},
		{Kind: Invoke, InvokeID: 127, Linked: true, LinkedID: -1, Operation: Code{Local: 38}},
		{Kind: Invoke, InvokeID: 2, Operation: Code{Global: ber.MustOID("1.2.3")}},
		{Kind: ReturnResultNotLast, InvokeID: 1, Operation: ussd, Parameter: text},
		{Kind: ReturnResultLast, InvokeID: 1, Operation: ussd, Parameter: text},
		{Kind: ReturnResultLast, InvokeID: 1},
		{Kind: ReturnError, InvokeID: 1, Error: Code{Local: 34}},
		{Kind: ReturnError, InvokeID: 1, Error: Code{Local: 34}, Parameter: unhex("0a0101")},
		{Kind: Reject, NoInvokeID: true},
	}
	for _, problem := range slices.Sorted(maps.Keys(problemNames)) {
		components = append(components, Component{Kind: Reject, InvokeID: 1, Problem: problem})
	}
	for _, c := range components {
		add(Message{Type: Continue, Components: []Component{c}})
	}
	add(Message{Type: End, Components: components})
	compare(t, messages).Clean(t)
}
