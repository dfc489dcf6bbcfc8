package signalling

import (
	"context"
	"fmt"
	"log/slog"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/reference"
	"github.com/chappe/chappe/internal/sccpconn"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
	"github.com/chappe/chappe/test/harness"
)

func osmoPeer(t *testing.T) string {
	t.Helper()
	return harness.Built(t, "sccp_peer", func(path string) *exec.Cmd {
		flags, err := exec.Command(reference.Program(t, "pkg-config"), "--cflags", "--libs", "libosmo-sigtran", "libosmocore", "talloc").Output()
		if err != nil {
			reference.Missing(t, "libosmo-sigtran-dev")
		}
		source := filepath.Join(harness.Root(), "test", "signalling", "testdata", "sccp_peer.c")
		return exec.Command(reference.Program(t, "gcc"), append([]string{"-Wall", "-o", path, source}, strings.Fields(string(flags))...)...)
	})
}

// connectionUser is a user of connections on the bus of `chappe up`.
type connectionUser struct {
	*sccpconn.Endpoint
	t   *testing.T
	ctx context.Context
}

func joinAsConnectionUser(t *testing.T, chappe *harness.Process, subsystems ...uint8) *connectionUser {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), harness.Patience)
	t.Cleanup(cancel)
	u := &connectionUser{t: t, ctx: ctx}
	conn, err := nats.Connect(chappe.Addresses["nats"])
	u.must(err)
	t.Cleanup(conn.Close)
	b, err := bus.New(conn, "chappe", slog.New(slog.DiscardHandler), prometheus.NewRegistry())
	u.must(err)
	u.Endpoint, err = sccpconn.Open(ctx, b, subsystems...)
	u.must(err)
	t.Cleanup(u.Close)
	return u
}

func (u *connectionUser) must(err error) {
	u.t.Helper()
	if err != nil {
		u.t.Fatal(err)
	}
}

// dial tries until the links are up.
func (u *connectionUser) dial(req *sccpv1.ConnectRequest) (c *sccpconn.Conn) {
	u.t.Helper()
	harness.Eventually(u.t, "a connection opens", func() bool {
		var err error
		if c, err = u.Dial(u.ctx, req); err != nil && !strings.Contains(err.Error(), "inaccessible") {
			u.t.Fatal(err)
		}
		return err == nil
	})
	return c
}

func (u *connectionUser) expect(c *sccpconn.Conn, want string) {
	u.t.Helper()
	e, err := c.Receive(u.ctx)
	got := string(e.Data)
	if err != nil {
		got = err.Error()
	}
	if got != want {
		u.t.Fatalf("got %q, want %q", got, want)
	}
}

func (u *connectionUser) echoes(c *sccpconn.Conn, text string) {
	u.t.Helper()
	u.must(c.Send(u.ctx, []byte(text)))
	u.expect(c, text)
}

