// Package isup is the isup service: circuits and calls by Q.764, and the
// application transport of Q.765 for users on the bus.
package isup

import (
	"context"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/services/isup/internal/point"
)

// Run serves until ctx ends.
func Run(ctx context.Context, env *node.Env) error {
	return node.WithLoops(ctx, func(loops *node.Loops) error { return serve(ctx, env, loops) })
}

func serve(ctx context.Context, env *node.Env, loops *node.Loops) error {
	p, err := point.New(ctx, env)
	if err != nil {
		return err
	}
	loops.Go(p.Run)
	if len(env.Config.ISUP.CircuitGroups) == 0 { // nothing to lease, and every request is still answered
		env.Ready(ctx)
		<-ctx.Done()
		return nil
	}
	if err := p.FollowBlocking(ctx); err != nil {
		return err
	}
	loops.ReadyWhen(ctx, env, p.Leases.Settled())
	p.Leases.Run(ctx)
	p.AwaitSuccessors()
	return nil
}
