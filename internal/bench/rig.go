package bench

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	mathrand "math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"google.golang.org/grpc"

	"github.com/chappe/chappe/internal/adminclient"
	"github.com/chappe/chappe/internal/config"
)

const (
	anyPort     = "127.0.0.1:0"
	clusterSize = 3
	// allInOne names the process of `chappe up`.
	allInOne = "chappe"
)

// callPath has the services that a call passes, each after those that it needs.
var callPath = []string{"sdf", "upt-logic", "scf", "tcap", "sccp", "sigtran-gw"}

// Layout says how the platform is spread over processes.
type Layout struct {
	// Processes gives NATS and each service one of its own. Cluster, or more than one replica, implies it.
	Processes, Cluster bool
	Replicas           int
	// Dir is where the store's directory is made. Empty is the system's place for temporary files.
	Dir string
}

func (l Layout) spread() bool { return l.Processes || l.Cluster || l.Replicas > 1 }

func (l Layout) String() string {
	if !l.spread() {
		return "one process"
	}
	text := "a process for each service"
	if l.Replicas > 1 {
		text = fmt.Sprintf("%d replicas of each service", l.Replicas)
	}
	if l.Cluster {
		text += ", three NATS servers"
	}
	return text
}

// rig is a platform as it would run in earnest, on free ports of loopback and with a store that is removed afterwards.
type rig struct {
	log  io.Writer
	fail func(error)

	dir, profileDir string
	collector       collector
	processes       []*process
	gateways        []string
	admin           *grpc.ClientConn
	stops           []func()
}

func (r *rig) makeDirs(parent, profiles string) (err error) {
	if r.profileDir = profiles; profiles != "" {
		if err := os.MkdirAll(profiles, 0o750); err != nil {
			return fmt.Errorf("make the profiles' directory: %w", err)
		}
	}
	if r.dir, err = os.MkdirTemp(parent, "chappe-bench-"); err != nil {
		return fmt.Errorf("make the store's directory: %w", err)
	}
	r.stops = append(r.stops, func() { _ = os.RemoveAll(r.dir) })
	return nil
}

// inMemory reports whether a directory is on Linux's tmpfs.
func inMemory(dir string) bool {
	const tmpfs = 0x01021994
	var fs syscall.Statfs_t
	return syscall.Statfs(dir, &fs) == nil && fs.Type == tmpfs
}

func (r *rig) stop() {
	for _, stop := range slices.Backward(r.stops) {
		stop()
	}
}

func (r *rig) start(ctx context.Context, l Layout, monitored bool, held int) error {
	otlp, stop, err := r.collector.start()
	if err != nil {
		return err
	}
	r.stops = append(r.stops, stop)
	key, file, servers := filepath.Join(r.dir, "sdf.key"), filepath.Join(r.dir, "chappe.yaml"), 1
	if l.Cluster {
		servers = clusterSize
	}
	settings := fmt.Sprintf("telemetry: {log_level: error}\nnats: {replicas: %d}\nsdf: {key_file: %q}\ntcap: {max_dialogues: %d}\nupt: {calls: {record_all: %t}}\n",
		servers, key, config.Default().TCAP.MaxDialogues+held, monitored)
	if err := errors.Join(os.WriteFile(key, []byte(rand.Text()+rand.Text()), 0o600), os.WriteFile(file, []byte(settings), 0o600)); err != nil {
		return err
	}
	flags := []string{"--config", file, "--otlp", otlp, "--m3ua", anyPort, "--admin", anyPort, "--metrics", anyPort}
	if l.spread() {
		err = r.spread(ctx, l, servers, flags)
	} else {
		err = r.run(ctx, allInOne, append([]string{"up", "--data-dir", filepath.Join(r.dir, "data")}, flags...))
	}
	if err != nil {
		return err
	}
	r.gateways = r.addresses("m3ua")
	if r.admin, err = adminclient.Dial(r.addresses("admin")[0], adminclient.TLS{}); err == nil {
		r.stops = append(r.stops, func() { _ = r.admin.Close() })
	}
	return err
}

func (r *rig) spread(ctx context.Context, l Layout, servers int, flags []string) (err error) {
	var routes []string
	if l.Cluster {
		if routes, err = freeAddresses(servers); err != nil {
			return err
		}
	}
	var commands [][]string
	for i := range servers {
		command := []string{"nats", filepath.Join(r.dir, fmt.Sprint("nats-", i+1))}
		if l.Cluster { // its own address first
			command = slices.Concat(command, routes[i:], routes[:i])
		}
		commands = append(commands, command)
	}
	if err := r.run(ctx, "nats", commands...); err != nil {
		return err
	}
	flags = append(flags, "--nats", strings.Join(r.addresses("nats"), ","))
	for _, service := range callPath {
		if err := r.run(ctx, service, slices.Repeat([][]string{append([]string{"serve", service}, flags...)}, max(l.Replicas, 1))...); err != nil {
			return err
		}
	}
	return r.run(ctx, "admin", append([]string{"serve", "admin"}, flags...))
}

// run starts the replicas of a service, and waits until all are ready.
func (r *rig) run(ctx context.Context, service string, commands ...[]string) error {
	first := len(r.processes)
	for i, args := range commands {
		name := service
		if len(commands) > 1 {
			name = fmt.Sprint(service, "-", i+1)
		}
		p, err := launch(service, name, args, r.log, r.fail)
		if err != nil {
			return err
		}
		r.processes, r.stops = append(r.processes, p), append(r.stops, p.kill)
	}
	for _, p := range r.processes[first:] {
		if err := p.awaitReady(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (r *rig) addresses(name string) (all []string) {
	for _, p := range r.processes {
		if address := p.addresses[name]; address != "" {
			all = append(all, address)
		}
	}
	return all
}

// freeAddresses is for servers that must know each other before they start. The ports are below those
// that the kernel hands out, so that no connection takes one meanwhile.
func freeAddresses(n int) (addresses []string, err error) {
	for range 100 {
		var l net.Listener
		if l, err = net.Listen("tcp", fmt.Sprint("127.0.0.1:", 10000+mathrand.N(20000))); err != nil {
			continue
		}
		defer func() { _ = l.Close() }()
		if addresses = append(addresses, l.Addr().String()); len(addresses) == n {
			return addresses, nil
		}
	}
	return nil, fmt.Errorf("find free ports: %w", err)
}
