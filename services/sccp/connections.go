package sccp

import (
	"context"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/services/sccp/internal/connections"
	"github.com/chappe/chappe/services/sccp/internal/point"
)

// addConnections gives a point protocol classes 2 and 3, before its loop runs.
func addConnections(env *node.Env, p *point.Point) (*connections.Control, error) {
	c, err := connections.New(env, p.Loop, connections.Routing{
		Route: p.Router().Route, Prohibited: p.Refused,
		Transfer: func(ctx context.Context, dpc pointcode.Code, sls uint8, m *sccp.Message) bool {
			return p.Reachable(dpc) && p.Transfer(ctx, dpc, sls, m) == nil
		},
	})
	if err != nil {
		return nil, err
	}
	p.Connections.Receive, p.Connections.Tick, p.Connections.SubsystemDown = c.Receive, c.Tick, c.SubsystemDown
	return c, nil
}
