package exchange_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/capture/tsharktest"
	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/tcap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// ring is three switches that each send all they do not know to the next. The first has Alice, and the last Bob.
func ring(t *testing.T, triggers ...exchange.Trigger) *exchange.Network {
	var configs []exchange.Config
	for i, lines := range [][]exchange.Line{{{Number: alice}}, nil, {{Number: bob}}} {
		next, previous := pointcode.Code(1000+(i+1)%3), pointcode.Code(1000+(i+2)%3)
		c := exchange.Config{
			Name: string(rune('A' + i)), Lines: lines, Triggers: triggers, Tssf: 10 * time.Second, FirstTransaction: 7,
			Signalling: exchange.Signalling{PointCode: pointcode.Code(1000 + i), SCFPointCode: 2000},
			Trunking:   exchange.Trunking{Circuits: map[pointcode.Code]uint16{next: 30, previous: 30}, Routes: map[string][]pointcode.Code{"": {next}}},
		}
		if err := c.Dialect.UnmarshalText([]byte("itu-cs2")); err != nil {
			t.Fatal(err)
		}
		configs = append(configs, c)
	}
	return exchange.NewNetwork(configs...)
}

func dial(t *testing.T, n *exchange.Network, digits string) {
	t.Helper()
	if err := n.On(time.Time{}, alice, func(x *exchange.Exchange, now time.Time, line string) error { return x.Dial(now, line, digits, nil) }); err != nil {
		t.Fatal(err)
	}
}

func TestConnectParametersReachEachNextInitialDP(t *testing.T) {
	const (
		// To the same personal number, with all that a Connect of CS-2 can set for the IAM.
		connectArg = "3038 a00a 0408 0410 781850551032 8603 0410 11 8d02 2101 ae0c 0404 06041322 0404 01041355 9b03 0417 33 9c01 0f 9d03 0410 44 9e02 0321 8c02 4869"
		wantQuery  = `calling_partys_category: 15 forward_call_indicators: "\x21\x01" redirection_information: "\x03\x21"
			calling_party_number {digits: "33" nature: NATURE_INTERNATIONAL plan: NUMBERING_PLAN_E164 presentation: PRESENTATION_RESTRICTED screening: SCREENING_NETWORK_PROVIDED}
			original_called_party_id {digits: "11" nature: NATURE_INTERNATIONAL plan: NUMBERING_PLAN_E164 presentation: PRESENTATION_ALLOWED}
			redirecting_party_id {digits: "44" nature: NATURE_INTERNATIONAL plan: NUMBERING_PLAN_E164 presentation: PRESENTATION_ALLOWED}
			additional_calling_party_number {qualifier: 6 digits: "22" nature: NATURE_INTERNATIONAL plan: NUMBERING_PLAN_E164 presentation: PRESENTATION_ALLOWED screening: SCREENING_NETWORK_PROVIDED}
			generic_numbers {qualifier: 1 digits: "55" nature: NATURE_INTERNATIONAL plan: NUMBERING_PLAN_E164 presentation: PRESENTATION_ALLOWED screening: SCREENING_NETWORK_PROVIDED}`
	)
	b, n := &bench{t: t}, ring(t, exchange.Trigger{At: exchange.AnalysedInformation, Prefix: "+878"})
	var want inapv1.InitialDPArg
	b.must(prototext.Unmarshal([]byte(wantQuery), &want))
	dial(t, n, personal)
	var iams [][]byte
	for i, answer := range []tcap.Component{invoke(20, connectArg), invoke(31, ""), connect} {
		var query *inapv1.InitialDPArg
		for _, e := range n.Drain() {
			switch e.Kind {
			case exchange.ToTrunk:
				iams = append(iams, e.Message.UserData)
			case exchange.Transfer:
				udt, _ := sccp.Decode(e.Message.UserData)
				begin, _ := tcap.Decode(udt.Data)
				op, err := inap.DecodeOperation(inapv1.Dialect_DIALECT_ITU_CS2, begin.Components[0].Operation.Local, begin.Components[0].Parameter)
				b.must(err)
				query = op.GetInitialDp()
			case exchange.Fault, exchange.Refusal:
				t.Fatal(e.Details)
			}
		}
		if query.GetCalledPartyNumber().GetDigits() != personal[1:] {
			t.Fatalf("switch %d asks %v", i, query)
		}
		query.CalledPartyNumber, query.EventTypeBcsm, query.CreatedCallSegmentAssociation = nil, 0, 0
		if i > 0 && !proto.Equal(query, &want) {
			t.Errorf("switch %d asks %v", i, query)
		}
		end := tcap.Message{
			Type: tcap.End, DTID: tcap.ID(7), Components: []tcap.Component{answer},
			Dialogue: tcap.DialoguePortion{Kind: tcap.AARE, Context: ber.MustOID(ituCS2)},
		}
		data, err := end.Append(nil)
		b.must(err)
		udt := sccp.Message{Type: sccp.UDT, Called: sccp.SSNAddress(pointcode.Code(1000+i), 241), Calling: sccp.SSNAddress(2000, 241), Data: data}
		data, err = udt.Encode()
		b.must(err)
		n.Receive(time.Time{}, m3ua.Transfer{OPC: 2000, DPC: uint32(1000 + i), SI: 3, UserData: data})
	}
	if got, want := onLines(n), "rings from unknown, for +11, also +22, also +55; sees Hi; ringing tone"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	t.Run("tshark", func(t *testing.T) {
		frames := tsharktest.MTP(t, 5, iams, "isup.original_called_number", "isup.redirecting", "isup.generic_number", "isup.called_in_number")
		frames.Clean(t)
		f := frames[1]
		if got := strings.Join([]string{f.Get("isup.original_called_number"), f.Get("isup.redirecting"), f.Get("isup.generic_number"), f.Get("isup.called_in_number")}, " "); got != "11 44 22,55 "+personal[1:] {
			t.Errorf("the second IAM has %s", got)
		}
	})
}

