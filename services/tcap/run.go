// Package tcap is the tcap service.
package tcap

import (
	"context"

	"github.com/chappe/chappe/internal/node"
)

// Run joins the bus. It offers no primitives yet.
func Run(ctx context.Context, env *node.Env) error {
	env.Ready(ctx)
	<-ctx.Done()
	return nil
}
