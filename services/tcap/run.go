// Package tcap is the tcap service: Q.774 between SCCP and the TC-users on the
// bus. It keeps each dialogue's record, and runs all its timers.
package tcap

import (
	"context"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/services/tcap/internal/engine"
)

// Run serves its share of the dialogues until ctx ends, and then hands them over.
func Run(ctx context.Context, env *node.Env) error { return engine.Run(ctx, env) }
