// Package sccp is the sccp service: the Signalling Connection Control Part of
// Q.714, between the gateways and its users on the bus.
package sccp

import (
	"context"
	"sync"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/services/sccp/internal/control"
	"github.com/chappe/chappe/services/sccp/internal/echo"
	"github.com/chappe/chappe/services/sccp/internal/point"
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
	connections, err := addConnections(env, p)
	if err != nil {
		return err
	}
	e, err := echo.New(env)
	if err != nil {
		return err
	}
	defer e.Withdraw()
	leases := partition.New(env, "sccp", partition.Count, owners{e, p})
	p.Leases = leases
	loops.Go(p.Run)
	loops.Go(e.Run)

	if err := p.CatchUp(ctx); err != nil {
		return err
	}
	c, err := control.Open(ctx, env, p)
	if err != nil {
		return err
	}
	var sharing sync.WaitGroup
	sharing.Go(func() { c.Run(ctx) })

	loops.ReadyWhen(ctx, env, leases.Settled(), connections.Settled())
	sharing.Go(func() { connections.Run(ctx) })
	leases.Run(ctx)
	sharing.Wait()
	p.AwaitSuccessors(loops.Context())
	return nil
}

// owners share one set of leases.
type owners []partition.Owner

func (all owners) Acquire(ctx context.Context, partitions []int, epoch uint64) error {
	for _, o := range all {
		if err := o.Acquire(ctx, partitions, epoch); err != nil {
			all.Release(partitions, false)
			return err
		}
	}
	return nil
}

func (all owners) Release(partitions []int, handover bool) {
	for _, o := range all {
		o.Release(partitions, handover)
	}
}
