package sdf

import (
	"archive/zip"
	"bytes"
	"errors"
	"flag"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/broker"
	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/subject"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/directory"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

var keepStore = flag.String("keep-store", "", "write a store of this version to testdata/store-`NAME`.zip")

// A kept store is a data directory, with the entries that it lists and a backup of it.
const (
	keptKey     = "sdf.key"
	keptEntries = "entries.json"
	keptBackup  = "backup.json"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// serveDirectory returns a network whose NATS server stores in dir.
func serveDirectory(t *testing.T, dir string) (*nodetest.Network, *broker.Broker) {
	n := nodetest.New(t)
	b, err := broker.Start("127.0.0.1:0", dir, slog.New(slog.DiscardHandler))
	must(t, err)
	t.Cleanup(b.Stop)
	n.Config.NATS.URL, n.Config.SDF.KeyFile = b.URL(), filepath.Join(dir, keptKey)
	return n, b
}

// onDirectory runs the SDF on a data directory, with the clock at a given time.
func onDirectory(t *testing.T, dir string, now time.Time) (n *nodetest.Network, c client, stop func()) {
	n, b := serveDirectory(t, dir)
	n.Clock.Skip(time.Until(now))
	n.Config.SDF.RememberedRecords = 31 // so that all but the last two are in filters
	service, c := n.Start("sdf", Run), client{n.Join("test"), t}
	return n, c, func() {
		service.Stop()
		c.Stop()
		b.Stop()
	}
}

// keptAt is the time of calls at which every kept store is made and opened.
var keptAt = time.Date(2026, time.January, 1, 0, 0, 0, 0, time.UTC)

func keep(t *testing.T, path string) {
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, keptKey), []byte("a key that protects nothing but this test\n"), 0o600))
	_, c, stop := onDirectory(t, dir, keptAt)
	c.fill()
	c.fillRoaming()
	c.add(`entry{ringing_call{user_id:@ANN dialogue_id:7 dialogue_key:"k"}}`, "")
	c.authenticate(`name{identity:"1"}`, "INVALID_CREDENTIALS")
	c.add(`entry{call_record{record_id:"early" start_time{seconds:4000000000}}}`, "")
	for name, m := range map[string]proto.Message{keptEntries: c.everything(), keptBackup: c.backUp(func() {})[0]} {
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(protojson.Format(m)), 0o600))
	}
	stop()
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	must(t, errors.Join(archive.AddFS(os.DirFS(dir)), archive.Close()))
	must(t, errors.Join(os.MkdirAll(filepath.Dir(path), 0o750), os.WriteFile(path, packed.Bytes(), 0o600)))
}

// When a format changes, add a store with -keep-store. Those of released versions are never replaced.
func TestKeptStoresOpen(t *testing.T) {
	if *keepStore != "" {
		keep(t, filepath.Join("testdata", "store-"+*keepStore+".zip"))
	}
	paths, _ := filepath.Glob(filepath.Join("testdata", "store-*.zip"))
	if len(paths) == 0 {
		t.Fatal("there is no store in testdata")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) { openKept(t, path) })
	}
}

func unpack(t *testing.T, path string) (dir string) {
	archive, err := zip.OpenReader(path)
	must(t, err)
	dir = t.TempDir()
	must(t, errors.Join(os.CopyFS(dir, archive), archive.Close()))
	return dir
}

func TestEveryKindOfEntryIsInAKeptStore(t *testing.T) {
	source, err := os.ReadFile("internal/directory/directory.go")
	must(t, err)
	missing := map[store.Kind]string{}
	for _, m := range regexp.MustCompile(`(\w+) +store\.Kind = (\d+)`).FindAllStringSubmatch(string(source), -1) {
		kind, err := strconv.ParseUint(m[2], 10, 8)
		must(t, err)
		missing[store.Kind(kind)] = m[1]
	}
	if missing[directory.KindReview] == "" {
		t.Fatalf("the kinds have moved, since these are all that were found: %v", missing)
	}
	delete(missing, directory.KindReview) // it is gone in a moment, and its value is never read
	paths, _ := filepath.Glob(filepath.Join("testdata", "store-*.zip"))
	for _, path := range paths {
		n, _ := serveDirectory(t, unpack(t, path))
		db, err := store.Open(t.Context(), n.Join("test").Env, store.Options{Journals: []string{directory.Calls, directory.Audit}})
		must(t, err)
		db.Peek(func(v *store.View) {
			maps.DeleteFunc(missing, func(kind store.Kind, _ string) bool { return v.Count(kind) > 0 })
		})
	}
	if len(missing) > 0 {
		t.Errorf("no kept store has %v: have keep make some, and add a store with -keep-store", missing)
	}
}

