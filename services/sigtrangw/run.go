// Package sigtrangw is the sigtran-gw service: M3UA associations on one side,
// and the primitives of the Message Transfer Part on the other.
package sigtrangw

import (
	"context"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/services/sigtrangw/internal/gateway"
)

// Run serves until ctx ends.
func Run(ctx context.Context, env *node.Env) error { return gateway.Run(ctx, env) }
