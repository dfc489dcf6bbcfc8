package replay_test

import (
	"bytes"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/capture/tsharktest"
	"github.com/chappe/chappe/internal/dissect"
	"github.com/chappe/chappe/internal/replay"
	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/tcap"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var activityTest = []tcap.Component{{Kind: tcap.Invoke, InvokeID: 1, Operation: tcap.Code{Local: inap.OpActivityTest}}}

func begin(id uint32) tcap.Message {
	return tcap.Message{Type: tcap.Begin, OTID: tcap.TransactionID{Value: id, Size: 2}, Components: activityTest}
}

// captured returns a message as a capture has it.
func captured(ssn uint8, m tcap.Message) []byte {
	return tsharktest.InM3UA(m3ua.SISCCP, tsharktest.InSCCP(ssn, must(m.Append(nil))))
}

// peer is the far end of a replay.
type peer struct {
	*sigtran.Association
	// last is the latest message that it got.
	last *dissect.Message
}

func (p *peer) send(m sccp.Message) {
	_ = p.SendData(&m3ua.Data{Transfer: m3ua.Transfer{OPC: 2001, DPC: p.last.MTP.OPC, SI: m3ua.SISCCP, UserData: must(m.Encode())}})
}

// answer comes from another address than was called.
func (p *peer) answer(m tcap.Message) {
	p.send(sccp.Message{Type: sccp.UDT, Called: sccp.SSNAddress(1000, 241), Calling: sccp.SSNAddress(2001, 241), Data: must(m.Append(nil))})
}

type result struct {
	// got is what reached the peer.
	got       []*dissect.Message
	dialogues []*replay.Dialogue
	pcap      string
	err       error
}

func (r result) outcomes() (all []replay.Outcome) {
	for _, d := range r.dialogues {
		all = append(all, d.Outcome)
	}
	return all
}

// run replays a capture at a peer that calls react for each SCCP message.
func run(t *testing.T, file []byte, change func(*replay.Options), react func(*peer)) (r result) {
	t.Helper()
	listener := must(sigtran.Listen(t.Context(), sigtran.TCP, "127.0.0.1:0"))
	defer func() { _ = listener.Close() }()
	done := make(chan struct{})
	go func() {
		defer close(done)
		link, err := listener.Accept()
		if err != nil {
			return
		}
		defer link.Close()
		p, d := &peer{Association: link}, dissect.New(dissect.Options{})
		for raw, _, err := link.Read(); err == nil; raw, _, err = link.Read() {
			switch kind, _ := m3ua.KindOf(raw); kind {
			case m3ua.ASPUP:
				_ = link.Send(&m3ua.Message{Kind: m3ua.ASPUPAck})
			case m3ua.ASPAC:
				_ = link.Send(&m3ua.Message{Kind: m3ua.ASPACAck})
			case m3ua.DATA:
				p.last = d.Dissect(capture.Message{Data: bytes.Clone(raw)})
				r.got = append(r.got, p.last)
				react(p)
			}
		}
	}()

	var pcap bytes.Buffer
	o := replay.Options{
		Address: listener.Address().String(), OPC: 1000, DPC: 2000, CalledGT: sccp.MustDigits("442079460000"),
		Timeout: time.Minute, Linger: 10 * time.Millisecond, Pcap: must(capture.NewWriter(&pcap)),
	}
	if change != nil {
		change(&o)
	}
	r.err = replay.Run(t.Context(), must(capture.NewReader(bytes.NewReader(file))), o, func(d *replay.Dialogue) error {
		r.dialogues = append(r.dialogues, d)
		return nil
	})
	if len(r.dialogues) == 0 {
		_ = listener.Close()
	}
	<-done
	r.pcap = filepath.Join(t.TempDir(), "out.pcap")
	if err := os.WriteFile(r.pcap, pcap.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	return r
}

func fileOf(t *testing.T, messages ...[]byte) []byte {
	return must(os.ReadFile(tsharktest.Pcap(t, messages)))
}

func endEachBegin(p *peer) {
	if t := p.last.TCAP; t != nil && t.Decoded.Type == tcap.Begin {
		p.answer(tcap.Message{Type: tcap.End, DTID: t.Decoded.OTID})
	}
}

func TestBeginsAreReaddressedAndOtherwiseUnchanged(t *testing.T) {
	camel, long := begin(3), begin(4)
	camel.Dialogue = tcap.DialoguePortion{Kind: tcap.AARQ, Context: ber.MustOID("0.4.0.0.1.0.50.1")}
	long.Components = slices.Repeat(activityTest, 60)
	file := fileOf(t, captured(106, begin(1)), captured(106, tcap.Message{Type: tcap.End, DTID: tcap.ID(1)}),
		captured(200, begin(2)), captured(200, camel), captured(241, long))
	r := run(t, file, func(o *replay.Options) { o.RoutingContext = m3ua.Some(0) }, endEachBegin)
	if r.err != nil || len(r.dialogues) != 4 || r.dialogues[1].Frame != 3 {
		t.Fatalf("outcomes %v, error %v", r.outcomes(), r.err)
	}
	if got := r.got[len(r.got)-1].SCCP.Decoded.Data; !bytes.Equal(got, must(long.Append(nil))) {
		t.Errorf("the long Begin came as %x", got)
	}

	fields := []string{"m3ua.routing_context", "mtp3.dpc", "sccp.message_type", "sccp.called.digits", "sccp.called.ssn", "sccp.calling.pc", "tcap.otid"}
	frames := tsharktest.File(t, r.pcap, fields...)
	frames.Clean(t)
	var sent []string
	for _, f := range frames {
		if f.Get("mtp3.dpc") == "2000" {
			var row []string
			for _, field := range fields {
				row = append(row, f.Get(field))
			}
			sent = append(sent, strings.Join(row, " "))
		}
	}
	if diff := cmp.Diff([]string{
		"0 2000 0x09 442079460000 106 1000 0001", "0 2000 0x09 442079460000 241 1000 0002", "0 2000 0x09 442079460000 146 1000 0003",
		"0 2000 0x11 442079460000 241 1000 ", "0 2000 0x11 442079460000 241 1000 ", "0 2000 0x11 442079460000 241 1000 0004",
	}, sent); diff != "" {
		t.Errorf("tshark on %v (-want +got)\n%s", fields, diff)
	}
}

func TestAnOpenDialogueIsEndedWhereItsAnswerCameFrom(t *testing.T) {
	r := run(t, fileOf(t, captured(241, begin(1))), nil, func(p *peer) {
		if in := p.last.TCAP.Decoded; in.Type == tcap.Begin {
			p.answer(tcap.Message{Type: tcap.Continue, OTID: tcap.ID(99), DTID: in.OTID, Components: activityTest})
		}
	})
	if r.err != nil || len(r.got) != 2 {
		t.Fatalf("the peer got %d messages; error %v", len(r.got), r.err)
	}
	if end := r.got[1]; end.TCAP.Type != "End" || end.TCAP.Decoded.DTID != tcap.ID(99) || end.MTP.DPC != 2001 || end.SCCP.Decoded.Called != sccp.SSNAddress(2001, 241) {
		t.Errorf("the peer got\n%s", end.Layers())
	}
	_, text, _ := strings.Cut(r.dialogues[0].Text(false), " ms\n")
	if want := "  sent      Begin: ActivityTest\n  received  Continue: ActivityTest\n  sent      End\n"; text != want {
		t.Errorf("got\n%swant\n%s", text, want)
	}
}

func TestOutcomes(t *testing.T) {
	file := fileOf(t, captured(241, begin(1)), captured(241, begin(2)), captured(241, begin(3)), captured(241, begin(4)))
	r := run(t, file, func(o *replay.Options) { o.Timeout = time.Second }, func(p *peer) {
		if p.last.SCMG != nil { // the last Begin is answered once its subsystem is known to be there
			p.answer(tcap.Message{Type: tcap.End, DTID: begin(4).OTID})
			return
		}
		switch in, id := p.last.SCCP.Decoded, p.last.TCAP.Decoded.OTID; id.Value {
		case 1:
			p.answer(tcap.Message{Type: tcap.Abort, DTID: id})
		case 2:
			p.send(sccp.Message{Type: sccp.UDTS, Cause: 1, Called: in.Calling, Calling: in.Called, Data: in.Data[:8]})
		case 3:
			p.answer(tcap.Message{Type: tcap.End, DTID: tcap.ID(3)}) // not the same id: it has four octets
		case 4:
			p.answer(tcap.Message{Type: tcap.Continue, OTID: tcap.ID(33), DTID: begin(3).OTID})
			p.send(sccp.Management{Type: sccp.SST, SSN: 241, PC: 1000}.Message(2001, 1000))
		}
	})
	if want := []replay.Outcome{replay.Aborted, replay.Returned, replay.Unanswered, replay.Answered}; !slices.Equal(r.outcomes(), want) {
		t.Errorf("got %v, want %v", r.outcomes(), want)
	}
	if r.err == nil || !strings.Contains(r.err.Error(), "2 of 4 dialogues got no answer") {
		t.Errorf("error %v", r.err)
	}
	if !slices.ContainsFunc(r.got, func(m *dissect.Message) bool { return m.TCAP != nil && m.TCAP.Decoded.DTID == tcap.ID(33) }) {
		t.Error("the dialogue that was answered late was left open")
	}
}

func TestABeginSeenOnTwoLinksIsSentOnce(t *testing.T) {
	var file bytes.Buffer
	w := must(capture.NewWriter(&file))
	for _, port := range []uint16{1, 2, 1} {
		a := netip.AddrPortFrom(netip.MustParseAddr("192.0.2.1"), port)
		if err := w.Write(capture.Message{Time: time.Unix(1e9, 0), Src: a, Dst: a, Data: captured(241, begin(1))}); err != nil {
			t.Fatal(err)
		}
	}
	if r := run(t, file.Bytes(), nil, endEachBegin); r.err != nil || len(r.dialogues) != 2 || r.dialogues[1].Frame != 3 {
		t.Errorf("outcomes %v, error %v", r.outcomes(), r.err)
	}
}

func TestStopping(t *testing.T) {
	two := fileOf(t, captured(241, begin(1)), captured(241, begin(2)))
	for _, c := range []struct {
		name      string
		file      []byte
		limit     int
		react     func(*peer)
		dialogues int
		err       string
	}{
		{"a limit", two, 1, endEachBegin, 1, ""},
		{"a capture cut short", two[:len(two)-1], 0, endEachBegin, 1, "cut short in packet 2"},
		{"no Begin", fileOf(t, tsharktest.InM3UA(m3ua.SIISUP, []byte{1})), 0, endEachBegin, 0, "no ITU TCAP Begin among the 1"},
		{"the peer goes", two, 0, func(p *peer) { p.Close() }, 1, "M3UA with"},
	} {
		r := run(t, c.file, func(o *replay.Options) { o.Limit = c.limit }, c.react)
		if len(r.dialogues) != c.dialogues || (r.err == nil) != (c.err == "") || r.err != nil && !strings.Contains(r.err.Error(), c.err) {
			t.Errorf("%s: outcomes %v, error %v", c.name, r.outcomes(), r.err)
		}
	}
}
