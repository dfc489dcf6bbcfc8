// Package control serves the operator: status, blocked subsystems and
// translation rules. It has a loop of its own, so that waiting for the store
// or building a large table never holds up traffic.
package control

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/sccpuser"
	"github.com/chappe/chappe/internal/settings"
	"github.com/chappe/chappe/internal/ss7/sccp/scrc"
	"github.com/chappe/chappe/internal/subject"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
	"github.com/chappe/chappe/services/sccp/internal/point"
)

const (
	queueSize  = 256
	queueGroup = "sccp"
	// storeLimit bounds one change, from the write until it has come back to us.
	storeLimit = 5 * time.Second
)

// Control is one replica's end of the control subjects.
type Control struct {
	env         *node.Env
	point       *point.Point
	loop        *bus.Loop
	blockStore  *settings.Section[sccpv1.Block, *sccpv1.Block]
	changeStore *settings.Section[sccpv1.RuleChange, *sccpv1.RuleChange]
	// inForce is sorted by name.
	inForce []listed

	// mu guards what the store's watchers write.
	mu      sync.Mutex
	blocked [256]bool
	changes map[string]*sccpv1.RuleChange
	stale   bool
}

// Open puts the stored settings in force, and follows them until ctx ends. The point's loop must be running.
func Open(ctx context.Context, env *node.Env, p *point.Point) (*Control, error) {
	c := &Control{env: env, point: p, loop: env.Bus.NewLoop(queueSize), changes: map[string]*sccpv1.RuleChange{}, stale: true}
	var err error
	if c.blockStore, err = settings.Open[sccpv1.Block](ctx, env, "sccp-blocked"); err != nil {
		return nil, err
	}
	if c.changeStore, err = settings.Open[sccpv1.RuleChange](ctx, env, "sccp-rules"); err != nil {
		return nil, err
	}
	if err := errors.Join(c.blockStore.Watch(ctx, c.blockStored), c.changeStore.Watch(ctx, c.changeStored)); err != nil {
		return nil, err
	}
	c.refresh()
	network := env.Bus.Network()
	return c, errors.Join(
		serve(c, subject.SCCPStatus(network), c.status),
		serve(c, subject.SCCPBlock(network), c.block),
		serve(c, subject.SCCPRuleChange(network), c.changeRule),
		serve(c, subject.SCCPRules(network), c.listRules),
		serve(c, subject.SCCPExplain(network), c.explain),
	)
}

func serve[Q, A any, PQ bus.Message[Q], PA bus.Message[A]](c *Control, subject string, answer func(context.Context, PQ) PA) error {
	_, err := bus.Handle(c.loop, subject, queueGroup, func(ctx context.Context, e bus.Envelope, query PQ) {
		ctx, cancel := context.WithTimeout(ctx, storeLimit)
		defer cancel()
		if a := answer(ctx, query); a != nil {
			c.env.Bus.Reply(ctx, e, a)
		}
	})
	return err
}

// Run answers until ctx ends.
func (c *Control) Run(ctx context.Context) { c.loop.Run(ctx, c.refresh) }

func (c *Control) status(context.Context, *sccpv1.StatusQuery) (status *sccpv1.Status) {
	if c.point.Loop.Call(func() { status = c.point.Status() }) != nil {
		return nil
	}
	return status
}

func (c *Control) block(ctx context.Context, b *sccpv1.Block) *sccpv1.Outcome {
	ssn, err := point.LocalSSN(b.Ssn)
	if err != nil {
		return invalid(err)
	}
	known := false
	for _, s := range c.status(ctx, nil).GetSubsystems() {
		known = known || s.Local && s.Ssn == b.Ssn
	}
	if !known {
		return notFound("there is no local subsystem %d: it is not configured, and no user has served it", ssn)
	}
	if name := strconv.Itoa(int(ssn)); b.Blocked {
		err = c.blockStore.Put(ctx, name, b)
	} else {
		err = c.blockStore.Delete(ctx, name)
	}
	return c.await(ctx, err, func() bool { return c.blocked[ssn] == b.Blocked })
}

func (c *Control) blockStored(name string, b *sccpv1.Block) {
	ssn, err := strconv.ParseUint(name, 10, 8)
	if err == nil && c.point.Loop.Call(func() { c.point.SetBlocked(uint8(ssn), b.GetBlocked()) }) == nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.blocked[ssn] = b.GetBlocked()
	}
}

// await waits until a write has come back from the store. Only the watchers
// apply changes, so every replica applies them in the same order.
func (c *Control) await(ctx context.Context, err error, arrived func() bool) *sccpv1.Outcome {
	for err == nil {
		c.mu.Lock()
		done := arrived()
		c.mu.Unlock()
		if done {
			return &sccpv1.Outcome{}
		}
		if ctx.Err() != nil {
			err = errors.New("the change was stored, but is not in force here: it is late, or another has replaced it")
		}
		time.Sleep(time.Millisecond)
	}
	return &sccpv1.Outcome{Refusal: &sccpv1.Outcome_Unavailable{Unavailable: err.Error()}}
}

func invalid(err error) *sccpv1.Outcome {
	return &sccpv1.Outcome{Refusal: &sccpv1.Outcome_Invalid{Invalid: err.Error()}}
}

func notFound(format string, args ...any) *sccpv1.Outcome {
	return &sccpv1.Outcome{Refusal: &sccpv1.Outcome_NotFound{NotFound: fmt.Sprintf(format, args...)}}
}

func (c *Control) explain(_ context.Context, q *sccpv1.ExplainQuery) *sccpv1.Explanation {
	called, err := sccpuser.AddressFromProto(q.Called)
	calling, callingErr := sccpuser.AddressFromProto(q.Calling)
	switch err = errors.Join(err, callingErr); {
	case err != nil:
		return &sccpv1.Explanation{Invalid: err.Error()}
	case !called.HasGT() || called.RouteOnSSN:
		return &sccpv1.Explanation{Invalid: "the called address must route on a global title"}
	case q.Sls > 255:
		return &sccpv1.Explanation{Invalid: fmt.Sprintf("link selection %d: use 0 to 255", q.Sls)}
	}
	c.refresh()
	var e scrc.Explanation
	if c.point.Loop.Call(func() { e = c.point.Router().Explain(called, calling, uint8(q.Sls)) }) != nil {
		return nil
	}
	out := &sccpv1.Explanation{Steps: e.Steps}
	if e.Rule != nil {
		out.Rule = ruleToProto(e.Rule)
	}
	if cause := uint32(e.Cause); e.Failed {
		out.ReturnCause = &cause
	} else {
		out.PointCode, out.Local, out.Called = uint32(e.DPC), e.Local, sccpuser.AddressToProto(e.Called)
	}
	return out
}
