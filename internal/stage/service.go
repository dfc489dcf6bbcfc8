package stage

import (
	"context"
	"sync"

	"github.com/chappe/chappe/internal/clock"
	"github.com/chappe/chappe/internal/node"
)

// service is one that can be stopped and started while the platform runs.
type service struct {
	run    node.Run
	agenda *clock.Agenda
	watch  func(node.Crossing)
	first  *node.Env
	failed chan error

	// cancel is nil while it is stopped.
	cancel  context.CancelFunc
	running sync.WaitGroup
}

// supervise is the Run that the platform gets.
func (s *service) supervise(ctx context.Context, env *node.Env) error {
	s.first, s.failed = env, make(chan error, 1)
	s.launch(ctx, env, func() {})
	select {
	case err := <-s.failed:
		return err
	case <-ctx.Done():
		return s.stop()
	}
}

func (s *service) launch(ctx context.Context, env *node.Env, after func()) {
	env.Watch = s.watch
	ctx, s.cancel = context.WithCancel(s.agenda.In(context.WithoutCancel(ctx)))
	s.running.Go(func() {
		defer after()
		if err := s.run(ctx, env); err != nil {
			select {
			case s.failed <- err:
			default:
			}
		}
	})
}

func (s *service) stop() error {
	if s.cancel == nil {
		return nil
	}
	s.cancel()
	s.running.Wait()
	s.cancel = nil
	select {
	case err := <-s.failed:
		return err
	default:
		return nil
	}
}
