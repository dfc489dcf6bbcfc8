// Package uptlogic is the upt-logic service.
package uptlogic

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
