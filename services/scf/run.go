// Package scf is the service control function: it speaks INAP with switches,
// keeps each call's state model, and asks service logic what to do.
package scf

import (
	"context"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/services/scf/internal/server"
)

// Run serves until ctx ends.
func Run(ctx context.Context, env *node.Env) error { return server.Run(ctx, env) }
