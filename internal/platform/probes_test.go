package platform

import (
	"context"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/node/nodetest"
)

func until(t *testing.T, what string, ok func() bool) {
	t.Helper()
	for limit := time.Now().Add(nodetest.Patience); !ok(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatal("still waiting until " + what)
		}
	}
}

func TestAStuckServiceIsNotAlive(t *testing.T) {
	n := nodetest.New(t)
	n.Config.Telemetry.Listen = "127.0.0.1:0"
	var env *node.Env
	var post func(func())
	p, err := Join(t.Context(), n.Config, slog.New(slog.DiscardHandler), Service{"slow", func(ctx context.Context, e *node.Env) error {
		loop := e.Bus.NewLoop(1)
		env, post = e, loop.Post
		e.Ready(ctx)
		loop.Run(ctx, nil)
		return nil
	}})
	if err != nil {
		t.Fatal(err)
	}
	defer p.Stop()
	probes := func(status int, text string) {
		t.Helper()
		for _, path := range []string{"/healthz", "/readyz"} {
			resp, err := http.Get("http://" + p.Addresses()["metrics"] + path)
			if err != nil {
				t.Fatal(err)
			}
			body, _ := io.ReadAll(resp.Body)
			_ = resp.Body.Close()
			if resp.StatusCode != status || !strings.Contains(string(body), text) {
				t.Errorf("%s: %d %q, want %d with %q", path, resp.StatusCode, body, status, text)
			}
		}
	}
	// says asks as if it were later, so that the test need not wait out the limits.
	says := func(later time.Duration, text string) bool {
		err := env.Bus.Alive(time.Now().Add(later))
		return err != nil && strings.Contains(err.Error(), text)
	}
	probes(http.StatusOK, "")

	release, stuck := make(chan struct{}), make(chan struct{})
	post(func() { close(stuck); <-release })
	<-stuck
	until(t, "the loop counts as stuck", func() bool { return says(9*time.Second, "a loop has been stuck") })
	release <- struct{}{}
	until(t, "the loop turns again", func() bool { return !says(9*time.Second, "a loop") })

	p.Stop() // which ends the loop: one that has ended is not stuck
	if !says(time.Hour, "closed for good") {
		t.Error(env.Bus.Alive(time.Now().Add(time.Hour)))
	}

	p, err = Join(t.Context(), n.Config, slog.New(slog.DiscardHandler), Service{"called-back", func(ctx context.Context, e *node.Env) error {
		env = e
		_, err := e.Bus.Conn().Subscribe("work", func(*nats.Msg) { release <- struct{}{}; <-release })
		e.Ready(ctx)
		<-ctx.Done()
		return err
	}})
	if err != nil {
		t.Fatal(err)
	}
	defer p.Stop()
	if err := env.Bus.Conn().Publish("work", nil); err != nil {
		t.Fatal(err)
	}
	<-release
	if err := env.Bus.Alive(time.Now().Add(-time.Hour)); err != nil {
		t.Fatal(err)
	}
	probes(http.StatusServiceUnavailable, "called-back: a subscription has been stuck")
	close(release)
	until(t, "the callback has moved on", func() bool { return !says(0, "") })
	probes(http.StatusOK, "")
	env.Bus.Conn().Close()
	probes(http.StatusServiceUnavailable, "closed for good")
}
