package sdf

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/node/nodetest"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// fill makes every kind of entry.
func (c client) fill() {
	c.t.Helper()
	c.twoUsers()
	c.add(`actor:"op" entry{group{group_id:"g" display_name:"G" manager_user_ids:@ANN}}`, "")
	c.add(`actor:"op" entry{agreement{provider:"paris" number_prefixes:"8782" interconnections:INTERCONNECTION_SCF_SDF}}`, "")
	c.add(`entry{line{terminal:@MOBILE exempt:true}}`, "")
	c.modify(`name{number:@ANN} update{entry{profile{numbers:[@ANN, @SPARE] group_id:"g" language:"fr" credit{limit:50}}}}`, "")
	c.register(ann, "ALL_CALLS", `terminals:@DESK duration{seconds:3600} calls:4 switch:"s"`, "")
	c.register(bob, "INCOMING", `terminals:@HALL delay{seconds:600}`, "")
	c.authenticate(`name{number:@BOB} pin:"0000" request_id:"guess"`, "INVALID_CREDENTIALS")
	c.add(record(0), "")
	c.add(record(1), "")
}

// everything lists all kinds.
func (c client) everything() *sdfv1.ListResponse {
	all := new(sdfv1.ListResponse)
	for kind := 1; kind <= 6; kind++ {
		all.Entries = append(all.Entries, c.list(fmt.Sprint("page_size:1000 kind:", kind))...)
	}
	return all
}

// backUp calls meanwhile after the first part.
func (c client) backUp(meanwhile func()) (parts []*sdfv1.BackupPart) {
	c.t.Helper()
	for subject := "chappe.sdf.snapshot"; ; subject = "chappe.sdf.snapshot." + parts[0].BackupId {
		request, r, again := &sdfv1.SnapshotRequest{Index: uint64(len(parts))}, new(sdfv1.SnapshotResponse), new(sdfv1.SnapshotResponse)
		c.ask(subject, request, r)
		c.expect("a snapshot", r.Error, "")
		if parts = append(parts, r.Part); len(parts) == 1 {
			meanwhile()
		} else {
			c.ask(subject, request, again)
			c.equal(again, r)
		}
		if r.Part.Last {
			return parts
		}
	}
}

func (c client) restore(options, problem string, parts ...*sdfv1.BackupPart) {
	c.t.Helper()
	for _, part := range parts {
		request, r := parse[sdfv1.RestoreRequest](c.t, `actor:"op" `+options), new(sdfv1.RestoreResponse)
		request.Part = part
		c.ask("chappe.sdf.restore", request, r)
		c.expect(fmt.Sprint("restoring part ", part.Index), r.Error, problem)
	}
}

// holds checks that the store is as in want, but for the audit entries that follow.
func (c client) holds(want *sdfv1.ListResponse, further int) {
	c.t.Helper()
	got := c.everything()
	if got.Entries = got.Entries[:len(got.Entries)-further]; !proto.Equal(got, want) {
		c.t.Fatalf("the store's %d entries are not the %d wanted", len(got.Entries), len(want.Entries))
	}
}

func TestABackupMovesEverything(t *testing.T) {
	n, _, c := setUp(t)
	c.fill()
	request := all()
	for i := range 900 {
		request.Subscribers = append(request.Subscribers, subscriber(fmt.Sprint(878_200_000_000+i), "4821", desk))
		request.Subscribers[i].Profile.DisplayName = strings.Repeat("x", 150)
	}
	c.provision(request)
	for i := range 10 {
		c.add(fmt.Sprintf(`actor:"op" entry{audit_entry{action:"%060000d"}}`, i), "")
	}
	want := c.everything()
	parts := c.backUp(func() { c.remove(`name{number:@BOB} actor:"op"`, "") })

	other := nodetest.New(t)
	other.Config.SDF.KeyFile = filepath.Join(n.DataDir, "sdf.key")
	other.Start("sdf", Run)
	to := client{other.Join("test"), t}
	to.restore("", "CONSTRAINT_VIOLATION", parts[1])
	to.restore("", "", parts[:len(parts)-1]...)
	to.add(`entry{group{group_id:"early"}}`, "BUSY")
	to.expect("a search in mid-restore", to.find(`number:"878300000000"`).GetError(), "BUSY")
	damaged := proto.CloneOf(parts[0])
	damaged.Data[9]++
	to.restore("", "INVALID_ATTRIBUTE_SYNTAX", damaged)
	to.restore("", "", parts...)
	to.holds(want, 1)
	to.restore("", "ENTRY_ALREADY_EXISTS", parts[0])
	to.restore("replace:true", "", parts...)
	to.holds(want, 2)
	to.authenticate(`name{number:@SPARE} pin:"4821"`, "")
	to.respond(to.challenge(ann, 1), "0123456789abcdef", "")
	if !to.add(record(0), "").Duplicate {
		t.Error("a restored record was stored again")
	}
	if got := to.add(`entry{group{group_id:"new"}}`, "").Entry.GetGroup().Revision; got <= parts[0].Header.Revision {
		t.Errorf("revision %d was used before", got)
	}
	other.Clock.Skip(2 * time.Hour)
	to.becomes(ann, "")

	c.add(`entry{group{group_id:"since"}}`, "")
	c.restore("replace:true", "", parts...)
	c.holds(want, 2)
}

func TestABackupUnderAnotherKeyComesOnlyWithoutSecrets(t *testing.T) {
	_, _, c := setUp(t)
	c.fill()
	parts := c.backUp(func() {})
	_, _, to := setUp(t)
	to.restore("", "OTHER_KEY", parts[0])
	to.restore("without_secrets:true", "", parts...)
	to.holds(c.everything(), 1)
	same(t, to.find(`secrets_user_id:@ANN`).GetSecretStates(), ``)
}
