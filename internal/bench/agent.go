package bench

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"runtime/pprof"
	"sync"
	"syscall"
	"time"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/platform"
)

// action is what a process does before it tells its usage.
type action uint8

const (
	look action = iota
	// collect frees the garbage, and gives its memory back.
	collect
	startProfile
	endProfile
)

type request struct {
	Action action
	// Profile starts the names of the profiles' files.
	Profile string
}

// usage is what a process has used since its start, or has now.
type usage struct {
	CPU time.Duration
	// Live is the heap that the last collection kept, with the stacks.
	Resident, Live, Goroutines, Allocations int64
	// Received counts the bus messages that its services got.
	Received int64
	Error    string
}

// Agent reports on a process of the platform to the run that started it.
type Agent struct {
	mu      sync.Mutex
	envs    []*node.Env
	profile *os.File
}

// Watch has the services' bus messages counted, and their work labelled in a CPU profile.
func (a *Agent) Watch(services []platform.Service) {
	for i, s := range services {
		services[i].Run = func(ctx context.Context, env *node.Env) (err error) {
			a.mu.Lock()
			a.envs = append(a.envs, env)
			a.mu.Unlock()
			pprof.Do(ctx, pprof.Labels("service", s.Name), func(ctx context.Context) { err = s.Run(ctx, env) })
			return err
		}
	}
}

// Serve answers requests until they end, which they also do when the run is killed.
func (a *Agent) Serve(in io.Reader, out io.Writer) {
	requests, answers := json.NewDecoder(in), json.NewEncoder(out)
	for r := (request{}); requests.Decode(&r) == nil; {
		err := a.perform(r)
		u := a.usage()
		if err != nil {
			u.Error = err.Error()
		}
		if answers.Encode(u) != nil {
			return
		}
	}
}

func (a *Agent) perform(r request) (err error) {
	switch r.Action {
	case collect:
		runtime.GC() // pools let go only at the second collection
		debug.FreeOSMemory()
	case startProfile:
		if err := writeHeap(r.Profile + ".heap-before.pprof"); err != nil {
			return err
		}
		if a.profile, err = os.Create(r.Profile + ".cpu.pprof"); err != nil {
			return err
		}
		return pprof.StartCPUProfile(a.profile)
	case endProfile:
		pprof.StopCPUProfile()
		return errors.Join(a.profile.Close(), writeHeap(r.Profile+".heap.pprof"))
	case look:
	}
	return nil
}

func writeHeap(path string) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	runtime.GC() // the profile is that of the last collection
	return errors.Join(pprof.WriteHeapProfile(f), f.Close())
}

func (a *Agent) usage() usage {
	samples := []metrics.Sample{
		{Name: "/gc/heap/live:bytes"}, {Name: "/memory/classes/heap/stacks:bytes"}, {Name: "/gc/heap/allocs:objects"},
		{Name: "/gc/heap/tiny/allocs:objects"}, {Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"},
	}
	metrics.Read(samples)
	value := func(i int) int64 { return int64(samples[i].Value.Uint64()) }
	u := usage{
		CPU: cpuTime(), Goroutines: int64(runtime.NumGoroutine()),
		Live: value(0) + value(1), Allocations: value(2) + value(3), Resident: value(4) - value(5),
	}
	// Where the kernel tells, its figure is better than the runtime's.
	if text, err := os.ReadFile("/proc/self/statm"); err == nil {
		var size, pages int64
		if _, err := fmt.Sscan(string(text), &size, &pages); err == nil {
			u.Resident = pages * int64(os.Getpagesize())
		}
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, env := range a.envs {
		u.Received += int64(env.Bus.Conn().Stats().InMsgs)
	}
	return u
}

// cpuTime is that of this process, in the kernel too.
func cpuTime() time.Duration {
	var u syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &u) // fails only for a wrong argument
	return time.Duration(u.Utime.Nano() + u.Stime.Nano())
}
