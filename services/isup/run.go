// Package isup is the isup service: circuits and calls by Q.764, and the
// application transport of Q.765 for users on the bus.
package isup

import (
	"context"
	"sync"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/services/isup/internal/point"
)

// Run serves until ctx ends.
func Run(ctx context.Context, env *node.Env) error {
	if err := serve(ctx, env); ctx.Err() == nil {
		return err
	}
	return nil
}

func serve(ctx context.Context, env *node.Env) error {
	// The loops outlive ctx, since giving partitions up runs on them.
	var loops sync.WaitGroup
	defer loops.Wait()
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()

	p, err := point.New(ctx, env)
	if err != nil {
		return err
	}
	loops.Go(func() { p.Run(running) })
	if len(env.Config.ISUP.CircuitGroups) == 0 { // nothing to lease, and every request is still answered
		env.Ready(ctx)
		<-ctx.Done()
		return nil
	}
	if err := p.FollowBlocking(ctx); err != nil {
		return err
	}
	loops.Go(func() {
		select {
		case <-p.Leases.Settled():
			env.Ready(ctx)
		case <-ctx.Done():
		}
	})
	p.Leases.Run(ctx)
	p.AwaitSuccessors()
	return nil
}
