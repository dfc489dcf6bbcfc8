package cusf

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/testing/protocmp"

	"github.com/chappe/chappe/internal/exchange/journal"
	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/q763"
	"github.com/chappe/chappe/internal/ss7/q932"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

func octets(text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

// The SCF's operations are coded here from the ASN.1 of clause 13, and not by our encoder.
func tlv(tag string, contents ...string) string {
	all := strings.Join(contents, "")
	if n := len(octets(all)); n > 127 {
		return fmt.Sprintf("%s81%02x%s", tag, n, all)
	}
	return fmt.Sprintf("%s%02x%s", tag, len(octets(all)), all)
}

func op(code int32, parameter string) tcap.Component {
	return tcap.Component{Kind: tcap.Invoke, Operation: tcap.Code{Local: code}, Parameter: octets(parameter)}
}

const (
	onComponent, onRelease, onActivation = "7f", "7e", "7d"
	interrupt, notice, off               = "00", "01", "02"

	leg1, leg2 = "a603800101", "a603800102"

	inFacility, inRelease = "830162", "83014d"

	toBob, toCarol, toNobody, toGone = "0410 440297641032", "0410 440297647098", "0410 440297640000", "0410 440297640099"
)

func arm(event, mode string, more ...string) tcap.Component {
	return op(127, tlv("30", tlv("a0", tlv("30", "8001"+event, "8101"+mode)), strings.Join(more, "")))
}

// ask invokes the operation 9 at the terminal, with the correlation id 40.
func ask(more ...string) tcap.Component {
	return op(130, tlv("30", "800101 820128", inFacility, strings.Join(more, ""), tlv("a6", tlv("80", "020109"))))
}

// answer is the empty result of the terminal's first invocation.
func answer(message string) tcap.Component { return op(130, tlv("30", "800102 820101", message)) }

func connect(address string) tcap.Component  { return op(132, tlv("30", tlv("80", address))) }
func initiate(address string) tcap.Component { return op(123, tlv("30", tlv("80", address))) }

func listen(mode string, more ...string) tcap.Component {
	return op(98, tlv("30", tlv("a0", tlv("30", "a003040101 8101"+mode)), strings.Join(more, "")))
}

func stui(leg string) tcap.Component { return op(100, tlv("30", "a003040101", leg, "8201bb")) }

var (
	proceed = op(133, "")
	release = op(126, "04028095")
	ping    = op(55, "")
)

const aliceNumber, bobNumber = "+442079460456", "+442079460123"

var lines = map[string]Line{
	"Alice":  {Number: aliceNumber, Group: "staff", Identity: &inapv1.Number{Digits: aliceNumber[1:], Nature: inapv1.Nature_NATURE_INTERNATIONAL}},
	"Bob":    {Number: bobNumber, Group: "staff"},
	"Carol":  {Number: "+442079460789", Location: &inapv1.Number{Digits: "4420", Nature: inapv1.Nature_NATURE_INTERNATIONAL}},
	"Gone":   {Number: "+442079460099", Unreachable: true},
	"Barred": {Number: "+442079460098", Barred: true},
}

func nameOf(number string) string {
	for name, l := range lines {
		if l.Number == number {
			return name
		}
	}
	return ""
}

// rig plays the terminals and the SCF, and writes down what they get.
type rig struct {
	*CUSF
	t   testing.TB
	now time.Time

	id       tcap.TransactionID // the CUSF's latest
	context  ber.OID            // until the SCF has answered
	invokeID int8
	reports  []*inapv1.Operation
	toLine   []q932.Message
}

func newRig(t testing.TB, c Config) *rig {
	r := &rig{t: t, now: time.Unix(1e9, 0), id: tcap.ID(0)}
	if c.Tcusf = 10 * time.Second; c.Dialect == 0 {
		c.Dialect = inapv1.Dialect_DIALECT_ITU_CS3
	}
	if c.Triggers == nil {
		c.Triggers = []Trigger{{ServiceKey: 7}}
	}
	r.CUSF = New(c, Switch{
		Line: func(n *inapv1.Number) (Line, bool) {
			l, ok := lines[nameOf(journal.Number(n))]
			return l, ok
		},
		Transaction: func() tcap.TransactionID {
			r.id = tcap.ID(r.id.Value + 1)
			return r.id
		},
	})
	return r
}

// outcome reads the bytes that have gone out, and not the CUSF's own account of them.
func (r *rig) outcome() string {
	var all []string
	for _, e := range r.Drain() {
		switch e.Kind {
		case journal.ToLine:
			all = append(all, r.readDSS1(e))
		case journal.Transfer:
			all = append(all, r.readTCAP(e.Data))
		case journal.Fault:
			r.t.Log(e.Details)
			all = append(all, "fault")
		}
	}
	return strings.Join(all, "; ")
}

func (r *rig) readDSS1(e Event) string {
	m, err := q932.Decode(e.Data)
	if err != nil {
		r.t.Fatal(err)
	}
	r.toLine = append(r.toLine, m)
	text := nameOf(e.Line) + " " + m.Type.String()
	for _, c := range m.Components {
		text += fmt.Sprintf(" %s#%d", map[tcap.ComponentKind]string{1: "invoke", 2: "result", 3: "error", 4: "reject"}[c.Kind], c.InvokeID)
	}
	if m.USI != nil {
		text += fmt.Sprintf(" usi:%x", m.USI.Data)
	}
	if m.Cause != nil {
		text += fmt.Sprint(" cause:", m.Cause.Value)
	}
	return text
}

func (r *rig) readTCAP(data []byte) string {
	m, err := tcap.Decode(data)
	if err != nil {
		r.t.Fatal(err)
	}
	if m.Type == tcap.Begin {
		r.context = m.Dialogue.Context
	}
	text := m.Type.String()
	for _, c := range m.Components {
		switch c.Kind {
		case tcap.Invoke:
			op, err := inap.DecodeOperationStrictly(r.config.Dialect, c.Operation.Local, c.Parameter)
			if err != nil {
				r.t.Fatal(err)
			}
			r.reports, text = append(r.reports, op), text+" "+inap.InfoOf(op).Name
		case tcap.ReturnError:
			text += " " + inap.ErrorName(c.Error.Local)
		default:
			text += " result"
		}
	}
	return text
}

func (r *rig) tcap(m tcap.Message) string {
	for i := range m.Components {
		if m.Components[i].Kind == tcap.Invoke {
			r.invokeID++
			m.Components[i].InvokeID = r.invokeID
		}
	}
	if m.Type == tcap.Begin || m.Type == tcap.Continue {
		m.OTID = tcap.ID(99)
	}
	if m.Type != tcap.Begin {
		m.DTID = r.id
	}
	if r.context != "" && (m.Type == tcap.Continue || m.Type == tcap.End) {
		m.Dialogue, r.context = tcap.DialoguePortion{Kind: tcap.AARE, Context: r.context}, ""
	}
	data, err := m.Append(nil)
	if err != nil {
		r.t.Fatal(err)
	}
	if m, err = tcap.Decode(data); !r.FromSCF(r.now, Peer{}, &m, err) {
		return "no dialogue"
	}
	return r.outcome()
}

func (r *rig) scf(components ...tcap.Component) string {
	return r.tcap(tcap.Message{Type: tcap.Continue, Components: components})
}

func (r *rig) end(components ...tcap.Component) string {
	return r.tcap(tcap.Message{Type: tcap.End, Components: components})
}

const scfGeneric, scfDPSpecific = "0.0.17.1238.3.29.0", "0.0.17.1238.3.25.0"

func (r *rig) open(context string, components ...tcap.Component) string {
	r.context = ""
	return r.tcap(tcap.Message{Type: tcap.Begin, Dialogue: tcap.DialoguePortion{Kind: tcap.AARQ, Context: ber.MustOID(context)}, Components: components})
}

func (r *rig) raw(name string, data []byte) string {
	r.FromLine(r.now, lines[name], data)
	return r.outcome()
}

// user sends as Alice or Barred on their own reference, and as another on the one that the CUSF chose last.
func (r *rig) user(name string, t q932.Type, parts ...any) string {
	m := q932.Message{Type: t, Reference: q932.Reference{Value: 1, Length: 1}}
	if t != q932.Register && name != "Alice" {
		m.Reference = q932.Reference{Value: r.lastReference, Length: 1, ToOrigin: true}
	}
	for _, part := range parts {
		switch p := part.(type) {
		case tcap.Component:
			m.Components = append(m.Components, p)
		case *q932.USI:
			m.USI = p
		case string:
			m.Called = q932.NumberOf(p)
		case int:
			m.Cause = &q763.Cause{Value: uint8(p)}
		}
	}
	data, err := m.Encode()
	if err != nil {
		r.t.Fatal(err)
	}
	return r.raw(name, data)
}

func invocation(id int8, operation int32) tcap.Component {
	return tcap.Component{Kind: tcap.Invoke, InvokeID: id, Operation: tcap.Code{Local: operation}, Parameter: octets("0401aa")}
}

func result(id int8) tcap.Component { return tcap.Component{Kind: tcap.ReturnResultLast, InvokeID: id} }

var usi = &q932.USI{Local: []byte{1}, Data: []byte{0xcc}}

func (r *rig) register(parts ...any) string {
	return r.user("Alice", q932.Register, append(parts, invocation(5, 3))...)
}

func (r *rig) wait(d time.Duration) string {
	for end := r.now.Add(d); r.now.Before(end); {
		r.now = r.now.Add(time.Second)
		r.Tick(r.now)
	}
	return r.outcome()
}

// state returns the letter of §7.2.
func (r *rig) state() string {
	if d := r.dialogue(r.id); d != nil {
		return string(rune('a' + d.state))
	}
	return "a"
}

func (r *rig) want(got, want string) {
	r.t.Helper()
	if got += " -> " + r.state(); strings.TrimSpace(got) != want {
		r.t.Errorf("\n got %s\nwant %s", got, want)
	}
}

func (r *rig) wantReport(text string) {
	r.t.Helper()
	want := new(inapv1.Operation)
	if err := prototext.Unmarshal([]byte(text), want); err != nil {
		r.t.Fatal(err)
	}
	coded := protocmp.IgnoreFields(new(inapv1.Number), "plan", "presentation", "screening")
	if diff := cmp.Diff(want, r.reports[len(r.reports)-1], protocmp.Transform(), coded); diff != "" {
		r.t.Error(diff)
	}
}

func (r *rig) wantNothingLeft() {
	r.t.Helper()
	if r.Dialogues()+r.Legs()+r.timers.Len() > 0 {
		r.t.Errorf("%d dialogues, %d legs and %d timers are left", r.Dialogues(), r.Legs(), r.timers.Len())
	}
}
