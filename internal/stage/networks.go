package stage

import (
	"context"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/chappe/chappe/internal/cutlink"
	"github.com/chappe/chappe/internal/mesh"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/scenario"
)

// maxCrossings bounds those that a scenario has not yet read.
const maxCrossings = 100_000

// networks is the platforms of a scenario with agreements. Every two are linked, so that a refusal comes from an agreement.
type networks struct {
	mesh *mesh.Mesh
	// names has the network of each control point, and points the reverse.
	names, points map[string]string

	mu        sync.Mutex
	crossings []scenario.Crossing
	count     int
}

func (st *Stage) link(points []*controlPoint) error {
	n := &st.networks
	n.names, n.points = map[string]string{}, map[string]string{}
	var names []string
	for _, p := range points {
		name := p.config.Network.Name
		if other, taken := n.points[name]; taken {
			return fmt.Errorf("%s and %s have the same network name, %s: give each its own", other, p.title(), name)
		}
		n.names[p.title()], n.points[name], names = name, p.title(), append(names, name)
	}
	dir, err := st.tempDir()
	if err != nil {
		return err
	}
	if n.mesh, err = mesh.New(dir, names...); err != nil {
		return err
	}
	st.stops = append(st.stops, n.mesh.Close)
	for _, p := range points {
		p.config.Border = n.mesh.Border(p.config.Network.Name)
	}
	return nil
}

func (st *Stage) tempDir() (string, error) {
	dir, err := os.MkdirTemp("", "chappe-demo-")
	if err == nil {
		st.stops = append(st.stops, func() { _ = os.RemoveAll(dir) })
	}
	return dir, err
}

// watcher returns what the border of a control point tells of its requests.
func (st *Stage) watcher(point string) func(node.Crossing) {
	n := &st.networks
	return func(c node.Crossing) {
		n.mu.Lock()
		defer n.mu.Unlock()
		if n.count++; len(n.crossings) < maxCrossings {
			n.crossings = append(n.crossings, scenario.Crossing{Crossing: c, At: st.Clock.Now(), From: point, To: n.points[c.Partner]})
		}
	}
}

// Crossings returns those since the last call.
func (n *networks) Crossings() (all []scenario.Crossing) {
	n.mu.Lock()
	defer n.mu.Unlock()
	all, n.crossings = n.crossings, nil
	return all
}

func (n *networks) crossed() int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.count
}

// Next returns when a platform next has work. Work that crosses a border while they are asked in turn could be missed by all.
func (st *Stage) Next() (time.Time, bool) {
	before := st.crossed()
	next, found := st.Agenda.Next()
	if st.crossed() != before {
		return st.Clock.Now(), true
	}
	return next, found
}

// Connect heals or cuts the link between two control points, and waits until both know it.
func (n *networks) Connect(ctx context.Context, a, b string, whole bool) error {
	state := cutlink.Cut
	if whole {
		state = cutlink.Whole
	}
	n.mesh.Set(n.names[a], n.names[b], state)
	return n.mesh.Await(ctx, n.names[a], n.names[b])
}
