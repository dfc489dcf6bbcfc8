package tcap_test

import (
	"context"
	"log/slog"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/node/nodetest"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	service "github.com/chappe/chappe/services/tcap"
)

// lines keeps a log's lines while it has room.
type lines chan string

func (l lines) Write(line []byte) (int, error) {
	select {
	case l <- string(line):
	default:
	}
	return len(line), nil
}

func TestARefusedContextIsLogged(t *testing.T) {
	t.Parallel()
	r, log := newRig(t), make(lines, 256)
	r.service.Stop()
	r.service = r.net.Start("tcap", func(ctx context.Context, env *node.Env) error {
		env.Log = slog.New(slog.NewTextHandler(log, nil))
		return service.Run(ctx, env)
	})
	r.deliver(begin(peerID))
	r.step().answer(&tcapv1.StepResult{Messages: []*tcapv1.Message{
		{Kind: tcapv1.Message_KIND_USER_ABORT, AbortReason: tcapv1.AbortReason_ABORT_REASON_CONTEXT_NOT_SUPPORTED, Context: "1.2.3"},
	}})
	var line string
	for !strings.Contains(line, "refused an application context") {
		line = nodetest.Next(t, log)
	}
	if !strings.Contains(line, "context="+cs1+" offered=1.2.3") {
		t.Errorf("logged %s", line)
	}
}
