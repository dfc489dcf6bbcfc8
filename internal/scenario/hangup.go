package scenario

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"time"

	"google.golang.org/grpc"

	"github.com/chappe/chappe/internal/adminclient"
	"github.com/chappe/chappe/internal/exchange"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// lingering is how long the platform may keep a dialogue after the last phone is down. It is well
// below the time of an ActivityTest, which would find a forgotten dialogue and so hide it.
const lingering = 2 * time.Minute

// respite passes between two runs, so that no limit on a rate counts the calls of one against the next.
const respite = 2 * time.Second

// cut is a run in which a phone hangs up after a step, and then all the others.
type cut struct {
	step  int
	phone string

	*run
	// at is when the first phone hung up, and down when the last did.
	at, down time.Time
}

func (c *cut) failed(err error) *Result {
	step := c.Steps[c.step]
	return c.result(fmt.Errorf("%s hangs up after %s: %q: %w", c.phone, step.place, step.text, err))
}

var errCut = errors.New("the run is cut short")

// HangUpEverywhere plays s, and then again for each step and each phone that is then in a call,
// which hangs up there. It returns the first run that leaves a dialogue or the wrong records, or else the whole one.
func (b *Bench) HangUpEverywhere(ctx context.Context, s *Scenario, seed uint64) *Result {
	var (
		empty = map[*Bench]*bytes.Buffer{}
		cuts  []*cut
		seen  int
	)
	whole := b.newRun(s)
	whole.after = func(step int) error {
		if s.Steps[step].act == nil && len(whole.journal) == seen {
			return nil // nothing has changed
		}
		seen = len(whole.journal)
		for _, phone := range whole.busyPhones() {
			cuts = append(cuts, &cut{step: step, phone: phone})
		}
		return nil
	}
	err := whole.everywhere(ctx, func(r *run, ctx context.Context) error {
		empty[r.bench] = new(bytes.Buffer)
		return r.admin(ctx, func(ctx context.Context, conn *grpc.ClientConn) error {
			_, err := adminclient.Backup(ctx, conn, empty[r.bench])
			return err
		})
	})
	if err == nil {
		err = whole.play(ctx)
	}
	random := rand.New(rand.NewPCG(seed, uint64(crc32.ChecksumIEEE([]byte(s.Name)))))
	if err == nil {
		err = whole.clear(ctx, random)
	}
	if err != nil {
		return whole.result(err)
	}
	end, last := b.Clock.Now(), whole
	for _, c := range cuts {
		if err := last.pass(ctx, respite); err != nil {
			return last.result(err)
		}
		c.run = b.newRun(s)
		last = c.run
		if err := c.play(ctx, empty, random); err != nil {
			return c.failed(err)
		}
	}
	// One reading serves all the runs, whose times do not overlap.
	var records []*sdfv1.CallRecord
	err = whole.everywhere(ctx, func(r *run, ctx context.Context) error {
		some, err := r.callRecords(ctx, whole.start)
		records = append(records, some...)
		return err
	})
	if err != nil {
		return whole.result(err)
	}
	between := func(from, to time.Time) []*sdfv1.CallRecord {
		return slices.DeleteFunc(slices.Clone(records), func(r *sdfv1.CallRecord) bool {
			return r.GetStartTime().AsTime().Before(from) || r.GetStartTime().AsTime().After(to)
		})
	}
	model := whole.outcome(between(whole.start, end))
	for _, c := range cuts {
		if err := model.allows(c.outcome(between(c.start, c.down)), c.at.Sub(c.start), c.down.Sub(c.start)); err != nil {
			return c.failed(err)
		}
	}
	result := whole.result(nil)
	result.HangUps = len(cuts)
	return result
}

func (c *cut) play(ctx context.Context, empty map[*Bench]*bytes.Buffer, random *rand.Rand) error {
	err := c.everywhere(ctx, func(r *run, ctx context.Context) error {
		return r.admin(ctx, func(ctx context.Context, conn *grpc.ClientConn) error {
			_, err := adminclient.Restore(ctx, conn, bytes.NewReader(empty[r.bench].Bytes()), &adminv1.RestoreRequest{Replace: true})
			return err
		})
	})
	if err != nil {
		return fmt.Errorf("empty the store: %w", err)
	}
	c.after = func(step int) error {
		if step == c.step {
			return errCut
		}
		return nil
	}
	if err := c.steps(ctx); !errors.Is(err, errCut) {
		return err
	}
	// Half of the time the hang-up crosses whatever is in flight.
	if random.IntN(2) == 0 {
		if err := c.rest(ctx); err != nil {
			return err
		}
	}
	c.at = c.bench.Clock.Now()
	from := len(c.journal)
	if err := c.hangUp(c.phone); err != nil {
		return err
	}
	if err := c.clear(ctx, random); err != nil {
		return err
	}
	c.down = c.bench.Clock.Now()
	if slices.ContainsFunc(c.journal[from:], timedOut) {
		return errors.New("the switch was left waiting until Tssf expired")
	}
	return nil
}

