// Package uptlogic runs the UPT service of Q.1542. The service itself uses only
// what any other service logic can: logic/ and proto/.
package uptlogic

import (
	"context"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/logic"
	"github.com/chappe/chappe/services/uptlogic/internal/upt"
)

// Run serves until ctx ends.
func Run(ctx context.Context, env *node.Env) error {
	service := logic.Service{
		Name: "upt-logic", Procedure: upt.Incoming,
		Network: env.Bus.Network(), Log: env.Log, Tracer: env.Tracer.OTel(), Ready: func() { env.Ready(ctx) },
	}
	return service.Serve(ctx, env.Bus.Conn())
}
