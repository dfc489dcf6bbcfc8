package logictest

import (
	"context"
	"log/slog"
	"sync"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/subject"
	"github.com/chappe/chappe/logic"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
)

// underTest is the name under which the service really listens.
const underTest = "under-test"

// twice stands between scf and the service: it gives the service each step twice, and scf the second answer.
func twice(service logic.Service) node.Run {
	return func(ctx context.Context, env *node.Env) error {
		conn, network := env.Bus.Conn(), env.Bus.Network()
		steps := make(chan *nats.Msg, 1024)
		if _, err := conn.ChanSubscribe(subject.Logic(network, service.Name), steps); err != nil {
			return err
		}
		var relays sync.WaitGroup
		defer relays.Wait()
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()

		s := service
		s.Name, s.Network = underTest, network
		if s.Log == nil {
			s.Log = env.Log
		}
		s.Ready = func() {
			if service.Ready != nil {
				service.Ready()
			}
			env.Ready(ctx)
		}
		relays.Go(func() {
			for {
				select {
				case <-ctx.Done():
					return
				case step := <-steps:
					relays.Go(func() { relay(ctx, conn, subject.Logic(network, underTest), step, env.Log) })
				}
			}
		})
		return s.Serve(ctx, conn)
	}
}

func relay(ctx context.Context, conn *nats.Conn, to string, step *nats.Msg, log *slog.Logger) {
	answer, err := conn.RequestWithContext(ctx, to, step.Data)
	if err == nil {
		answer, err = conn.RequestWithContext(ctx, to, step.Data)
	}
	if err != nil {
		return // the platform is stopping
	}
	result := new(logicv1.StepResult)
	if err := proto.Unmarshal(answer.Data, result); err != nil {
		log.Error("the result cannot be read", "error", err)
		return
	}
	if result.Failure != "" { // scf logs this too, but at a level that a scenario does not show
		log.Error("the procedure failed", "cause", result.Failure)
	}
	result.TakesBatches = false      // this relay takes none
	data, _ := proto.Marshal(result) // it has just been decoded
	_ = step.Respond(data)           // fails only when the platform is stopping
}
