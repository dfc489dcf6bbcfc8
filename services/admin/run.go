// Package admin is the gRPC API for operators. It keeps no state: it asks the other services over the bus.
package admin

import (
	"context"
	"fmt"
	"net"
	"runtime/debug"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/reflection"
	"google.golang.org/grpc/status"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/node"
)

// apis has one function for each gRPC service, added by the init function of its file.
var apis []func(*grpc.Server, *node.Env)

const (
	// maxCalls bounds the calls in progress on one connection.
	maxCalls     = 256
	healthPeriod = 500 * time.Millisecond
	// stopLimit is how long calls in progress may go on after ctx ends. It bounds a handshake too,
	// since even a forced stop waits for those, by default for two minutes.
	stopLimit = 5 * time.Second
	// pingPeriod finds a caller that has vanished behind a proxy, and frees its capture or restore. The default is two hours.
	pingPeriod = 30 * time.Second
	// minPingPeriod is how often a caller may ping. By default one that does so within five minutes is cut off.
	minPingPeriod = 5 * time.Second
)

// Run serves until ctx ends.
func Run(ctx context.Context, env *node.Env) error {
	c := env.Config.Admin
	if !config.Loopback(c.Listen) && !c.TLS.On() {
		return fmt.Errorf("%s: without TLS and client authentication the admin API listens on loopback only", c.Listen)
	}
	transport, err := transportCredentials(env)
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", c.Listen)
	if err != nil {
		return fmt.Errorf("%w: choose another address with --admin", err)
	}
	server := grpc.NewServer(grpc.Creds(transport), grpc.MaxConcurrentStreams(maxCalls), grpc.ConnectionTimeout(stopLimit),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: pingPeriod}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: minPingPeriod, PermitWithoutStream: true}),
		grpc.UnaryInterceptor(func(ctx context.Context, request any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (response any, err error) {
			defer survive(env, info.FullMethod, &err)
			if ctx, err = admit(ctx, env, info.FullMethod); err != nil {
				return nil, err
			}
			response, err = handle(ctx, request)
			return response, auditCall(ctx, env, info.FullMethod, request, err)
		}),
		grpc.StreamInterceptor(func(service any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handle grpc.StreamHandler) (err error) {
			defer survive(env, info.FullMethod, &err)
			ctx, err := admit(stream.Context(), env, info.FullMethod)
			if err != nil {
				return err
			}
			return handle(service, &auditedStream{ServerStream: stream, ctx: ctx, env: env, method: info.FullMethod})
		}))
	for _, register := range apis {
		register(server, env)
	}
	names := []string{""} // the server as a whole
	for name := range server.GetServiceInfo() {
		names = append(names, name)
	}
	checks := health.NewServer()
	grpc_health_v1.RegisterHealthServer(server, checks)
	reflection.Register(server)
	report := func() {
		state := grpc_health_v1.HealthCheckResponse_SERVING
		if !env.Bus.Conn().IsConnected() {
			state = grpc_health_v1.HealthCheckResponse_NOT_SERVING
		}
		for _, name := range names {
			checks.SetServingStatus(name, state)
		}
	}
	report()

	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	env.Listening("admin", listener.Addr().String())
	env.Ready(ctx)
	for tick := time.Tick(healthPeriod); ; {
		select {
		case <-tick:
			report()
		case err := <-failed:
			server.Stop()
			return err
		case <-ctx.Done():
			checks.Shutdown()
			force := time.AfterFunc(stopLimit, server.Stop)
			server.GracefulStop()
			force.Stop()
			return nil
		}
	}
}

// survive keeps a fault in one call from ending a process that also carries telephone calls.
func survive(env *node.Env, method string, err *error) {
	if cause := recover(); cause != nil {
		env.Log.Error("an admin call panicked", "method", method, "cause", cause, "stack", string(debug.Stack()))
		*err = status.Error(codes.Internal, "the call failed; see the admin service's log")
	}
}
