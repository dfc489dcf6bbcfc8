package sdf

import (
	"archive/zip"
	"bytes"
	"errors"
	"flag"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/broker"
	"github.com/chappe/chappe/internal/node/nodetest"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

var keepStore = flag.String("keep-store", "", "write a store of this version to testdata/store-`NAME`.zip")

// A kept store is a data directory, with the entries that it lists and a backup of it.
const (
	keptKey     = "sdf.key"
	keptEntries = "entries.json"
	keptBackup  = "backup.json"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// onDirectory runs the SDF on a data directory, with the clock at a given time.
func onDirectory(t *testing.T, dir string, now time.Time) (n *nodetest.Network, c client, stop func()) {
	n = nodetest.New(t)
	b, err := broker.Start("127.0.0.1:0", dir, slog.New(slog.DiscardHandler))
	must(t, err)
	t.Cleanup(b.Stop)
	n.Config.NATS.URL, n.Config.SDF.KeyFile = b.URL(), filepath.Join(dir, keptKey)
	n.Clock.Skip(time.Until(now))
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

func openKept(t *testing.T, path string) {
	archive, err := zip.OpenReader(path)
	must(t, err)
	dir := t.TempDir()
	must(t, errors.Join(os.CopyFS(dir, archive), archive.Close()))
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
	opens := nodetest.Listen[logicv1.Open](c.Replica, "chappe.scf.open")
	n.Clock.Skip(11 * time.Minute)
	nodetest.Next(c.t, opens)
	c.becomes(bob, "INCOMING HALL")
	n.Clock.Skip(time.Hour)
	c.becomes(ann, "")
	c.remove(`name{number:@ANN}`, "")
	same(c.t, c.find(`group_id:"g"`).GetGroup(), `group_id:"g" display_name:"G"`)
}
