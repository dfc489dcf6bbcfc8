package harness

import (
	"fmt"
	"testing"

	"github.com/chappe/chappe/internal/cutlink"
	"github.com/chappe/chappe/internal/mesh"
)

// World is several networks, each a `chappe up` of its own and the partner of all the others.
type World struct {
	// Processes are by the networks' names.
	Processes map[string]*Process

	t    testing.TB
	mesh *mesh.Mesh
	args map[string][]string
}

// Network describes one network of a World.
type Network struct {
	Name string
	// Keys are further keys of the section network, such as `country_code: "33"`, between commas.
	Keys string
	// Config is further sections, and Args further flags.
	Config string
	Args   []string
}

// Networks starts the networks, and waits until all links are up. They have no agreements yet.
func Networks(t testing.TB, networks ...Network) *World {
	t.Helper()
	var names []string
	for _, n := range networks {
		names = append(names, n.Name)
	}
	m, err := mesh.New(t.TempDir(), names...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(m.Close)
	w := &World{map[string]*Process{}, t, m, map[string][]string{}}
	for _, n := range networks {
		border := m.Border(n.Name)
		text := fmt.Sprintf("network: {name: %s, %s}\n%s\nborder:\n  listen: %s\n  partners:\n", n.Name, n.Keys, n.Config, border.Listen)
		for _, p := range border.Partners {
			text += fmt.Sprintf("    - {name: %s, url: %q, key_file: %q, public_key: %s}\n", p.Name, p.URL, p.KeyFile, p.PublicKey)
		}
		w.args[n.Name] = append([]string{"--config", File(t, "chappe.yaml", text), "--data-dir", t.TempDir()}, n.Args...)
		w.Start(n.Name)
	}
	w.Await()
	return w
}

// Start runs a network again after Kill or Stop, with its data. It does not wait for the links.
func (w *World) Start(name string) {
	w.t.Helper()
	p := Up(w.t, w.args[name]...)
	w.Processes[name] = p
	if err := w.mesh.Attach(name, p.Addresses["border"], p.Addresses["nats"]); err != nil {
		w.t.Fatal(err)
	}
}

// Admin returns the address of a network's admin API.
func (w *World) Admin(name string) string { return w.Processes[name].Addresses["admin"] }

// Await waits until the named networks, or all, see the links between them as they are. They must be running.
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

// Heal mends the link, and waits until both know it.
func (w *World) Heal(a, b string) {
	w.t.Helper()
	w.mesh.Set(a, b, cutlink.Whole)
	w.Await(a, b)
}