func onLines(n *exchange.Network) string {
	var all []string
	for _, e := range n.Drain() {
		if e.Kind == exchange.ToLine || e.Kind == exchange.Fault {
			all = append(all, strings.TrimSpace(e.Label+" "+strings.Join(e.Details, ", ")+e.Text))
		}
	}
	return strings.Join(all, "; ")
}

func TestSpeechCrossesATransitSwitch(t *testing.T) {
	b, n := &bench{t: t}, ring(t)
	dial(t, n, "02079460123")
	b.must(n.On(time.Time{}, bob, (*exchange.Exchange).Answer))
	if n.Seized() == nil {
		t.Error("no circuit is in use")
	}
	b.must(n.On(time.Time{}, alice, (*exchange.Exchange).HangUp))
	want := "rings from " + alice + "; ringing tone; connected to " + alice + "; connected to " + bob + "; released cause 16 (normal clearing)"
	if got := onLines(n); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	b.must(n.Seized())
}

func TestARoutingLoopEnds(t *testing.T) {
	n := ring(t)
	dial(t, n, "+33199001234")
	if got := onLines(n); got != "released cause 25 (routing error)" || n.Seized() != nil || n.Calls() != 0 {
		t.Errorf("got %s; %v", got, n.Seized())
	}
}

func TestAFaultStrikesTheResourceOfAnySwitch(t *testing.T) {
	b, n := &bench{t: t}, ring(t, exchange.Trigger{At: exchange.AnalysedInformation, Prefix: "+878"})
	n.Switch("A").RefuseNextConnection()
	b.must(n.On(time.Time{}, bob, func(x *exchange.Exchange, now time.Time, line string) error { return x.Dial(now, line, personal, nil) }))
	if n.Mishaps() != 1 {
		t.Errorf("%d faults are yet to happen", n.Mishaps())
	}
	connectToResource := tcap.Message{
		Type: tcap.Continue, OTID: tcap.ID(9), DTID: tcap.ID(7), Components: []tcap.Component{invoke(19, "3002 8300")},
		Dialogue: tcap.DialoguePortion{Kind: tcap.AARE, Context: ber.MustOID(ituCS2)},
	}
	data, err := connectToResource.Append(nil)
	b.must(err)
	udt := sccp.Message{Type: sccp.UDT, Called: sccp.SSNAddress(1002, 241), Calling: sccp.SSNAddress(2000, 241), Data: data}
	data, err = udt.Encode()
	b.must(err)
	n.Receive(time.Time{}, m3ua.Transfer{OPC: 2000, DPC: 1002, SI: 3, UserData: data})
	events := n.Drain()
	refuses := func(e exchange.Event) bool { return e.Switch == "C" && slices.Contains(e.Details, "systemFailure") }
	if !slices.ContainsFunc(events, refuses) || n.Mishaps() != 0 {
		t.Errorf("%d faults are left after %+v", n.Mishaps(), events)
	}
}
