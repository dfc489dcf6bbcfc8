// Package replay plays the switch with the opening messages of a capture.
package replay

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/dissect"
	"github.com/chappe/chappe/internal/recent"
	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/tcap"
)

// Options say where the messages go.
type Options struct {
	Transport             sigtran.Transport
	Address, LocalAddress string
	RoutingContext        m3ua.Optional

	OPC, DPC         pointcode.Code
	NetworkIndicator uint8
	// CalledGT and CallingGT are routed on, or without them the point codes and subsystems.
	CalledGT, CallingGT sccp.Digits
	// SSN replaces the called subsystem. With 0, one is chosen that chappe up serves.
	SSN uint8

	// Timeout bounds the set-up, and each dialogue.
	Timeout time.Duration
	// Linger is how long a dialogue that was left open must be silent before it is ended.
	Linger time.Duration
	// Limit is the most dialogues, or 0 for all.
	Limit int
	// Pcap, if set, gets every message in both directions.
	Pcap    *capture.Writer
	Dissect dissect.Options
}

// Outcome is how the peer met a Begin.
type Outcome string

// The outcomes.
const (
	Answered   Outcome = "answered"   // by a Continue or End
	Aborted    Outcome = "aborted"    // which is an answer too
	Returned   Outcome = "returned"   // by SCCP, as undeliverable
	Unanswered Outcome = "unanswered" // within the time-out
)

// Dialogue is one replayed Begin and what followed it.
type Dialogue struct {
	// Frame is where the capture has the Begin.
	Frame   int     `json:"frame"`
	Outcome Outcome `json:"outcome"`
	// Milliseconds is the time to the first answer.
	Milliseconds float64   `json:"ms,omitzero"`
	Messages     []Message `json:"messages"`
}

// Message is one that was sent or received.
type Message struct {
	Sent bool `json:"sent"`
	*dissect.Message
}

// Run replays each Begin in turn and reports its dialogue. It fails if any got no answer.
func Run(ctx context.Context, in *capture.Reader, o Options, report func(*Dialogue) error) error {
	source := begins{in: in, dissector: dissect.New(dissect.Options{}), seen: recent.New[string, sighting](maxSightings)}
	begin, err := source.next(ctx)
	if errors.Is(err, io.EOF) {
		return fmt.Errorf("there is no ITU TCAP Begin among the %d signalling messages of the capture; chappe decode shows them", source.messages)
	} else if err != nil {
		return err
	}
	s, err := dial(ctx, o)
	if err != nil {
		return err
	}
	count, unanswered := 0, 0
	for err == nil {
		d, playErr := s.play(ctx, begin)
		if count++; d.Outcome != Answered && d.Outcome != Aborted {
			unanswered++
		}
		if err = errors.Join(playErr, report(d)); err != nil || count == o.Limit {
			break
		}
		if begin, err = source.next(ctx); errors.Is(err, io.EOF) {
			err = nil
			break
		}
	}
	if unanswered > 0 {
		err = errors.Join(err, fmt.Errorf("%d of %d dialogues got no answer from point code %v", unanswered, count, o.DPC))
	}
	return errors.Join(err, s.close())
}

const (
	// A capture at a relay shows a Begin once on each link. The same octets on
	// another link within relayDelay are taken for that.
	relayDelay   = time.Second
	maxSightings = 4096
)

type sighting struct {
	at   time.Time
	link string
}

// begins finds the opening messages.
type begins struct {
	in        *capture.Reader
	dissector *dissect.Dissector
	seen      *recent.Map[string, sighting]
	messages  int
}

func (b *begins) next(ctx context.Context) (*dissect.Message, error) {
	for ctx.Err() == nil {
		raw, err := b.in.Next()
		if err != nil {
			return nil, err
		}
		b.messages++
		m := b.dissector.Dissect(raw)
		if m.TCAP == nil || m.TCAP.Decoded.Type != tcap.Begin || !m.TCAP.Decoded.OTID.Known() || !m.SCCP.Decoded.Type.Unitdata() {
			continue
		}
		data, now := m.SCCP.Decoded.Data, sighting{m.Time, fmt.Sprint(m.Source, m.Destination, m.MTP.OPC, m.MTP.DPC)}
		if first, ok := b.seen.Get(string(data)); ok && first.link != now.link && now.at.Sub(first.at).Abs() < relayDelay {
			continue
		}
		b.seen.Put(string(data), now)
		return m, nil
	}
	return nil, context.Cause(ctx)
}
