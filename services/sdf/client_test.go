package sdf

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/testing/protocmp"

	"github.com/chappe/chappe/internal/node/nodetest"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// names are what the tests' messages may use in place of numbers.
var names = map[string]string{
	"ANN": ann, "BOB": bob, "SPARE": spare, "DESK": desk, "MOBILE": mobile, "HALL": "442079460002",
	"GUY": guy, "PARIS": paris, "LYON": "33465710001", "BERLIN": "493023125001",
}

// parse reads a message in the text format.
func parse[T any, P interface {
	*T
	proto.Message
}](t testing.TB, text string) P {
	t.Helper()
	for name, number := range names {
		text = strings.ReplaceAll(text, "@"+name, strconv.Quote(number))
	}
	m := P(new(T))
	if err := prototext.Unmarshal([]byte(text), m); err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return m
}

// expect checks a problem, given without its prefix. Empty means success.
func (c client) expect(request string, e *sdfv1.Error, problem string) {
	c.t.Helper()
	if got := problemOf(e); got != problem {
		c.t.Fatalf("%s: got %q (%s), want %q", request, got, e.GetMessage(), problem)
	}
}

func problemOf(e *sdfv1.Error) string {
	if e == nil {
		return ""
	}
	return strings.TrimPrefix(e.Problem.String(), "PROBLEM_")
}

func (c client) entry(operation string, request proto.Message, text, problem string) *sdfv1.EntryResponse {
	c.t.Helper()
	r := new(sdfv1.EntryResponse)
	c.ask("chappe.sdf."+operation, request, r)
	c.expect(text, r.Error, problem)
	return r
}

func (c client) add(text, problem string) *sdfv1.EntryResponse {
	c.t.Helper()
	return c.entry("add", parse[sdfv1.AddEntryRequest](c.t, text), text, problem)
}

func (c client) modify(text, problem string) *sdfv1.EntryResponse {
	c.t.Helper()
	return c.entry("modify", parse[sdfv1.ModifyEntryRequest](c.t, text), text, problem)
}

func (c client) remove(text, problem string) *sdfv1.EntryResponse {
	c.t.Helper()
	return c.entry("remove", parse[sdfv1.RemoveEntryRequest](c.t, text), text, problem)
}

func (c client) authenticate(text, problem string) *sdfv1.AuthenticateResponse {
	c.t.Helper()
	r := new(sdfv1.AuthenticateResponse)
	c.ask("chappe.sdf.authenticate", parse[sdfv1.AuthenticateRequest](c.t, text), r)
	c.expect(text, r.Error, problem)
	return r
}

func (c client) find(text string) *sdfv1.SearchResponse {
	c.t.Helper()
	return c.search(parse[sdfv1.SearchRequest](c.t, text))
}

// list reads all pages.
func (c client) list(text string) (entries []*sdfv1.Entry) {
	c.t.Helper()
	request := parse[sdfv1.ListRequest](c.t, text)
	for limit := time.Now().Add(nodetest.Patience); ; {
		r := new(sdfv1.ListResponse)
		if c.ask("chappe.sdf.list", request, r); problemOf(r.Error) == "UNAVAILABLE" && time.Now().Before(limit) {
			continue
		}
		c.expect(text, r.Error, "")
		if request.PageSize > 0 && len(r.Entries) > int(request.PageSize) {
			c.t.Errorf("%s: a page has %d entries", text, len(r.Entries))
		}
		if entries, request.PageToken = append(entries, r.Entries...), r.NextPageToken; r.NextPageToken == "" {
			return entries
		}
	}
}

// same compares a message with one in the text format, leaving out revisions and times of creation.
func same[T any, P interface {
	*T
	proto.Message
}](t testing.TB, got P, want string) {
	t.Helper()
	if diff := cmp.Diff(parse[T, P](t, want), got, protocmp.Transform(),
		protocmp.IgnoreFields(new(sdfv1.Profile), "revision"), protocmp.IgnoreFields(new(sdfv1.Line), "revision"),
		protocmp.IgnoreFields(new(sdfv1.Group), "revision"), protocmp.IgnoreFields(new(sdfv1.Agreement), "revision"),
		protocmp.IgnoreFields(new(sdfv1.Registration), "create_time"), protocmp.IgnoreFields(new(sdfv1.AuditEntry), "time"),
	); diff != "" {
		t.Errorf("-want +got:\n%s", diff)
	}
}

// twoUsers adds Ann, who has every secret and may register anywhere, and Bob, who has a PIN.
func (c client) twoUsers() {
	c.t.Helper()
	c.add(`entry{profile{numbers:@ANN features:[FEATURE_MULTIPLE_TERMINALS, FEATURE_REMOTE_REGISTRATION]}}
		credentials{pin:"4821" secure_answer_pin:"5555" pickup_pin:"6666" unblocking_pin:"77778888" card_key:"0123456789abcdef"}`, "")
	c.add(`entry{profile{numbers:@BOB}} credentials{pin:"1357"}`, "")
}
