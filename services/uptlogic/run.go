// Package uptlogic runs the UPT service of Q.1542. The service itself reaches the platform only
// as any other service logic can, through logic/ and proto/. Besides those it imports the codecs of a
// terminal's components, which do no I/O; other logic gets the same octets, and brings its own codec.
package uptlogic

import (
	"context"
	"fmt"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/logic"
	"github.com/chappe/chappe/services/uptlogic/internal/upt"
)

// Run serves until ctx ends.
func Run(ctx context.Context, env *node.Env) error {
	if err := Check(env.Config); err != nil {
		return err
	}
	s := settings(env.Config)
	service := logic.Service{
		Name: "upt-logic", Procedure: s.Serve,
		Network: env.Bus.Network(), Log: env.Log, Tracer: env.Tracer.OTel(), Ready: func() { env.Ready(ctx) },
	}
	return service.Serve(ctx, env.Bus.Conn())
}

// Check compares the configuration with the catalogue of announcements.
func Check(c *config.Config) error {
	if err := upt.Announcements(c.UPT.Announcements).Check(); err != nil {
		return fmt.Errorf("upt.announcements: %w", err)
	}
	return nil
}

// Announcements returns the catalogue in English and French, with the ids that c gives it. The gaps in a text are {1} to {5}.
func Announcements(c *config.Config) []upt.Recording {
	return upt.Announcements(c.UPT.Announcements).Recordings()
}
