package k8s

import (
	"errors"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/chappe/chappe/test/harness"
)

func TestAUserOfNATSIsKeptToItsOwnSubjects(t *testing.T) {
	c := render(t, "small")
	c.prepare()
	server, dir := c.replicas("chappe", "nats")[0], c.secrets["chappe"]
	c.start(server)
	c.awaitReady()
	connect := func(holder string) (*nats.Conn, error) {
		options := []nats.Option{nats.RootCAs(dir + "/authorities/bus.crt"), nats.Timeout(harness.Patience), nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {})}
		if holder != "" {
			options = append(options, nats.ClientCert(dir+"/"+holder+".crt", dir+"/"+holder+".key"))
		}
		return nats.Connect("tls://"+server.addresses[4222], options...)
	}
	for _, holder := range []string{"", "admin/operator", "border/door", "nats/route", "nats/server"} {
		if conn, err := connect(holder); err == nil {
			conn.Close()
			t.Errorf("NATS lets in a client with the certificate %q", holder)
		}
	}

	// Each row names all who may.
	for _, row := range []struct {
		send, hear string
		allowed    map[string]bool
	}{
		{hear: ">"}, {hear: "chappe.>"}, {hear: "_INBOX.>"}, {hear: "$JS.API.>"}, {hear: "$KV.>"},
		{hear: "_INBOX.sdf.>", allowed: only("sdf")},
		{hear: "_INBOX.upt-logic.>", allowed: only("upt-logic")},
		{hear: "chappe.sdf.authenticate", allowed: only("sdf")},
		{hear: "chappe.logic.upt-logic", allowed: only("upt-logic")},
		{hear: "chappe.mtp.ind.3.0", allowed: only("sigtran-gw", "sccp")},
		{hear: "chappe.tcap.step.scf", allowed: only("tcap", "scf")},
		{hear: "chappe.border.to.gaul.scf-sdf.authenticate", allowed: only("border")},
		{send: "gaul.sdf.search"}, {send: "$SYS.REQ.SERVER.PING"}, {send: "$JS.API.STREAM.DELETE.chappe_sdf_log"},
		{send: "$JS.API.STREAM.PURGE.KV_chappe_settings"},
		{send: "chappe.sdf.provision", allowed: only("sdf", "admin")},
		{send: "chappe.sdf.snapshot", allowed: only("sdf", "admin")},
		{send: "chappe.sdf-store.log", allowed: only("sdf")},
		{send: "chappe.mtp.req.gateway", allowed: only("sigtran-gw", "sccp", "isup")},
		{send: "chappe.mtp.capture", allowed: only("sigtran-gw", "admin")},
		{send: "chappe.border.from.gaul.sdf-sdf.update-shadow", allowed: only("border")},
		{send: "$JS.API.STREAM.MSG.GET.chappe_sdf_calls", allowed: only("sdf")},
		{send: "$JS.API.CONSUMER.CREATE.chappe_dialogues.reader", allowed: only("tcap")},
		{send: "$KV.chappe_leases_tcap.table", allowed: only("tcap")},
		{send: "$KV.chappe_settings.sccp-rules.x", allowed: only("sccp", "admin")},
	} {
		for _, p := range c.pick((*pod).isService) {
			conn, err := connect("bus/" + p.app)
			succeed(t, err)
			if row.send != "" {
				err = conn.Publish(row.send, nil)
			} else {
				_, err = conn.SubscribeSync(row.hear)
			}
			succeed(t, errors.Join(err, conn.FlushTimeout(harness.Patience)))
			if refused := errors.Is(conn.LastError(), nats.ErrPermissionViolation); refused == row.allowed[p.app] {
				t.Errorf("%s with %s%s: refused is %v", p.app, row.send, row.hear, refused)
			}
			conn.Close()
		}
	}
}

func only(services ...string) map[string]bool {
	set := map[string]bool{}
	for _, s := range services {
		set[s] = true
	}
	return set
}
