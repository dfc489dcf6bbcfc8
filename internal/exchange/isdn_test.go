package exchange_test

import (
	"testing"
	"time"

	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/exchange/cusf"
	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/tcap"
)

func newISDNBench(t *testing.T, ssn, cusfSSN uint8) *bench {
	return &bench{exchange.New(exchange.Config{
		Lines:      []exchange.Line{{Number: alice}, {Number: bob}},
		Signalling: exchange.Signalling{PointCode: 1000, SCFPointCode: 2000, SSN: ssn, CUSFSSN: cusfSSN},
		CUSF:       cusf.Config{Dialect: cusf.Latest, Tcusf: time.Second, Triggers: []cusf.Trigger{{}}},
	}), t, time.Unix(1e9, 0)}
}

// sent returns the last event, which is a message.
func (b *bench) sent() sccp.Message {
	b.t.Helper()
	events := b.Drain()
	m, err := sccp.Decode(events[len(events)-1].Message.UserData)
	b.must(err)
	return m
}

var register = []byte{0x08, 0x01, 0x01, 0x64}

func TestTheSubsystemOfTheCUSF(t *testing.T) {
	for _, c := range []struct{ ssn, cusfSSN, want uint8 }{{0, 0, 12}, {106, 0, 106}, {106, 7, 7}} {
		b := newISDNBench(t, c.ssn, c.cusfSSN)
		b.must(b.SendDSS1(b.now, alice, register))
		if m := b.sent(); m.Called.SSN != c.want || m.Calling.SSN != c.want {
			t.Errorf("%+v: the query goes from %v to %v", c, m.Calling, m.Called)
		}
	}
	for _, called := range []uint8{12, 241} {
		b := newISDNBench(t, 0, 0)
		begin, err := (&tcap.Message{
			Type: tcap.Begin, OTID: tcap.ID(99), Dialogue: tcap.DialoguePortion{Kind: tcap.AARQ, Context: ber.MustOID("0.0.17.1238.3.29.0")},
			Components: []tcap.Component{invoke(123, "300a 8008 0410 440297641032")},
		}).Append(nil)
		b.must(err)
		data, err := (&sccp.Message{Type: sccp.UDT, Called: sccp.SSNAddress(1000, called), Calling: sccp.SSNAddress(2000, 106), Data: begin}).Encode()
		b.must(err)
		b.receive(data)
		if m := b.sent(); m.Called.SSN != 106 || m.Calling.SSN != called || tcap.Peek(m.Data).Type != tcap.Continue {
			t.Errorf("the answer to a Begin for subsystem %d is %+v", called, m)
		}
	}
}

func TestAnAssociationLeavesTheLineFreeForCalls(t *testing.T) {
	b := newISDNBench(t, 0, 0)
	b.must(b.SendDSS1(b.now, alice, register))
	b.saw("alice REGISTER", "InitialAssociationDP", "sent Begin")
	b.must(b.Dial(b.now, bob, alice, nil))
	b.saw("bob dials", "alice rings", "bob ringing tone")
	b.pass(time.Second)
	b.saw("Tcusf expires", "alice RELEASE COMPLETE cause 102")
	if b.Dialogues()+b.References() != 0 || b.State(alice) == exchange.Idle {
		t.Errorf("%d dialogues and %d references are left, and the line is %v", b.Dialogues(), b.References(), b.State(alice))
	}
}
