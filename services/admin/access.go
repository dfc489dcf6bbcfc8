package admin

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync/atomic"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"

	"github.com/chappe/chappe/internal/cafile"
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/node"
)

func transportCredentials(env *node.Env) (credentials.TransportCredentials, error) {
	files := env.Config.Admin.TLS
	if !files.On() {
		return insecure.NewCredentials(), nil
	}
	first, err := loadTLS(files)
	if err != nil {
		return nil, err
	}
	var latest atomic.Pointer[tls.Config]
	latest.Store(first)
	// Each connection reads the files again, so a renewed certificate needs no restart.
	return credentials.NewTLS(&tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
		if c, err := loadTLS(files); err != nil {
			env.Log.Warn("kept the admin API's last certificates", "error", err)
		} else {
			latest.Store(c)
		}
		return latest.Load(), nil
	}}), nil
}

// Check reads the certificates that Run would.
func Check(c *config.Config) (err error) {
	if c.Admin.TLS.On() {
		_, err = loadTLS(c.Admin.TLS)
	}
	return err
}

func loadTLS(files config.AdminTLS) (*tls.Config, error) {
	certificate, err := tls.LoadX509KeyPair(files.CertFile, files.KeyFile)
	if err != nil {
		return nil, fmt.Errorf("admin.tls.cert_file and key_file: %w", err)
	}
	authorities, err := cafile.Read(files.ClientCAFile)
	if err != nil {
		return nil, fmt.Errorf("admin.tls.client_ca_file: %w", err)
	}
	return &tls.Config{
		Certificates: []tls.Certificate{certificate}, ClientCAs: authorities, ClientAuth: tls.RequireAndVerifyClientCert,
		MinVersion: tls.VersionTLS12, NextProtos: []string{"h2"}, SessionTicketsDisabled: true,
	}, nil
}

type actorKey struct{}

// actor names the caller: by its certificate or, without TLS, by its address.
func actor(ctx context.Context) string {
	name, _ := ctx.Value(actorKey{}).(string)
	return name
}

// admit checks that the caller's role allows the method, and puts the actor in the context.
func admit(ctx context.Context, env *node.Env, method string) (context.Context, error) {
	caller, _ := peer.FromContext(ctx) // a server's calls always have one
	if !env.Config.Admin.TLS.On() {
		host, _, _ := net.SplitHostPort(caller.Addr.String())
		return context.WithValue(ctx, actorKey{}, host), nil
	}
	info, _ := caller.AuthInfo.(credentials.TLSInfo)
	if len(info.State.VerifiedChains) == 0 {
		return nil, status.Error(codes.Unauthenticated, "the client has shown no certificate")
	}
	names, roles := certificateNames(info.State.VerifiedChains[0][0]), env.Config.Admin.Roles
	cause := fmt.Sprintf("the certificate of %q has no role: list one of its names under admin.roles", names)
	if name := firstAmong(names, roles.Full); name != "" {
		return context.WithValue(ctx, actorKey{}, name), nil
	} else if name = firstAmong(names, roles.ReadOnly); name != "" {
		if readOnly(method) {
			return context.WithValue(ctx, actorKey{}, name), nil
		}
		cause = fmt.Sprintf("%s has the read-only role, and %s needs the full one", name, methodName(method))
	}
	env.Log.Warn("refused an admin call", "method", method, "cause", cause)
	return nil, status.Error(codes.PermissionDenied, cause)
}

func certificateNames(c *x509.Certificate) []string {
	names := slices.Concat([]string{c.Subject.CommonName}, c.DNSNames, c.EmailAddresses)
	for _, uri := range c.URIs {
		names = append(names, uri.String())
	}
	return slices.DeleteFunc(names, func(name string) bool { return name == "" })
}

func firstAmong(names, listed []string) string {
	for _, name := range names {
		if slices.Contains(listed, name) {
			return name
		}
	}
	return ""
}

// readOnly reports whether a method, as in "/package.Service/Method", is declared free of side effects.
func readOnly(method string) bool {
	if strings.HasPrefix(method, "/grpc.health.") || strings.HasPrefix(method, "/grpc.reflection.") {
		return true
	}
	found, _ := protoregistry.GlobalFiles.FindDescriptorByName(protoreflect.FullName(strings.ReplaceAll(method[1:], "/", ".")))
	if found == nil {
		return false
	}
	options, _ := found.Options().(*descriptorpb.MethodOptions)
	return options.GetIdempotencyLevel() == descriptorpb.MethodOptions_NO_SIDE_EFFECTS
}

func methodName(method string) string { return method[strings.LastIndexByte(method, '/')+1:] }
