package replay

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/dissect"
	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/tcap"
)

// maxMessages bounds those that wait to be looked at, and those kept for one dialogue.
const maxMessages = 1024

// session is the association over which dialogues are replayed.
type session struct {
	Options
	client    *sigtran.Client
	dissector *dissect.Dissector
	tapped    chan tapped
	dropped   atomic.Int64
	reference sccp.Reference
}

type tapped struct {
	sent bool
	capture.Message
}

func dial(ctx context.Context, o Options) (*session, error) {
	s := &session{Options: o, dissector: dissect.New(o.Dissect), tapped: make(chan tapped, maxMessages)}
	ctx, cancel := context.WithTimeout(ctx, o.Timeout)
	defer cancel()
	var err error
	s.client, err = sigtran.Dial(ctx, sigtran.ClientOptions{
		Transport: o.Transport, Address: o.Address, LocalAddress: o.LocalAddress, RoutingContext: o.RoutingContext, Tap: s.tap,
	})
	if err != nil {
		// The capture of a refused set-up is the one that is wanted most, but the addresses went with the association.
		remote, _ := netip.ParseAddrPort(o.Address)
		for len(s.tapped) > 0 && remote.IsValid() {
			s.record(<-s.tapped, netip.AddrPortFrom(netip.IPv4Unspecified(), 1), remote)
		}
		return nil, err
	}
	return s, nil
}

func (s *session) tap(sent bool, stream int, message []byte) {
	select {
	case s.tapped <- tapped{sent, capture.Message{Time: time.Now().UTC(), Stream: sigtran.CaptureStream(stream, message), Data: bytes.Clone(message)}}:
	default:
		s.dropped.Add(1)
	}
}

func (s *session) record(t tapped, local, remote netip.AddrPort) Message {
	if t.Src, t.Dst = remote, local; t.sent {
		t.Src, t.Dst = local, remote
	}
	if s.Pcap != nil {
		_ = s.Pcap.Write(t.Message) // close reports a failure
	}
	return Message{t.sent, s.dissector.Dissect(t.Message)}
}

func (s *session) look(t tapped) Message {
	link := s.client.Association()
	return s.record(t, link.Local.Primary(), link.Remote.Primary())
}

func (s *session) close() (err error) {
	s.client.Close()
	for len(s.tapped) > 0 {
		s.look(<-s.tapped)
	}
	if n := s.dropped.Load(); n > 0 {
		err = fmt.Errorf("%d messages came faster than they could be shown, and were dropped", n)
	}
	if s.Pcap != nil {
		err = errors.Join(err, s.Pcap.Err())
	}
	return err
}

func (s *session) send(dpc uint32, sls uint8, m sccp.Message) error {
	s.reference = (s.reference + 1) % sccp.MaxReference
	for _, part := range split(m, s.reference) {
		data, err := part.Encode()
		if err == nil {
			err = s.client.Send(m3ua.Transfer{OPC: uint32(s.OPC), DPC: dpc, SI: m3ua.SISCCP, NI: s.NetworkIndicator, SLS: sls, UserData: data})
		}
		if err != nil {
			return fmt.Errorf("sending to %s: %w", s.Address, err)
		}
	}
	return nil
}

// end closes the dialogue that a Continue left open, at the address from which that came.
func (s *session) end(m *dissect.Message) error {
	data, err := (&tcap.Message{Type: tcap.End, DTID: m.TCAP.Decoded.OTID}).Append(nil)
	if err != nil {
		return err
	}
	in := &m.SCCP.Decoded
	return s.send(m.MTP.OPC, m.MTP.SLS, sccp.Message{Type: sccp.UDT, Class: in.Class, Called: in.Calling, Calling: in.Called, Data: data})
}

// playing is a dialogue under way.
type playing struct {
	Dialogue
	id    tcap.TransactionID
	start time.Time
	// open is the peer's first Continue, while the dialogue lasts.
	open  *dissect.Message
	ended bool
}

// play sends a Begin and follows its dialogue to the end.
func (s *session) play(ctx context.Context, begin *dissect.Message) (*Dialogue, error) {
	p := &playing{Dialogue: Dialogue{Frame: begin.Frame, Outcome: Unanswered}, id: begin.TCAP.Decoded.OTID}
	err := s.catchUp(p) // nothing that came before the Begin answers it
	if p.start = time.Now(); err == nil {
		err = s.send(uint32(s.DPC), begin.MTP.SLS, s.readdress(begin))
	}
	wait := time.NewTimer(s.Timeout)
	defer wait.Stop()
	for waiting := true; waiting && !p.ended && err == nil; {
		select {
		case t := <-s.tapped:
			if err = s.take(p, t); p.open != nil {
				wait.Reset(min(s.Linger, s.Timeout-time.Since(p.start)))
			}
		case <-wait.C:
			waiting = false
		case <-ctx.Done():
			err = context.Cause(ctx)
		case <-s.client.Done():
			if err = s.catchUp(p); !p.ended {
				err = fmt.Errorf("M3UA with %s: %w", s.Address, s.client.Err())
			}
		}
	}
	err = errors.Join(err, s.catchUp(p))
	if p.open != nil && s.client.Err() == nil {
		p.ended = true
		err = errors.Join(err, s.end(p.open), s.catchUp(p))
	}
	return &p.Dialogue, err
}

// catchUp takes the messages that wait.
func (s *session) catchUp(p *playing) (err error) {
	for range len(s.tapped) {
		err = errors.Join(err, s.take(p, <-s.tapped))
	}
	return err
}

func (s *session) take(p *playing, t tapped) error {
	m := s.look(t)
	if kind, _ := m3ua.KindOf(t.Data); len(p.Messages) < maxMessages && (m.Error != "" || shown(kind)) {
		p.Messages = append(p.Messages, m)
	}
	if t.sent || m.SCCP == nil {
		return nil
	}
	in := &m.SCCP.Decoded
	if test, err := sccp.DecodeManagement(in.Data); m.SCMG != nil && err == nil && test.Type == sccp.SST && test.PC == s.OPC {
		test.Type = sccp.SSA // or a peer that holds us prohibited would never answer
		return s.send(m.MTP.OPC, m.MTP.SLS, test.Message(s.OPC, pointcode.Code(m.MTP.OPC)))
	}

	// The ids are enough: a returned message may be cut short, and a faulty answer is still one.
	header := tcap.Peek(in.Data)
	ours := !p.start.IsZero() && !p.ended
	switch {
	case in.Type.Service():
		if ours && header.Type == tcap.Begin && header.OTID == p.id {
			p.Outcome, p.ended = Returned, true
		}
	case m.TCAP == nil:
	case ours && header.DTID == p.id:
		if p.Outcome == Unanswered {
			p.Outcome, p.Milliseconds = Answered, float64(t.Time.Sub(p.start).Microseconds())/1000
			if header.Type == tcap.Abort {
				p.Outcome = Aborted
			}
		}
		if header.Type != tcap.Continue {
			p.open, p.ended = nil, true
		} else if p.open == nil && header.OTID.Known() {
			p.open = m.Message
		}
	case header.Type == tcap.Continue && header.OTID.Known():
		return s.end(m.Message) // a late answer in a dialogue that was given up
	}
	return nil
}

// shown leaves out the routine of the association.
func shown(kind m3ua.Kind) bool {
	return kind == m3ua.DATA || kind == m3ua.ERR || kind.Class() == m3ua.ClassSSNM && kind != m3ua.DAVA
}
