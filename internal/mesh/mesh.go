// Package mesh makes partners of several networks on one machine, for scenarios and tests.
package mesh

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/cutlink"
	"github.com/chappe/chappe/internal/door"
	"github.com/chappe/chappe/internal/subject"
	borderv1 "github.com/chappe/chappe/proto/chappe/border/v1"
)

const patience = 30 * time.Second

// Mesh has fresh keys and a link that can be cut, each way between every two networks.
type Mesh struct {
	names []string
	ways  map[pair]*way
	buses map[string]*nats.Conn
}

type pair struct{ from, to string }

type way struct {
	*cutlink.Link
	keyFile, publicKey string
}

// New writes the keys under dir.
func New(dir string, names ...string) (*Mesh, error) {
	m := &Mesh{names: names, ways: map[pair]*way{}, buses: map[string]*nats.Conn{}}
	for i, from := range names {
		for j, to := range names {
			if i == j {
				continue
			}
			w := &way{keyFile: filepath.Join(dir, fmt.Sprintf("%d-to-%d.nk", i, j))}
			key, err := door.NewKey(w.keyFile)
			if err == nil {
				w.Link, err = cutlink.New()
			}
			if err != nil {
				m.Close()
				return nil, err
			}
			w.publicKey, m.ways[pair{from, to}] = key.Public, w
		}
	}
	return m, nil
}

// Border returns that section of a network's configuration.
func (m *Mesh) Border(name string) config.Border {
	c := config.Default().Border
	c.Listen = "127.0.0.1:0"
	for _, other := range m.names {
		if out := m.ways[pair{name, other}]; out != nil {
			c.Partners = append(c.Partners, config.Partner{
				Name: other, URL: "nats://" + out.Address(), KeyFile: out.keyFile, PublicKey: m.ways[pair{other, name}].publicKey,
			})
		}
	}
	return c
}

// Attach tells where a network's door and bus are, each time that it has started.
func (m *Mesh) Attach(name, doorAddress, busURL string) error {
	if doorAddress == "" {
		return fmt.Errorf("network %s has no door: its border service is not running", name)
	}
	conn, err := nats.Connect(busURL, nats.NoReconnect(), nats.Timeout(patience))
	if err != nil {
		return fmt.Errorf("join the bus of %s: %w", name, err)
	}
	if old := m.buses[name]; old != nil {
		old.Close()
	}
	m.buses[name] = conn
	for p, w := range m.ways {
		if p.to == name {
			w.Lead(doorAddress)
		}
	}
	return nil
}

// Set changes the link between two networks, both ways. It does not wait.
func (m *Mesh) Set(a, b string, state cutlink.State) {
	m.ways[pair{a, b}].Set(state)
	m.ways[pair{b, a}].Set(state)
}

// Await waits until the borders of the named networks, or of all, see the links between them as they are.
func (m *Mesh) Await(ctx context.Context, names ...string) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for p, w := range m.ways {
		if len(names) > 0 && (!slices.Contains(names, p.from) || !slices.Contains(names, p.to)) {
			continue
		}
		for {
			link, err := m.link(ctx, p)
			if err == nil && link.GetUp() == (w.State() == cutlink.Whole) {
				break
			}
			if ctx.Err() != nil {
				return fmt.Errorf("waiting for the link from %s to %s, which is {%v}: %w", p.from, p.to, link, ctx.Err())
			}
			time.Sleep(5 * time.Millisecond)
		}
	}
	return nil
}

func (m *Mesh) link(ctx context.Context, p pair) (*borderv1.Link, error) {
	answer, err := m.buses[p.from].RequestWithContext(ctx, subject.BorderStatus(p.from), nil)
	if err != nil {
		return nil, err
	}
	var links borderv1.Links
	if err := proto.Unmarshal(answer.Data, &links); err != nil {
		return nil, err
	}
	for _, link := range links.Links {
		if link.Partner == p.to {
			return link, nil
		}
	}
	return nil, fmt.Errorf("%s is no partner of %s", p.to, p.from)
}

// Close ends all links.
func (m *Mesh) Close() {
	for _, conn := range m.buses {
		conn.Close()
	}
	for _, w := range m.ways {
		w.Close()
	}
}
