package node

import (
	"context"
	"sync"
)

// Loops are the goroutines of a service that go on after its context has ended, since it hands its partitions over on them.
type Loops struct {
	ctx   context.Context
	group sync.WaitGroup
}

// WithLoops is the frame of such a service's Run. The loops are stopped and awaited once serve has returned.
func WithLoops(ctx context.Context, serve func(*Loops) error) error {
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	l := &Loops{ctx: running}
	defer l.group.Wait()
	defer stop()
	if err := serve(l); ctx.Err() == nil {
		return err
	}
	return nil // a stop during the start is no failure
}

// Context ends when the loops are stopped.
func (l *Loops) Context() context.Context { return l.ctx }

// Go starts a loop.
func (l *Loops) Go(run func(context.Context)) { l.group.Go(func() { run(l.ctx) }) }

// ReadyWhen calls env.Ready once all channels are closed, unless ctx ends first. It does not wait.
func (l *Loops) ReadyWhen(ctx context.Context, env *Env, settled ...<-chan struct{}) {
	l.group.Go(func() {
		for _, c := range settled {
			select {
			case <-c:
			case <-ctx.Done():
				return
			case <-l.ctx.Done():
				return
			}
		}
		env.Ready(ctx)
	})
}
