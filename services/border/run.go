// Package border carries requests between our bus and other networks (Q.1542 §6.2).
package border

import (
	"context"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/services/border/internal/relay"
)

// Run serves until ctx ends.
func Run(ctx context.Context, env *node.Env) error { return relay.Run(ctx, env) }

// Check reads the keys and certificates that Run would.
func Check(c *config.Config) error { return relay.Check(c.Border) }
