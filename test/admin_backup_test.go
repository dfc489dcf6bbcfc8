package test

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/test/harness"
)

var keepBackup = flag.String("keep-backup", "", "write the backup of TestABackupMovesEverything to this file, as the sample of a new format")

// site is a deployment, with a client on its bus and one on its admin API.
type site struct {
	t *testing.T
	*harness.Deployment
	conn *nats.Conn
}

func newSite(t *testing.T) site {
	d := harness.Deploy(t, "")
	conn, err := nats.Connect(d.URL)
	succeed(t, err)
	t.Cleanup(conn.Close)
	return site{t, d, conn}
}

func (s site) args(command string) []string {
	return append(strings.Fields(command), "--admin", s.Admin())
}

func (s site) run(command string) string {
	s.t.Helper()
	return harness.Run(s.t, s.args(command)...)
}

func (s site) ask(subject string, request, response proto.Message) {
	s.t.Helper()
	data, err := proto.Marshal(request)
	succeed(s.t, err)
	answer, err := s.conn.Request("chappe."+subject, data, harness.Patience)
	succeed(s.t, err)
	succeed(s.t, proto.Unmarshal(answer.Data, response))
}

func (s site) tryPIN(pin string) sdfv1.Problem {
	s.t.Helper()
	var r sdfv1.AuthenticateResponse
	s.ask("sdf.authenticate", &sdfv1.AuthenticateRequest{RequestId: rand.Text(), Name: &sdfv1.Name{Name: &sdfv1.Name_Number{Number: "878100000001"}}, Pin: pin}, &r)
	return r.Error.GetProblem()
}

func (s site) fill() {
	s.run("groups add acme --name Acme")
	s.run("subscribers import " + harness.File(s.t, "s.csv", "number,pin,terminal,group\n+878100000001,0482,020 7946 0001,acme\n"))
	s.run("agreements add paris --number-prefixes +87833")
	s.run("lines exempt +442079460009")
	s.run("translations set hlr --prefix 447700 --to 100:6")
	var done sdfv1.EntryResponse
	s.ask("sdf.add", &sdfv1.AddEntryRequest{RequestId: "r", Entry: &sdfv1.Entry{Kind: &sdfv1.Entry_CallRecord{CallRecord: &sdfv1.CallRecord{
		RecordId: "=1+1", Leg: sdfv1.Leg_LEG_OUTGOING, UserId: "878100000001", PersonalNumber: "878100000001", Charge: 12,
		StartTime: timestamppb.New(time.Date(2026, 3, 31, 9, 0, 0, 0, time.UTC)), Duration: durationpb.New(61500 * time.Millisecond),
	}}}}, &done)
	if done.Error != nil {
		s.t.Fatal(done.Error)
	}
}

func (s site) expectFilled() {
	s.t.Helper()
	for command, want := range map[string]string{
		"subscribers list --group acme": "+878100000001  +442079460001",
		"groups get acme":               "Acme",
		"agreements list":               "87833",
		"lines list":                    "+442079460009  yes",
		"translations list":             "447700",
		"records export":                "\n'=1+1,,outgoing,'878100000001,'+878100000001,,,,,2026-03-31T09:00:00.000Z,,62,0,12,,\n",
		"records list --since 2026-03-31 --subscriber +878100000001": "1m2s",
		"records list --until 2026-03-31":                            "no call records",
		"audit list":                                                 "set-translation",
	} {
		harness.Eventually(s.t, command+" shows "+want, func() bool { return strings.Contains(s.run(command), want) })
	}
	if problem := s.tryPIN("0482"); problem != 0 {
		s.t.Errorf("the PIN gave %v", problem)
	}
}

func TestABackupMovesEverything(t *testing.T) {
	t.Parallel()
	from, file := newSite(t), cmp.Or(*keepBackup, filepath.Join(t.TempDir(), "backup"))
	from.fill()
	harness.Contains(t, from.run("backup "+file), "1 subscriber and 1 setting")
	if info, err := os.Stat(file); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the file is %v, %v", info, err)
	}
	whole, err := os.ReadFile(file)
	succeed(t, err)

	to := newSite(t)
	to.run("subscribers add +878100000002")
	harness.Refused(t, to.args("restore "+file), "--replace")
	to.run("translations set stray --prefix 33199 --to 100:6")
	for text, want := range map[string]string{string(whole[:len(whole)-1]): "cut short", "": "not a backup", "number\n878100000003\n": "not a backup"} {
		harness.Refused(t, to.args("restore --replace "+harness.File(t, "bad", text)), want, "nothing was changed")
	}
	to.run("subscribers get +878100000002")
	harness.Contains(t, to.run("restore --replace "+file), "subscribers 1, call records 1")
	to.expectFilled()
	harness.Refused(t, to.args("subscribers get +878100000002"), "no subscriber")
	harness.Eventually(t, "the stray rule is gone", func() bool { return !strings.Contains(to.run("translations list"), "stray") })

	otherKey := []string{"restore", file, "--admin", harness.Up(t).Addresses["admin"]}
	harness.Refused(t, otherKey, "another SDF key")
	harness.Run(t, append(otherKey, "--without-secrets")...)

	// A backup that fails leaves the one before.
	from.Services["admin"].Kill()
	harness.Refused(t, from.args("backup "+file), "cannot reach")
	if after, _ := os.ReadFile(file); !bytes.Equal(after, whole) {
		t.Error("the file has changed")
	}
}

// The samples are never made again: every later version must restore them.
func TestTheBackupsOfAllFormatsAreRestored(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"format-1.backup"} {
		s := newSite(t)
		s.run("restore testdata/backup/" + name)
		s.expectFilled()
	}
}

func TestAPINOutlivesAnExportAndIsUnblocked(t *testing.T) {
	t.Parallel()
	s, file := newSite(t), filepath.Join(t.TempDir(), "export.csv")
	s.fill()
	s.run("subscribers export --bom -o " + file)
	harness.Contains(t, s.run("subscribers import "+file), "0 new, 0 changed, 1 unchanged")
	harness.Eventually(t, "the PIN is locked", func() bool { return s.tryPIN("0000") == sdfv1.Problem_PROBLEM_LOCKED })
	harness.Contains(t, s.run("subscribers get +878100000001"), "pin (locked)")
	s.run("subscribers unblock +878100000001")
	if problem := s.tryPIN("0482"); problem != 0 {
		t.Errorf("the PIN gave %v", problem)
	}
}
