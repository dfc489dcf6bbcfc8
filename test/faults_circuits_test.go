package test

import (
	"context"
	"errors"
	"strings"

	"github.com/chappe/chappe/internal/sccpconn"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
	"github.com/chappe/chappe/test/harness"
)

// occupy gives the victim of a fault something that lives only in its memory. It returns what waits until both ends
// have cleared that or, after a restart, shows that it has lasted.
func (r *faultRun) occupy(f *fault, victim target) (check func()) {
	switch restart := f.how == "restart"; {
	case restart && f.kind == "isup":
		return r.keepCircuit()
	case restart && f.kind == "sccp":
		return r.holdConnection(r.process(victim), true)
	case restart && (f.kind == "sigtran-gw" || f.kind == "nats"):
		circuit, connection := r.keepCircuit(), r.holdConnection(r.replicas["sccp"][0], true)
		return func() {
			circuit()
			connection()
		}
	case f.kind == "isup":
		return r.holdCircuit()
	case f.kind == "sccp":
		return r.holdConnection(r.process(victim), false)
	}
	return func() {}
}

// keepCircuit makes a call that must last until we release it.
func (r *faultRun) keepCircuit() (lasted func()) {
	ours := isupNode{r.replicas["admin"][0], r.t}
	ours.awaitFree(31)
	r.neighbour.awaitFree(31)
	callee := ours.listen()
	caller := harness.Start(r.t, harness.Chappe(r.t), r.neighbour.with("apm", "send", parisNumber, "--no-data", "--hold", "5m")...)
	caller.Await("answered")
	return func() {
		if !caller.Running() || strings.Contains(callee.Output(), "released") {
			r.t.Errorf("the ISUP call was lost:\n%s%s", caller.Output(), callee.Output())
		}
		ours.awaitFree(30)
		caller.Kill()
		callee.Await("released")
		callee.Kill()
		ours.awaitFree(31)
	}
}

func (r *faultRun) holdCircuit() (cleared func()) {
	ours := isupNode{r.replicas["admin"][0], r.t}
	ours.awaitFree(31)
	r.neighbour.awaitFree(31)
	callee := ours.listen()
	caller := harness.Start(r.t, harness.Chappe(r.t), r.neighbour.with("apm", "send", parisNumber, "--no-data", "--hold", "1m")...)
	caller.Await("answered")
	return func() {
		caller.Await("cut short, with cause 41")
		callee.Await("released with cause 41")
		callee.Kill()
		ours.awaitFree(31)
		r.neighbour.awaitFree(31)
	}
}

// holdConnection opens a connection to the neighbour's echo that lives in the victim.
func (r *faultRun) holdConnection(victim *harness.Process, lasts bool) (check func()) {
	const sections = "chappe_sccp_connection_sections"
	ctx, cancel := context.WithTimeout(r.t.Context(), harness.Patience)
	b, neighbour := r.bus, uint32(1)
	user, err := sccpconn.Open(ctx, b)
	r.succeeds(err)
	awaitSections := func(n float64) {
		harness.Eventually(r.t, "both ends have the same connections", func() bool {
			return r.replicas["sccp"][0].Metric(sections)+r.replicas["sccp"][1].Metric(sections) == n && r.neighbour.Metric(sections) == n
		})
	}
	var c *sccpconn.Conn
	for c == nil || victim.Metric(sections) == 0 {
		if c != nil {
			c.Close()
			awaitSections(0)
		}
		c, err = user.Dial(ctx, &sccpv1.ConnectRequest{
			Called: &sccpv1.Address{RouteOnSsn: true, PointCode: &neighbour, Ssn: 230}, Quality: &sccpv1.Quality{ProtocolClass: 2},
		})
		r.succeeds(err)
		_, err = c.Confirmed(ctx)
		r.succeeds(err)
		awaitSections(1)
	}
	return func() {
		defer cancel()
		if lasts {
			err := c.Send(ctx, []byte("still here"))
			if e, errEcho := c.Receive(ctx); string(e.Data) != "still here" {
				r.t.Errorf("the SCCP connection was lost: %v, %v", err, errEcho)
			}
			c.Close()
		} else if _, err := c.Receive(ctx); !errors.As(err, new(*sccpconn.Disconnected)) {
			r.t.Errorf("the user of a lost connection is told: %v", err)
		}
		awaitSections(0)
		user.Close()
	}
}
