package subject

import (
	"slices"
	"strings"

	"github.com/chappe/chappe/internal/bus"
)

// Inbox starts the subjects on which a service gets the answers to its requests.
func Inbox(service string) string { return "_INBOX." + bus.Token(service) }

// Permissions are the subjects that one user of NATS may use.
type Permissions struct{ Publish, Subscribe []string }

// grant is one row of the table. Each field is a list of words, and subjects leave out the network's name.
type grant struct {
	// owns is what it may both send and listen to.
	owns, sends, hears string
	// answers names the services to whose inboxes it may send. "logic" stands for all service logic.
	answers string
	// streams and buckets are its own in JetStream.
	streams, buckets string
	// settings names the sections that it may write, and readsSettings lets it read them all.
	settings      string
	readsSettings bool
}

const (
	mtpUserSends  = " mtp.req.> mtp.audit"
	mtpUserHears  = " mtp.announce mtp.status"
	sccpUserSends = " sccp.send.> sccp.announce sccp.coord.request sccp.coord.response"
	sccpUserHears = " sccp.unitdata.> sccp.notice.> sccp.state sccp.pcstate sccp.rollcall sccp.coord.indication.>"
)

var grants = map[string]grant{
	"sigtran-gw": {owns: "mtp.> receipt.>", answers: "admin", readsSettings: true},
	"sccp": {
		owns: "sccp.> receipt.>", sends: "tcap.answer.>" + mtpUserSends, hears: "mtp.ind.3.>" + mtpUserHears, answers: "tcap admin",
		buckets: "leases_sccp leases_sccp-connections sccp_references", settings: "sccp-blocked sccp-rules", readsSettings: true,
	},
	"isup": {
		owns: "isup.> receipt.>", sends: mtpUserSends, hears: "mtp.ind.5.>" + mtpUserHears, answers: "admin",
		buckets: "leases_isup", settings: "blocked-circuits", readsSettings: true,
	},
	"tcap": {
		owns: "tcap.> receipt.>", sends: sccpUserSends, hears: sccpUserHears, answers: "sccp scf sdf admin logic",
		streams: "dialogues", buckets: "leases_tcap", readsSettings: true,
	},
	"scf": {
		owns:  "scf.>",
		sends: "tcap.result.> tcap.open tcap.post.> logic.> sdf.search border.to.*.scf-scf.>", hears: "tcap.step.> border.from.*.scf-scf.>",
		answers: "sdf border admin logic", readsSettings: true,
	},
	"sdf": {
		owns:  "sdf.> sdf-store.>",
		sends: "scf.open border.status border.to.*.sdf-sdf.>", hears: "border.links border.from.*.scf-sdf.> border.from.*.sdf-sdf.>",
		answers: "scf border admin logic", streams: "sdf_log sdf_calls sdf_audit", buckets: "leases_sdf",
	},
	"border": {owns: "border.>", sends: "sdf.search sdf-store.links.>", answers: "scf sdf admin logic"},
	"admin": {
		sends: "sdf.> mtp.inspect mtp.capture sccp.control.> sccp.connection.request.> sccp.connection.reply.> tcap.list tcap.abort.> border.status receipt.>" +
			" isup.attach isup.setup isup.groups isup.call.> isup.circuits.>" + sccpUserSends,
		hears:   "sccp.connection.user.> sccp.connection.offer.> sccp.connection.restarted isup.user.> isup.restarted" + sccpUserHears,
		answers: "sccp", settings: "*", readsSettings: true,
	},
}

// Service logic may use subscribers' data, but not list, provision, copy or restore it.
const logicSends = "scf.result.> scf.open sdf.search sdf.add sdf.modify sdf.remove sdf.authenticate sdf.challenge sdf.expect-call border.to.*.scf-sdf.>"

// Users returns the permissions of each service in a network, and of each named service logic beside upt-logic.
// A logic that has the name of a service gets that service's.
func Users(network string, logic ...string) map[string]Permissions {
	logic = append([]string{"upt-logic"}, logic...)
	users := map[string]Permissions{}
	for _, name := range logic {
		users[name] = grant{sends: logicSends, hears: "logic." + name}.expand(network, name, nil)
	}
	for name, g := range grants {
		users[name] = g.expand(network, name, logic)
	}
	return users
}

func (g grant) expand(network, service string, logic []string) (p Permissions) {
	for s := range strings.FieldsSeq(g.owns + " " + g.sends) {
		p.Publish = append(p.Publish, network+"."+s)
	}
	for s := range strings.FieldsSeq(g.owns + " " + g.hears) {
		p.Subscribe = append(p.Subscribe, network+"."+s)
	}
	p.Subscribe = append(p.Subscribe, Inbox(service)+".>")
	askers := append(strings.Fields(g.answers), service)
	if i := slices.Index(askers, "logic"); i >= 0 && logic != nil {
		askers = slices.Replace(askers, i, i+1, logic...)
	}
	for _, asker := range askers {
		p.Publish = append(p.Publish, Inbox(asker)+".>")
	}

	for name := range strings.FieldsSeq(g.streams) {
		p.allowStream(network+"_"+name, true)
	}
	for name := range strings.FieldsSeq(g.buckets) {
		p.allowStream("KV_"+network+"_"+name, true)
		p.Publish = append(p.Publish, "$KV."+network+"_"+name+".>")
	}
	if g.readsSettings {
		p.allowStream("KV_"+network+"_settings", false)
	}
	for section := range strings.FieldsSeq(g.settings) {
		p.Publish = append(p.Publish, "$KV."+network+"_settings."+section+".>")
	}
	slices.Sort(p.Publish)
	slices.Sort(p.Subscribe)
	return Permissions{slices.Compact(p.Publish), slices.Compact(p.Subscribe)}
}

// allowStream lets a user make a stream, since services start in any order, and read it. Nobody may delete one.
func (p *Permissions) allowStream(stream string, purge bool) {
	for _, pattern := range []string{
		"API.INFO", "API.STREAM.CREATE.%", "API.STREAM.UPDATE.%", "API.STREAM.INFO.%", "API.STREAM.MSG.GET.%",
		"API.DIRECT.GET.%", "API.DIRECT.GET.%.>",
		"API.CONSUMER.CREATE.%.>", "API.CONSUMER.INFO.%.*", "API.CONSUMER.DELETE.%.*", "API.CONSUMER.MSG.NEXT.%.*",
		"FC.%.>", "FC.*.*.%.>", // flow control, in its two forms
	} {
		p.Publish = append(p.Publish, "$JS."+strings.Replace(pattern, "%", stream, 1))
	}
	if purge {
		p.Publish = append(p.Publish, "$JS.API.STREAM.PURGE."+stream)
	}
}
