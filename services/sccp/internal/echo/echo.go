// Package echo is the subsystem that sends back what it gets, for link tests.
// It is an ordinary SCCP user, and knows sccp only through the bus.
package echo

import (
	"context"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/sccpuser"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

// queueSize bounds the messages that wait to be echoed.
const queueSize = 4096

// Echo is one replica's share of the subsystem.
type Echo struct {
	// Withdraw takes this replica out of service.
	Withdraw func()

	loop *bus.Loop
	user *sccpuser.User
	// listening ends the subscriptions of each partition that we hold.
	listening map[int]func()
}

// New announces the echo subsystem. It announces the one that pings come from
// too, so that no peer marks that one prohibited between two pings.
func New(env *node.Env) (*Echo, error) {
	c := env.Config.SCCP
	e := &Echo{loop: env.Bus.NewLoop(queueSize), listening: map[int]func(){}}
	e.user = sccpuser.New(env.Bus, e.loop, inUse(c.EchoSubsystem), sccpuser.Handlers{Unitdata: e.echo})
	var err error
	e.Withdraw, err = sccpuser.New(env.Bus, e.loop, inUse(c.EchoSubsystem, c.PingSubsystem), sccpuser.Handlers{}).Announce()
	return e, err
}

func inUse(subsystems ...uint8) (used []uint8) {
	for _, ssn := range subsystems {
		if ssn != 0 {
			used = append(used, ssn)
		}
	}
	return used
}

// Run echoes until ctx ends.
func (e *Echo) Run(ctx context.Context) { e.loop.Run(ctx, nil) }

func (e *Echo) echo(ctx context.Context, ind *sccpv1.UnitdataIndication) {
	// Two echoes would pass one message to and fro for ever.
	if ind.GetCalling().GetSsn() == ind.GetCalled().GetSsn() {
		return
	}
	answer := sccpuser.Answer(ind, ind.Data)
	answer.Importance = ind.Importance
	e.user.Send(ctx, answer)
}

// Acquire listens by partition, which keeps the order of class 1 among replicas.
func (e *Echo) Acquire(_ context.Context, partitions []int, _ uint64) error {
	for _, p := range partitions {
		stop, err := e.user.ListenPartition(p)
		if err != nil {
			return err
		}
		e.listening[p] = stop
	}
	return nil
}

// Release is the reverse of Acquire.
func (e *Echo) Release(partitions []int, _ bool) {
	for _, p := range partitions {
		if stop := e.listening[p]; stop != nil {
			stop()
			delete(e.listening, p)
		}
	}
}
