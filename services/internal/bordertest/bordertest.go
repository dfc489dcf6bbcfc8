// Package bordertest joins test networks by real borders.
package bordertest

import (
	"testing"

	"github.com/chappe/chappe/internal/cutlink"
	"github.com/chappe/chappe/internal/mesh"
	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/services/border"
)

// World is several networks, each the partner of all the others.
type World struct {
	// Networks and Borders are by the networks' names.
	Networks map[string]*nodetest.Network
	Borders  map[string]*nodetest.Replica
	mesh     *mesh.Mesh
	t        testing.TB
}

// New is Prepare and Start.
func New(t testing.TB, names ...string) *World {
	t.Helper()
	w := Prepare(t, names...)
	w.Start()
	return w
}

// Prepare starts a NATS server for each name. The test may change each network's Config before Start.
func Prepare(t testing.TB, names ...string) *World {
	t.Helper()
	m, err := mesh.New(t.TempDir(), names...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(m.Close)
	w := &World{map[string]*nodetest.Network{}, map[string]*nodetest.Replica{}, m, t}
	for _, name := range names {
		n := nodetest.New(t)
		n.Config.Network.Name, n.Config.Border = name, m.Border(name)
		w.Networks[name] = n
	}
	return w
}

// Start runs a border in each network, and waits until all links are up.
func (w *World) Start() {
	w.t.Helper()
	for name := range w.Networks {
		w.StartBorder(name)
	}
	w.Await()
}

// StartBorder runs a border in one network, and leads the partners to its door.
func (w *World) StartBorder(name string) {
	w.t.Helper()
	n := w.Networks[name]
	w.Borders[name] = n.Start("border", border.Run)
	if err := w.mesh.Attach(name, w.Borders[name].Addresses()["border"], n.Config.NATS.URL); err != nil {
		w.t.Fatal(err)
	}
}

// Await waits until the named networks, or all, see the links between them as they are.
func (w *World) Await(names ...string) {
	w.t.Helper()
	if err := w.mesh.Await(w.t.Context(), names...); err != nil {
		w.t.Fatal(err)
	}
}

// Cut breaks the link between two networks, and waits until both know it.
func (w *World) Cut(a, b string) {
	w.t.Helper()
	w.mesh.Set(a, b, cutlink.Cut)
	w.Await(a, b)
}

// Silence makes the link lose all that it carries. It does not wait.
func (w *World) Silence(a, b string) { w.mesh.Set(a, b, cutlink.Silent) }

// Heal mends the link, and waits until both know it.
func (w *World) Heal(a, b string) {
	w.t.Helper()
	w.Cut(a, b) // a silent link may still count as up
	w.mesh.Set(a, b, cutlink.Whole)
	w.Await(a, b)
}
