package store

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/test/harness"
)

// sdfClient is outside service logic.
type sdfClient struct {
	t      testing.TB
	conn   *nats.Conn
	header nats.Header
}

type sdfAnswer interface {
	proto.Message
	GetError() *sdfv1.Error
}

func joinSDF(t testing.TB, up *harness.Process) sdfClient {
	t.Helper()
	conn, err := nats.Connect(up.Addresses["nats"], nats.NoReconnect(), nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(conn.Close)
	return sdfClient{t: t, conn: conn}
}

// try fills request from the text format, and reports whether an answer came.
func (c sdfClient) try(operation string, request proto.Message, text string, answer sdfAnswer) bool {
	err := prototext.Unmarshal([]byte(text), request)
	data, _ := proto.Marshal(request)
	if err != nil {
		c.t.Errorf("%s: %v", text, err)
		return false
	}
	m, err := c.conn.RequestMsg(&nats.Msg{Subject: "chappe.sdf." + operation, Header: c.header, Data: data}, 10*time.Second)
	return err == nil && proto.Unmarshal(m.Data, answer) == nil
}

// ask waits out a store that has no leader yet.
func (c sdfClient) ask(operation string, request proto.Message, text string, answer sdfAnswer) {
	c.t.Helper()
	harness.Eventually(c.t, "the SDF answers "+operation, func() bool {
		return c.try(operation, request, text, answer) && answer.GetError().GetProblem() != sdfv1.Problem_PROBLEM_UNAVAILABLE
	})
}

func (c sdfClient) list(kind string) (entries []*sdfv1.Entry) {
	c.t.Helper()
	for page := new(sdfv1.ListResponse); ; {
		c.ask("list", new(sdfv1.ListRequest), fmt.Sprintf("kind:ENTRY_KIND_%s page_size:1000 page_token:%q", kind, page.NextPageToken), page)
		if page.Error != nil {
			c.t.Fatal(page.Error)
		}
		if entries = append(entries, page.Entries...); page.NextPageToken == "" {
			return entries
		}
	}
}

const payer = "878100000000"

// numberedWrite is a new subscriber with its audit entry, or a call record with its debit.
func numberedWrite(i int64) string {
	if i%2 == 0 {
		return fmt.Sprintf(`request_id:"%d" actor:"op" entry{profile{numbers:"%d" display_name:"%0150[1]d"}}`, i, 878_200_000_000+i)
	}
	return fmt.Sprintf(`entry{call_record{record_id:"%d" user_id:%q start_time{seconds:1} charge:1}}`, 878_200_000_000+i, payer)
}

func (c sdfClient) addPayer() {
	c.t.Helper()
	c.ask("add", new(sdfv1.AddEntryRequest), `request_id:"payer" entry{profile{numbers:"`+payer+`" credit{limit:1}}} credentials{pin:"4821"}`, new(sdfv1.EntryResponse))
}

// holdsWrites checks that the acknowledged writes are there, and that none is there twice or by half.
func (c sdfClient) holdsWrites(acknowledged []int64) {
	c.t.Helper()
	found := map[string]int{}
	var used int64
	profiles, records, audit := c.list("PROFILE"), c.list("CALL_RECORD"), c.list("AUDIT_ENTRY")
	for _, e := range slices.Concat(profiles, records) {
		found[cmp.Or(e.GetProfile().GetUserId(), e.GetCallRecord().GetRecordId())]++
		used += e.GetProfile().GetCredit().GetUsed()
	}
	for _, i := range acknowledged {
		if n := found[fmt.Sprint(878_200_000_000+i)]; n != 1 {
			c.t.Fatalf("write %d was acknowledged, and is there %d times", i, n)
		}
	}
	if used != int64(len(records)) || len(audit) != len(profiles)-1 || len(found) != len(profiles)+len(records) {
		c.t.Fatalf("%d records have cost %d; %d new profiles have %d audit entries; %d names differ", len(records), used, len(profiles)-1, len(audit), len(found))
	}
}

// Each restart waits for leases to run out, so five stores take ten of the rounds each, side by side.
func TestNoAcknowledgedWriteIsLostInFiftyKills(t *testing.T) {
	harness.Chappe(t)
	var stores sync.WaitGroup
	for seed := range uint64(5) {
		stores.Go(func() { t.Run(fmt.Sprint(seed), func(t *testing.T) { killInMidWrite(t, seed, 10) }) })
	}
	stores.Wait()
}

func killInMidWrite(t *testing.T, seed uint64, rounds int) {
	dir, r := t.TempDir(), rand.New(rand.NewPCG(9, seed))
	var (
		mu                    sync.Mutex
		acknowledged, inDoubt []int64
		next                  atomic.Int64
	)
	for round := 0; ; round++ {
		up := harness.Up(t, "--data-dir", dir)
		c := joinSDF(t, up)
		c.addPayer()
		for _, i := range inDoubt {
			answer := new(sdfv1.EntryResponse)
			if c.ask("add", new(sdfv1.AddEntryRequest), numberedWrite(i), answer); answer.Error != nil {
				t.Fatalf("the repeat of write %d gave %v", i, answer.Error)
			}
		}
		acknowledged, inDoubt = append(acknowledged, inDoubt...), nil
		if c.holdsWrites(acknowledged); round == rounds {
			t.Logf("%d writes", len(acknowledged))
			return
		}
		// A writer pulls the trigger, so the others are in mid-write.
		goal := len(acknowledged) + 20 + r.IntN(400)
		var writers sync.WaitGroup
		for range 16 {
			writers.Go(func() {
				for ok := true; ok; {
					i, answer := next.Add(1), new(sdfv1.EntryResponse)
					ok = c.try("add", new(sdfv1.AddEntryRequest), numberedWrite(i), answer) && answer.Error == nil
					mu.Lock()
					if !ok {
						inDoubt = append(inDoubt, i)
					} else if acknowledged = append(acknowledged, i); len(acknowledged) == goal {
						up.Kill()
					}
					mu.Unlock()
				}
			})
		}
		if writers.Wait(); len(acknowledged) < goal {
			t.Fatalf("round %d: the writes failed before the kill", round)
		}
	}
}

func TestSecretsAreInNoLogTraceAnswerOrFile(t *testing.T) {
	t.Parallel()
	dir, collector := t.TempDir(), harness.Collect(t)
	up := harness.Up(t, "--data-dir", dir, "--otlp", collector.URL, "--sample-ratio", "1", "--config", harness.File(t, "chappe.yaml", "telemetry: {log_level: debug}\n"))
	c := joinSDF(t, up)
	c.header = nats.Header{"traceparent": {"00-0123456789abcdef0123456789abcdef-0123456789abcdef-01"}}
	secrets := []string{"739173917301", "739173917302", "739173917303", "739173917304", "the key of a card", "739173917305", "739173917306", "7391739173x"}
	const user = `name{number:"` + payer + `"} request_id:"r" `
	places := map[string][]byte{}
	ask := func(operation string, request proto.Message, answer sdfAnswer, format string, args ...any) {
		c.ask(operation, request, fmt.Sprintf(format, args...), answer)
		data, _ := proto.Marshal(answer)
		places["the answers"] = append(places["the answers"], data...)
	}
	entry, verdict := new(sdfv1.EntryResponse), new(sdfv1.AuthenticateResponse)
	ask("add", new(sdfv1.AddEntryRequest), entry, `actor:"op" entry{profile{numbers:%q}} credentials{pin:%q secure_answer_pin:%q pickup_pin:%q unblocking_pin:%q card_key:%q}`,
		payer, secrets[0], secrets[1], secrets[2], secrets[3], secrets[4])
	for kind, pin := range secrets[:4] {
		ask("authenticate", new(sdfv1.AuthenticateRequest), verdict, user+`kind:%d pin:%q`, kind+1, secrets[5])
		if ask("authenticate", new(sdfv1.AuthenticateRequest), verdict, user+`kind:%d pin:%q`, kind+1, pin); verdict.UserId != payer {
			t.Fatal(verdict)
		}
	}
	ask("authenticate", new(sdfv1.AuthenticateRequest), verdict, `name{identity:%q} pin:%[1]q`, secrets[0])
	for _, pin := range []string{secrets[7], secrets[6]} {
		for _, change := range []string{`propose_pin{pin:%q}`, `confirm_pin{pin:%q}`, `update{credentials{pickup_pin:%q}}`} {
			ask("modify", new(sdfv1.ModifyEntryRequest), entry, `name{number:%q} request_id:%q actor:"op" `+change, payer, fmt.Sprint(len(pin)), pin)
			if (entry.Error == nil) != (pin == secrets[6]) {
				t.Fatalf("%s gave %v", change, entry)
			}
		}
	}
	ask("search", new(sdfv1.SearchRequest), new(sdfv1.SearchResponse), `secrets_user_id:%q`, payer)
	ask("list", new(sdfv1.ListRequest), new(sdfv1.ListResponse), `kind:ENTRY_KIND_AUDIT_ENTRY`)
	ask("snapshot", new(sdfv1.SnapshotRequest), new(sdfv1.SnapshotResponse), ``)
	up.Stop()

	places["the log"] = []byte(up.Output())
	for _, spans := range collector.Traces() {
		for _, span := range spans {
			data, _ := proto.Marshal(span.Span)
			places["the traces"] = append(places["the traces"], data...)
		}
	}
	err := filepath.WalkDir(dir, func(path string, d fs.DirEntry, err error) error {
		if err != nil || d.IsDir() {
			return err
		}
		data, err := os.ReadFile(path)
		places["the files"] = append(places["the files"], data...)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	for place, telltale := range map[string]string{"the answers": payer, "the log": "ready", "the traces": "Authenticate", "the files": payer} {
		if !bytes.Contains(places[place], []byte(telltale)) {
			t.Errorf("%s lack %q, so the search proves nothing", place, telltale)
		}
		for _, secret := range secrets {
			digest := sha256.Sum256([]byte(secret))
			for _, form := range []string{secret, hex.EncodeToString([]byte(secret)), string(digest[:16])} {
				if strings.Contains(string(places[place]), form) {
					t.Errorf("%s hold %q as %q", place, secret, form)
				}
			}
		}
	}
}