// fillRoaming plays a partner that takes nothing, so that all stays in the outbox.
func (c client) fillRoaming() {
	const visitor = `user_id:"878300000001" `
	from := func(operation string, request proto.Message, out response) {
		c.ask(subject.BorderFrom("chappe", "teuton", operation), request, out)
		c.expect(operation, out.GetError(), "")
	}
	sets, err := proto.Marshal(parse[sdfv1.AuthenticationSetsResponse](c.t, visitor+`sets{challenge{command_type:1 value:"c"} response:"r"}`))
	must(c.t, err)
	_, err = c.Bus.Conn().Subscribe(subject.BorderTo("chappe", "teuton", subject.AuthenticationSets), func(m *nats.Msg) { _ = m.Respond(sets) })
	must(c.t, err)
	c.add(`entry{agreement{provider:"teuton" `+ranges["teuton"]+shadowing+`visited_authenticates:true}}`, "")
	c.add(`entry{profile{numbers:"878100000077"}} credentials{pin:"1234"}`, "")
	from(subject.ChainedAuthenticate, parse[sdfv1.AuthenticateRequest](c.t, `name{number:"878100000077"} pin:"1234"`), new(sdfv1.AuthenticateResponse))
	c.register("878100000077", "INCOMING", `terminals:@LYON notify_terminal:@LYON notify:"address"`, "")
	c.modify(`actor:"op" name{number:"878100000077"} register{kind:REGISTRATION_KIND_INCOMING terminals:@BERLIN}`, "")
	for _, update := range []string{visitor + `profile{` + visitor + `numbers:"878300000001" registrations{kind:1 terminal:@PARIS}}`, `user_id:"878300000002"`} {
		from(subject.UpdateShadow, parse[sdfv1.UpdateShadowRequest](c.t, `version:5 `+update), new(sdfv1.UpdateShadowResponse))
	}
	c.challenge("878300000001", 1)
	c.add(`entry{call_record{record_id:"visit" leg:LEG_OUTGOING `+visitor+`start_time{seconds:1767225600} charge:3}}`, "")
}

// checkKeptRoaming tries the tombstone and the outbox.
func checkKeptRoaming(c client) {
	out := new(sdfv1.UpdateShadowResponse)
	c.ask(subject.BorderFrom("chappe", "teuton", subject.UpdateShadow), parse[sdfv1.UpdateShadowRequest](c.t, `user_id:"878300000002" version:4`), out)
	if out.Version != 5 {
		c.t.Errorf("the tombstone is forgotten: %v", out)
	}
	records := nodetest.Listen[sdfv1.AddEntryRequest](c.Replica, subject.BorderTo("chappe", "teuton", subject.ChainedAdd))
	if r := nodetest.Next(c.t, records).Message.Entry.GetCallRecord(); r.GetRecordId() != "visit" {
		c.t.Errorf("the outbox sends %v", r)
	}
}

func openKept(t *testing.T, path string) {
	dir := unpack(t, path)
	want, backup := new(sdfv1.ListResponse), new(sdfv1.BackupPart)
	for name, m := range map[string]proto.Message{keptEntries: want, keptBackup: backup} {
		data, err := os.ReadFile(filepath.Join(dir, name))
		must(t, errors.Join(err, protojson.Unmarshal(data, m)))
	}
	n, c, _ := onDirectory(t, dir, keptAt)
	c.equal(c.everything(), want)
	c.modify(`name{number:@ANN} claim_call{dialogue_key:"k"}`, "")
	for _, repeat := range []string{`name{identity:"1"}`, `name{number:@BOB} pin:"0001"`} {
		if r := c.authenticate(repeat, "INVALID_CREDENTIALS"); r.AttemptsLeft != 1 {
			t.Errorf("%s: the first failure is forgotten: %v", repeat, r)
		}
	}
	c.authenticate(`name{number:@BOB} pin:"0000" request_id:"guess"`, "INVALID_CREDENTIALS")
	checkKept(n, c)

	fresh := t.TempDir()
	must(t, os.Link(filepath.Join(dir, keptKey), filepath.Join(fresh, keptKey)))
	n, c, _ = onDirectory(t, fresh, keptAt)
	c.restore("", "", backup)
	c.holds(want, 1)
	checkKept(n, c)
}

// checkKept tries what no list shows: secrets, indexes and timers.
func checkKept(n *nodetest.Network, c client) {
	for _, secret := range []string{`pin:"4821"`, `kind:2 pin:"5555"`, `kind:3 pin:"6666"`, `kind:4 pin:"77778888"`} {
		c.authenticate(`name{number:@SPARE} `+secret, "")
	}
	c.respond(c.challenge(ann, 1), "0123456789abcdef", "")
	if !c.add(record(0), "").Duplicate || !c.add(`entry{call_record{record_id:"early" start_time{}}}`, "").Duplicate {
		c.t.Error("a call record was stored again")
	}
	checkKeptRoaming(c)
	opens := nodetest.Listen[logicv1.Open](c.Replica, "chappe.scf.open")
	n.Clock.Skip(11 * time.Minute)
	nodetest.Eventually(c.t, "a trigger is asked for", func() bool { return bytes.Contains(nodetest.Next(c.t, opens).Message.Payload, []byte("TriggerChange")) })
	c.becomes(bob, "INCOMING HALL")
	n.Clock.Skip(time.Hour)
	c.becomes(ann, "")
	c.remove(`name{number:@ANN}`, "")
	same(c.t, c.find(`group_id:"g"`).GetGroup(), `group_id:"g" display_name:"G"`)
}