func (r *run) hangUp(phone string) error {
	line := string(r.Phones[phone].Number)
	if err := r.releaseAll(line); err != nil || r.x.State(line) == exchange.Idle {
		return err
	}
	return errors.Join(r.on(Number(line), (*exchange.Exchange).HangUp), r.collect())
}

// clear hangs up all phones, at once or after the control point's response, and checks that nothing is left.
func (r *run) clear(ctx context.Context, random *rand.Rand) error {
	for range 10 * maxPhones { // hanging up one phone may make another ring
		wait := []func(context.Context) error{r.settle, r.rest, func(context.Context) error { return nil }}[random.IntN(3)]
		if len(r.busyPhones()) == 0 {
			wait = r.rest
		}
		if err := wait(ctx); err != nil {
			return err
		}
		busy := r.busyPhones()
		if len(busy) == 0 && !r.stirred {
			return r.nothingLeft(ctx)
		}
		if len(busy) > 0 {
			if err := r.hangUp(busy[random.IntN(len(busy))]); err != nil {
				return err
			}
		}
	}
	return errors.New("phones keep ringing after everybody has hung up")
}

func (r *run) nothingLeft(ctx context.Context) error {
	if n := r.x.Dialogues() + r.x.Calls(); n > 0 {
		return fmt.Errorf("all phones are down, but the switch has %d dialogues and %d half calls", r.x.Dialogues(), r.x.Calls())
	}
	if n := r.x.References(); n > 0 {
		return fmt.Errorf("all terminals have released, but the switch holds %d call references", n)
	}
	if err := r.x.Seized(); err != nil {
		return fmt.Errorf("all phones are down, but %w", err)
	}
	if err := r.bench.Stage.Switch(ctx, "sdf", true); err != nil {
		return err
	}
	if err := r.healAll(ctx); err != nil {
		return err
	}
	for waited := time.Duration(0); ; waited += lingering / 8 {
		list := new(adminv1.ListDialoguesResponse)
		err := r.everywhere(ctx, func(r *run, ctx context.Context) error {
			return r.admin(ctx, func(ctx context.Context, conn *grpc.ClientConn) error {
				some, err := adminv1.NewDialogueServiceClient(conn).ListDialogues(ctx, &adminv1.ListDialoguesRequest{})
				list.Dialogues = append(list.Dialogues, some.GetDialogues()...)
				return err
			})
		})
		if err != nil || len(list.GetDialogues()) == 0 {
			return err
		}
		if waited >= lingering {
			return fmt.Errorf("%s after all phones are down, the platform has a dialogue: %v", lingering, list.GetDialogues()[0].GetLabels())
		}
		if err := r.pass(ctx, lingering/8); err != nil {
			return err
		}
	}
}

// outcome is what a run came to. Its times count from the start.
type outcome struct {
	// conversations has the time at which each began.
	conversations []time.Duration
	charges       []charge
}

// charge is a call record.
type charge struct {
	// what is the fields that no hang-up changes.
	what        string
	answer, end time.Duration
}

func (r *run) outcome(records []*sdfv1.CallRecord) (o outcome) {
	for _, e := range r.journal {
		if at := e.At.Sub(r.start); e.Label == exchange.Connected && !slices.Contains(o.conversations, at) {
			o.conversations = append(o.conversations, at)
		}
	}
	for _, record := range records {
		c := charge{what: fmt.Sprintf("%v of %s to %s, charged to %s", record.GetLeg(), record.GetUserId(), record.GetTerminal(), record.GetChargedNumber())}
		if record.GetAnswerTime() != nil {
			c.answer = record.GetAnswerTime().AsTime().Sub(r.start)
		} else {
			c.answer = record.GetStartTime().AsTime().Sub(r.start)
		}
		c.end = c.answer + record.GetDuration().AsDuration()
		o.charges = append(o.charges, c)
	}
	return o
}

// allows holds the outcome of a run, whose phones hung up between two times, against that of the whole run.
//
// Each record of the whole run belongs to the first conversation from its answer on. The cut run
// must have it, once, if it reached that conversation, and may have it if it reached the answer. It
// must have no other. The record must end with the whole run's, or else between the hang-ups.
func (whole outcome) allows(cut outcome, at, down time.Duration) error {
	left := slices.Clone(cut.charges)
	for _, want := range whole.charges {
		conversation := slices.IndexFunc(whole.conversations, func(start time.Duration) bool { return start >= want.answer-moment/2 })
		i := slices.IndexFunc(left, func(got charge) bool { return got.what == want.what && (got.answer-want.answer).Abs() < slack })
		// Between networks a run may get there a little sooner than the whole one did.
		reached := conversation >= 0 && conversation < len(cut.conversations)
		switch {
		case i < 0 && reached:
			return fmt.Errorf("the record is missing for %s", want.what)
		case i < 0 || want.answer > down && !reached:
			continue
		case left[i].end <= min(want.end, at)-slack || left[i].end >= down+slack:
			return fmt.Errorf("the record for %s ends at %s, but the phones hung up between %s and %s", want.what, left[i].end, at, down)
		}
		left = slices.Delete(left, i, i+1)
	}
	if len(left) > 0 {
		return fmt.Errorf("there is a record too many, for %s", left[0].what)
	}
	return nil
}
