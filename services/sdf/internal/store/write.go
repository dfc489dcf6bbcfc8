package store

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
)

const (
	writeSubject = "write"

	// maxJobs bounds the writes that wait for the leader.
	maxJobs = 8192
	// maxAdmitted bounds the octets of the writes that one replica has in progress, each counted with jobWeight.
	maxAdmitted = 64 << 20
	jobWeight   = 8 << 10

	// forwardLimit is how long a leader may be silent before the write is sent again.
	forwardLimit = time.Second
	// repeatPause is short, because it adds to the time of a take-over.
	repeatPause = 25 * time.Millisecond
	// steadyGap is the least time from one commit to one of steady writes alone. Each costs a sync, which holds up a thread of NATS.
	steadyGap = 10 * time.Millisecond
)

// job is a write in the leader's hands.
type job struct {
	operation, id string
	request       []byte
	finish        func(result []byte, err error)

	result []byte
	err    error
}

// Write has the leader execute a request, and calls done, mostly on another goroutine, when the result
// is on disk or limit has passed. For an operation and id that were executed before, it gives
// the first result. An empty id is a new one. The result must not be changed.
func (s *Store) Write(ctx context.Context, limit time.Duration, operation, id string, request []byte, done func(result []byte, err error)) {
	size := len(operation) + len(id) + len(request)
	if size > MaxWrite {
		done(nil, fmt.Errorf("%w: the request has %d KiB, and the limit is %d", ErrTooLarge, size>>10, MaxWrite>>10))
		return
	}
	if !s.admitted.TryAcquire(int64(size + jobWeight)) {
		done(nil, ErrBusy)
		return
	}
	if id == "" {
		id = rand.Text()
	}
	w := &write{job: job{operation: operation, id: id, request: request}, store: s, ctx: ctx, until: time.Now().Add(limit), weight: int64(size + jobWeight), done: done}
	if operation != s.options.Steady || s.currentTerm() == nil {
		go w.persist(false)
		return
	}
	// The first try needs no goroutine and no timer: the leader finishes a job within a commit or two, or refuses it.
	w.finish = w.tried
	s.enqueue(&w.job)
}

// write is a call of Write.
type write struct {
	job
	store  *Store
	ctx    context.Context
	until  time.Time
	weight int64
	done   func([]byte, error)
}

func (w *write) tried(result []byte, err error) {
	if errors.Is(err, ErrUnavailable) {
		go w.persist(true)
		return
	}
	defer w.store.admitted.Release(w.weight)
	w.done(result, err)
}

func (w *write) persist(doubt bool) {
	defer w.store.admitted.Release(w.weight)
	ctx, cancel := context.WithDeadline(w.ctx, w.until)
	defer cancel()
	w.done(w.store.persist(ctx, job{operation: w.operation, id: w.id, request: w.request}, doubt))
}

// Drain waits until no write is in progress, and has all later ones refused.
func (s *Store) Drain(ctx context.Context) error { return s.admitted.Acquire(ctx, maxAdmitted) }

// persist repeats a write through changes of leader. doubt says that it has been tried already.
func (s *Store) persist(ctx context.Context, j job, doubt bool) ([]byte, error) {
	for ; ; doubt = true {
		attempt := s.forward
		if s.currentTerm() != nil {
			attempt = s.submit
		}
		result, err := attempt(ctx, j)
		if doubt && errors.Is(err, ErrBusy) {
			err = relayed{ErrUnavailable, err.Error()} // an earlier attempt may have landed
		}
		if !errors.Is(err, ErrUnavailable) {
			return result, err
		}
		if full := s.room(); full != nil {
			return nil, full
		}
		select {
		case <-ctx.Done():
			return nil, err
		case <-time.After(repeatPause):
		}
	}
}

func (s *Store) enqueue(j *job) {
	select {
	case s.jobs <- j:
	default:
		j.finish(nil, ErrBusy)
	}
	if s.stopped.Load() {
		s.refuseAll()
	}
}

func (s *Store) refuseAll() {
	for {
		select {
		case j := <-s.jobs:
			j.finish(nil, errNoLeader)
		default:
			return
		}
	}
}

func (s *Store) submit(ctx context.Context, j job) ([]byte, error) {
	var result []byte
	done := make(chan error, 1)
	j.finish = func(r []byte, err error) {
		result = r
		done <- err
	}
	s.enqueue(&j)
	select {
	case err := <-done:
		return result, err
	case <-ctx.Done():
		return nil, errNoLeader
	}
}

// verdicts numbers the outcomes for a forwarded write's answer: the number, then the result or the error's text.
var verdicts = []error{nil, ErrUnavailable, ErrFull, ErrBusy, ErrTooLarge, ErrFault}

// relayed is one of the verdicts, in other words.
type relayed struct {
	verdict error
	text    string
}

func (r relayed) Error() string { return r.text }
func (r relayed) Unwrap() error { return r.verdict }

func (s *Store) forward(ctx context.Context, j job) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, forwardLimit)
	defer cancel()
	data := append(appendBytes(appendBytes([]byte{format}, j.operation), j.id), j.request...)
	m, err := s.env.Bus.Conn().RequestWithContext(ctx, s.subject(writeSubject), data)
	switch {
	case err != nil || len(m.Data) == 0 || int(m.Data[0]) >= len(verdicts):
		return nil, errNoLeader
	case m.Data[0] != 0:
		return nil, relayed{verdicts[m.Data[0]], string(m.Data[1:])}
	}
	return m.Data[1:], nil
}

func (s *Store) takeForwarded(m *nats.Msg) {
	c, err := openMessage(m.Data)
	j := &job{operation: string(c.bytes()), id: string(c.bytes())}
	j.request = c.rest
	j.finish = func(result []byte, err error) {
		verdict := slices.IndexFunc(verdicts, func(v error) bool { return errors.Is(err, v) })
		if err != nil {
			result = []byte(err.Error())
		}
		_ = m.Respond(append([]byte{byte(verdict)}, result...)) // the asker repeats
	}
	if err != nil || c.bad {
		j.finish(nil, fmt.Errorf("%w: the leader cannot read a forwarded write", ErrFault))
		return
	}
	s.enqueue(j)
}
