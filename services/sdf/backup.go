package sdf

import (
	"context"
	"crypto/rand"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/subject"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/directory"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

const (
	// maxBackups bounds the snapshots that one replica holds.
	maxBackups = 4
	// backupIdle is how long a snapshot waits for the next request.
	backupIdle = time.Minute
	// backupLinger is how long the last part can be asked for again.
	backupLinger = 10 * time.Second
)

// transfer hands the parts of one backup to whoever asks for them.
type transfer struct {
	*server
	sub *nats.Subscription
	// asker waits for the next part.
	asker bus.Envelope
	// last is the last part, once that is sent.
	last *sdfv1.BackupPart
}

func (s *server) snapshot(ctx context.Context, from bus.Envelope, request *sdfv1.SnapshotRequest) {
	ctx, span := s.env.Tracer.Start(ctx, "Snapshot")
	fail := func(e *sdfv1.Error) { s.answer(ctx, span, "snapshot", from, &sdfv1.SnapshotResponse{Error: e}) }
	if request.Index != 0 {
		fail(outOfTurn(0))
		return
	}
	started := s.spawn(s.backups, func() {
		t := &transfer{server: s, asker: from}
		e := t.run()
		if from = t.asker; e != nil {
			fail(e)
		} else {
			s.requests.WithLabelValues("snapshot", "ok").Inc()
			span.End()
		}
		// The table is no longer held, so the place is free for the next backup.
		s.workers.Go(t.linger)
	})
	if !started {
		fail(directory.Busy("too many backups are being made; one that is given up ends within a minute"))
	}
}

func outOfTurn(next uint64) *sdfv1.Error {
	return &sdfv1.Error{
		Kind: sdfv1.ErrorKind_ERROR_KIND_ATTRIBUTE, Problem: sdfv1.Problem_PROBLEM_CONSTRAINT_VIOLATION,
		Message: fmt.Sprintf("index: the next part on this subject is %d", next),
	}
}

func (t *transfer) run() *sdfv1.Error {
	id := rand.Text()
	snapshot, err := t.db.Snapshot(t.stopping)
	if err == nil {
		t.sub, err = t.env.Bus.Conn().SubscribeSync(subject.SDFSnapshotPart(t.env.Bus, id))
	}
	if err != nil {
		return directory.ServiceError(err)
	}
	backup, e := directory.NewBackup(id, t.env.Clock.Now(), snapshot, t.send)
	if e != nil {
		return e
	}
	if err := backup.Run(func(journal string, visit func(uint64, []store.Entry) bool) error {
		return t.db.ScanJournal(t.stopping, journal, 0, nil, visit)
	}); err != nil {
		return directory.ServiceError(err)
	}
	return nil
}

// send answers with a part, and reports whether the next one is asked for.
func (t *transfer) send(part *sdfv1.BackupPart) bool {
	t.env.Bus.Reply(t.stopping, t.asker, &sdfv1.SnapshotResponse{Part: part})
	if part.Last {
		t.last = part
		return false
	}
	return t.await(part, backupIdle)
}

// await repeats a part to those who ask for it, until one asks for the next.
func (t *transfer) await(part *sdfv1.BackupPart, limit time.Duration) bool {
	ctx, cancel := context.WithTimeout(t.stopping, limit)
	defer cancel()
	for {
		m, err := t.sub.NextMsgWithContext(ctx)
		if err != nil {
			return false
		}
		request, response := new(sdfv1.SnapshotRequest), &sdfv1.SnapshotResponse{Error: outOfTurn(part.Index + 1)}
		t.asker = bus.Envelope{Subject: m.Subject, Reply: m.Reply}
		switch err := proto.Unmarshal(m.Data, request); {
		case err == nil && request.Index == part.Index+1 && !part.Last:
			return true
		case err == nil && request.Index == part.Index:
			response = &sdfv1.SnapshotResponse{Part: part}
		}
		t.env.Bus.Reply(ctx, t.asker, response)
	}
}

func (t *transfer) linger() {
	if t.last != nil && t.last.Index > 0 {
		t.await(t.last, backupLinger)
	}
	if t.sub != nil {
		_ = t.sub.Unsubscribe() // fails only on a closed connection
	}
}
