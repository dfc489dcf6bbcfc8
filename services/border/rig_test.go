package border_test

import (
	"context"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/door"
	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/subject"
	borderv1 "github.com/chappe/chappe/proto/chappe/border/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/internal/bordertest"
)

const (
	search      = subject.ChainedSearch
	unreachable = sdfv1.Problem_PROBLEM_PARTNER_UNREACHABLE
	busy        = sdfv1.Problem_PROBLEM_BUSY
)

// rig is networks of which a is the one under test.
type rig struct {
	*bordertest.World
	t     *testing.T
	buses map[string]*nats.Conn
}

func prepare(t *testing.T, names ...string) *rig {
	t.Parallel()
	r := &rig{bordertest.Prepare(t, names...), t, map[string]*nats.Conn{}}
	for _, name := range names {
		r.buses[name] = r.Networks[name].Join("test").Bus.Conn()
	}
	return r
}

func start(t *testing.T, names ...string) *rig {
	r := prepare(t, names...)
	r.Start()
	return r
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// partner is a network's entry for another.
func (r *rig) partner(network, name string) *config.Partner {
	all := r.Networks[network].Config.Border.Partners
	return &all[slices.IndexFunc(all, func(p config.Partner) bool { return p.Name == name })]
}

func (r *rig) flush(conn *nats.Conn) {
	r.t.Helper()
	if err := conn.FlushTimeout(nodetest.Patience); err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) listen(conn *nats.Conn, subject string) <-chan *nats.Msg {
	c := make(chan *nats.Msg, 4096)
	must(conn.ChanSubscribe(subject, c))
	r.flush(conn)
	return c
}

// inbound gets what partners ask of a network.
func (r *rig) inbound(network string) <-chan *nats.Msg {
	return r.listen(r.buses[network], subject.BorderFrom(network, "*", ">"))
}

// echo answers each request to a network with its subject there.
func (r *rig) echo(network string) {
	must(r.buses[network].Subscribe(subject.BorderFrom(network, "*", ">"), func(m *nats.Msg) { _ = m.Respond([]byte(m.Subject)) }))
	r.flush(r.buses[network])
}

// send asks on a connection, and does not wait.
func (r *rig) send(conn *nats.Conn, m *nats.Msg) <-chan *nats.Msg {
	r.t.Helper()
	c := make(chan *nats.Msg, 1)
	m.Reply = nats.NewInbox()
	if err := must(conn.ChanSubscribe(m.Reply, c)).AutoUnsubscribe(1); err != nil {
		r.t.Fatal(err)
	}
	if err := conn.PublishMsg(m); err != nil {
		r.t.Fatal(err)
	}
	return c
}

func (r *rig) ask(from, to, operation, data string) <-chan *nats.Msg {
	return r.send(r.buses[from], &nats.Msg{Subject: subject.BorderTo(from, to, operation), Data: []byte(data)})
}

func (r *rig) answers(c <-chan *nats.Msg, want string) {
	r.t.Helper()
	if got := nodetest.Next(r.t, c); string(got.Data) != want {
		r.t.Fatalf("the answer is %q, want %q", got.Data, want)
	}
}

// refused reads the answer as a response of the SDF, as its callers do.
func (r *rig) refused(c <-chan *nats.Msg, problem sdfv1.Problem, words string) (undelivered bool) {
	r.t.Helper()
	m, got := nodetest.Next(r.t, c), new(sdfv1.SearchResponse)
	if err := proto.Unmarshal(m.Data, got); err != nil || got.GetError().GetProblem() != problem || !strings.Contains(got.GetError().GetMessage(), words) {
		r.t.Fatalf("the answer is %q, want %v with %q", m.Data, problem, words)
	}
	return got.GetError().GetUndelivered()
}

func (r *rig) link(network, partner string) *borderv1.Link {
	ctx, cancel := context.WithTimeout(r.t.Context(), nodetest.Patience)
	defer cancel()
	links := new(borderv1.Links)
	if err := r.Borders[network].Bus.Request(ctx, subject.BorderStatus(network), links, links); err != nil {
		r.t.Fatal(err)
	}
	return links.Links[slices.IndexFunc(links.Links, func(l *borderv1.Link) bool { return l.Partner == partner })]
}

func (r *rig) file(name string, text []byte) string {
	path := filepath.Join(r.t.TempDir(), name)
	if err := os.WriteFile(path, text, 0o600); err != nil {
		r.t.Fatal(err)
	}
	return path
}

// secureDoor gives a's embedded door a certificate, which its partners trust.
func (r *rig) secureDoor() {
	s := httptest.NewTLSServer(nil) // for its certificate, which names 127.0.0.1
	s.Close()
	c := &r.Networks["a"].Config.Border
	c.CertFile = r.file("door.crt", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: s.Certificate().Raw}))
	c.KeyFile = r.file("door.key", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(s.TLS.Certificates[0].PrivateKey))}))
	for _, p := range c.Partners {
		theirs := r.partner(p.Name, "a")
		theirs.URL, theirs.CAFile = strings.Replace(theirs.URL, "nats:", "tls:", 1), c.CertFile
	}
}

// clusterDoor gives a an outside door of two servers, as `chappe border nats-config` has them. Its border uses one and its partners the other.
func (r *rig) clusterDoor() {
	c := &r.Networks["a"].Config.Border
	run := func(routes string) *server.Server {
		o := must(server.ProcessConfigFile(r.file("nats.conf", fmt.Appendf(nil,
			"listen: \"127.0.0.1:-1\"\ncluster {name: door, listen: \"127.0.0.1:-1\", routes: [%s]}\n%s", routes, door.Accounts(must(door.Partners(*c)))))))
		o.NoSigs, o.NoLog = true, true
		s := must(server.NewServer(o))
		s.Start()
		r.t.Cleanup(s.Shutdown)
		if !s.ReadyForConnections(nodetest.Patience) {
			r.t.Fatal("the door does not start")
		}
		return s
	}
	first := run("")
	second := run(fmt.Sprintf(`"nats://%s"`, first.ClusterAddr()))
	c.Listen, c.URL = "", first.ClientURL()
	for _, p := range c.Partners {
		r.partner(p.Name, "a").URL = second.ClientURL()
	}
}

// client is a partner's own connection to a's door, with the errors that the server tells it.
type client struct {
	*nats.Conn
	errors chan error
}

func (r *rig) connect(as string, options ...nats.Option) (*client, error) {
	p, c := r.partner(as, "a"), &client{errors: make(chan error, 64)}
	options = append(options, nats.NoReconnect(), nats.Timeout(10*time.Second), nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { c.errors <- err }))
	if p.CAFile != "" {
		options = append(options, nats.RootCAs(p.CAFile))
	}
	var err error
	if c.Conn, err = nats.Connect(p.URL, options...); err == nil {
		r.t.Cleanup(c.Close)
	}
	return c, err
}

func (r *rig) key(network, partner string) door.Key {
	return must(door.ReadKey(r.partner(network, partner).KeyFile))
}

func (r *rig) login(as string) *client { return must(r.connect(as, r.key(as, "a").Login())) }