func TestClass2WithLibosmoSigtran(t *testing.T) {
	program := osmoPeer(t)
	if !harness.WithSTP(t) {
		return
	}
	stp := harness.StartSTP(t)
	port := func(address string) string { return address[strings.LastIndexByte(address, ':')+1:] }
	peer := harness.Start(t, program, fmt.Sprint(stp.B.PointCode), fmt.Sprint(stp.B.RoutingContext),
		port(stp.B.Local), port(stp.Address), fmt.Sprint(stp.A.PointCode), "9")
	peer.Await("peer: active")
	// With a short T(ias), the peer also gets inactivity tests to check.
	config := stp.ChappeConfig() + "sccp:\n  connections:\n    timers: {ias: 200ms}\n"
	chappe := harness.Up(t, "--config", harness.File(t, "chappe.yaml", config))
	u := joinAsConnectionUser(t, chappe, 9)

	// Chappe opens.
	request := &sccpv1.ConnectRequest{Called: &sccpv1.Address{RouteOnSsn: true, PointCode: &stp.B.PointCode, Ssn: 254}, Data: []byte("good day")}
	ours := u.dial(request)
	peer.Await("called with 'good day'")
	if confirm, _ := ours.Confirmed(u.ctx); string(confirm.Data) != "welcome" || confirm.Quality.ProtocolClass != 2 {
		t.Errorf("confirmed with %v", confirm)
	}
	u.echoes(ours, "one")
	time.Sleep(time.Second)
	u.echoes(ours, strings.Repeat("x", 255))

	// The peer opens.
	called := func() *sccpconn.Conn {
		u.must(ours.Send(u.ctx, []byte("call")))
		c, err := u.Next(u.ctx)
		u.must(err)
		if offer := c.Offer(); string(offer.Data) != "hello" || offer.Calling.Ssn != 254 {
			t.Errorf("offered %v", offer)
		}
		u.must(c.Accept(u.ctx, &sccpv1.ConnectResponse{Data: []byte("come in")}))
		u.expect(c, "first")
		peer.Await("confirmed with 'come in'")
		u.echoes(c, "two")
		return c
	}

	// Each side closes one that it opened, and one that the other did.
	for _, c := range []*sccpconn.Conn{called(), u.dial(request)} {
		u.must(c.Send(u.ctx, []byte("bye")))
		u.expect(c, "connection released: end user originated")
	}
	for i, c := range []*sccpconn.Conn{called(), ours} {
		u.must(c.Disconnect(u.ctx, 0, fmt.Append(nil, "done ", i)))
		peer.Await(fmt.Sprintf("disconnected with 'done %d'", i))
	}
	harness.Eventually(t, "every release is complete", func() bool { return chappe.Metric("chappe_sccp_connection_sections") == 0 })
	if n := chappe.Metric("chappe_sccp_connection_alerts_total") + chappe.Metric("chappe_sccp_connection_discarded_total"); n > 0 {
		t.Errorf("%v alerts and discarded messages", n)
	}
}

// The two ends list only the middle's point code, so nothing gets through unless it couples.
func TestConnectionsThroughACouplingPlatform(t *testing.T) {
	t.Parallel()
	middle := sccpOperator{t, harness.Up(t, "--config", harness.File(t, "middle.yaml", `
sccp:
  translations: [{name: france, prefix: 33, to: [{point_code: 2002}]}]
  connections: {coupling: {always: true}}
`))}
	end := func(pc int, title, rest string) sccpOperator {
		o := sccpOperator{t, harness.Up(t, "--config", harness.File(t, "end.yaml", fmt.Sprintf(`
network: {point_code: %d, global_title: %s}
gateway:
  peers: [{name: middle, connect: %q, transport: tcp, point_codes: [2000]}]
sccp: %s
`, pc, title, middle.Addresses["m3ua"], rest)))}
		o.await("points list", "2000 accessible")
		o.run(onePing+"2000", "32 octets") // the middle learns of a guest from its first message
		return o
	}
	near := end(2001, "442079460001", "{translations: [{name: france, prefix: 33, to: [{point_code: 2000}]}]}")
	far := end(2002, "33199001234", "{}")

	for _, class := range []string{"2", "3"} {
		near.run(onePing+"--gt 33199001234 --size 3000 --class "+class, "3000 octets")
	}
	near.fail(onePing+"--gt 33199001234 --ssn 77 --class 3", "connection refused: unequipped user")
	if opened := middle.Metric("chappe_sccp_connection_events_total", `event="opened"`); opened != 2 {
		t.Errorf("the middle confirmed %v connections", opened)
	}

	u, title := joinAsConnectionUser(t, near.Process), &sccpv1.GlobalTitle{Format: 4, NumberingPlan: 1, NatureOfAddress: 4, Digits: "33199001234"}
	c := u.dial(&sccpv1.ConnectRequest{Called: &sccpv1.Address{Ssn: 230, GlobalTitle: title}, Quality: &sccpv1.Quality{ProtocolClass: 3, Credit: 3}})
	u.echoes(c, strings.Repeat("many windows ", 4000))
	u.must(c.Reset(u.ctx))
	u.must(c.Expedite(u.ctx, []byte("urgent")))
	u.expect(c, "urgent")
	far.run("subsystems down 230")
	u.expect(c, "connection released: subsystem failure")
	for _, o := range []sccpOperator{near, middle, far} {
		harness.Eventually(t, "no section is left", func() bool { return o.Metric("chappe_sccp_connection_sections") == 0 })
	}
}
