package sdf

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/testing/protocmp"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	"github.com/chappe/chappe/internal/node/nodetest"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

const (
	ann, bob, spare = "878100000001", "878100000002", "878100000003"
	desk, mobile    = "442079460001", "447700900001"
)

// client knows only what outside service logic does: the subjects and the messages.
type client struct {
	*nodetest.Replica
	t testing.TB
}

func setUp(t testing.TB) (*nodetest.Network, *nodetest.Replica, client) {
	n := nodetest.New(t)
	return n, n.Start("sdf", Run), client{n.Join("test"), t}
}

func (c client) ask(subject string, request, response proto.Message) {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(c.t.Context(), nodetest.Patience)
	defer cancel()
	subject = c.Bus.Network() + strings.TrimPrefix(subject, "chappe")
	if err := c.Bus.Request(ctx, subject, request, response); err != nil {
		c.t.Fatal(err)
	}
}

func byNumber(number string) *sdfv1.SearchRequest {
	return &sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_Number{Number: number}}
}

func (c client) search(request *sdfv1.SearchRequest) *sdfv1.SearchResponse {
	r := new(sdfv1.SearchResponse)
	nodetest.Eventually(c.t, "the SDF is available", func() bool {
		c.ask("chappe.sdf.search", request, r)
		return r.GetError().GetProblem() != sdfv1.Problem_PROBLEM_UNAVAILABLE
	})
	return r
}

func (c client) provision(request *sdfv1.ProvisionRequest) *sdfv1.ProvisionResponse {
	r := new(sdfv1.ProvisionResponse)
	c.ask("chappe.sdf.provision", request, r)
	return r
}

func (c client) equal(got, want proto.Message) {
	c.t.Helper()
	if diff := cmp.Diff(want, got, protocmp.Transform()); diff != "" {
		c.t.Errorf("-want +got:\n%s", diff)
	}
}

func subscriber(number, pin, terminal string) *sdfv1.Provision {
	return &sdfv1.Provision{Profile: &sdfv1.Profile{Numbers: []string{number}, DefaultTerminal: terminal}, Credentials: &sdfv1.Credentials{Pin: pin}}
}

func all(subscribers ...*sdfv1.Provision) *sdfv1.ProvisionRequest {
	return &sdfv1.ProvisionRequest{Subscribers: subscribers}
}

func TestSearchFindsAProfileByAnyOfItsNamesAfterARestart(t *testing.T) {
	n, service, c := setUp(t)
	profile := &sdfv1.Profile{UserId: "7", Numbers: []string{ann, spare}, DefaultTerminal: desk, TimeZone: "Europe/London", Language: "fr"}
	c.equal(c.provision(all(&sdfv1.Provision{Profile: profile})), &sdfv1.ProvisionResponse{Created: 1})
	service.Stop()
	service = n.Start("sdf", Run)
	profile.Revision = 1
	for _, request := range []*sdfv1.SearchRequest{byNumber(ann), byNumber(spare), {Name: &sdfv1.SearchRequest_UserId{UserId: "7"}}} {
		c.equal(c.search(request).GetProfile(), profile)
	}
	for _, request := range []*sdfv1.SearchRequest{byNumber(bob), byNumber("7"), byNumber("*>"), {}, {Name: &sdfv1.SearchRequest_Line{Line: desk}}} {
		if r := c.search(request); r.GetError().GetKind() != sdfv1.ErrorKind_ERROR_KIND_NAME {
			t.Errorf("%v gave %v", request, r)
		}
	}
	if got := service.Metric("chappe_sdf_requests_total", "outcome", "name_error"); got != 5 {
		t.Errorf("counted %v name errors", got)
	}
}

func TestProvisionChangesOnlyWhatIsGiven(t *testing.T) {
	_, _, c := setUp(t)
	first := all(subscriber(ann, "4821", desk), subscriber(bob, "4821", desk))
	first.RequestId, first.Subscribers[0].Profile.Language = "first", "fr"
	c.equal(c.provision(first), &sdfv1.ProvisionResponse{Created: 2})
	c.equal(c.provision(all(subscriber(ann, "", mobile), subscriber(bob, "4821", ""))), &sdfv1.ProvisionResponse{Updated: 1, Unchanged: 1})
	c.equal(c.provision(first), &sdfv1.ProvisionResponse{Created: 2})
	c.equal(c.provision(all(subscriber(ann, "4821", ""), subscriber(bob, "1234", ""))), &sdfv1.ProvisionResponse{Updated: 1, Unchanged: 1})
	c.equal(c.search(byNumber(ann)).GetProfile(), &sdfv1.Profile{UserId: ann, Numbers: []string{ann}, Revision: 2, DefaultTerminal: mobile, Language: "fr"})

	move := all(&sdfv1.Provision{Profile: &sdfv1.Profile{UserId: ann, Numbers: []string{spare}, Language: "en"}})
	move.UpdateMask = &fieldmaskpb.FieldMask{Paths: []string{"numbers", "default_terminal"}}
	c.equal(c.provision(move), &sdfv1.ProvisionResponse{Updated: 1})
	c.equal(c.search(byNumber(spare)).GetProfile(), &sdfv1.Profile{UserId: ann, Numbers: []string{spare}, Revision: 4, Language: "fr"})
	if r := c.search(byNumber(ann)); r.GetError() == nil {
		t.Errorf("the old number finds %v", r)
	}
	if r := c.provision(all(subscriber(ann, "", desk))); r.GetError().GetProblem() != sdfv1.Problem_PROBLEM_ENTRY_ALREADY_EXISTS {
		t.Errorf("a new holder of the old number took over the user: %v", r)
	}
}

func TestOneBadSubscriberStopsAll(t *testing.T) {
	_, _, c := setUp(t)
	with := func(p *sdfv1.Profile) *sdfv1.Provision {
		p.Numbers = append([]string{bob}, p.Numbers...)
		return &sdfv1.Provision{Profile: p}
	}
	for want, bad := range map[string]*sdfv1.Provision{
		"needs a profile":      {},
		"numbers:":             subscriber("+"+bob, "", ""),
		"pin:":                 subscriber(bob, "739", ""),
		"default_terminal:":    subscriber(bob, "", "02079460001"),
		"belongs to user":      with(&sdfv1.Profile{Numbers: []string{ann}}),
		"is there twice":       with(&sdfv1.Profile{Numbers: []string{bob}}),
		"user_id:":             with(&sdfv1.Profile{UserId: "x"}),
		"time_zone:":           with(&sdfv1.Profile{TimeZone: "Europe/Atlantis"}),
		"language:":            with(&sdfv1.Profile{Language: "a b"}),
		"no group":             with(&sdfv1.Profile{GroupId: "g"}),
		"features:":            with(&sdfv1.Profile{Features: []sdfv1.Feature{99}}),
		"forwarding.busy:":     with(&sdfv1.Profile{Forwarding: &sdfv1.Forwarding{Busy: "1"}}),
		"weekdays:":            with(&sdfv1.Profile{ScheduledTerminals: []*sdfv1.ScheduledTerminal{{Terminal: desk, Weekdays: []uint32{0}}}}),
		"registrations cannot": with(&sdfv1.Profile{Registrations: []*sdfv1.Registration{{}}}),
		"the limit is 16384":   with(&sdfv1.Profile{Barring: &sdfv1.Barring{CalledPrefixes: strings.Fields(strings.Repeat("4490 ", 4000))}}),
	} {
		if r := c.provision(all(subscriber(ann, "4821", desk), bad)); r.GetErrorIndex() != 1 || r.Created > 0 || !strings.Contains(r.GetError().GetMessage(), want) {
			t.Errorf("want %q, got %v", want, r)
		}
	}
	if r := c.search(byNumber(ann)); r.GetError() == nil {
		t.Errorf("found %v", r)
	}
}

func TestSecretsReachNeitherTheStoreNorTheAuditInClear(t *testing.T) {
	_, _, c := setUp(t)
	const secret = "739173917391"
	request := all(subscriber(ann, secret, desk))
	request.Actor, request.Subscribers[0].Credentials.CardKey = "the operator", []byte(secret+secret)
	c.equal(c.provision(request), &sdfv1.ProvisionResponse{Created: 1})
	for name, want := range map[string]string{"chappe_sdf_log": desk, "chappe_sdf_audit": "the operator"} {
		var stored []byte
		nodetest.Eventually(t, name+" holds the write", func() bool {
			stream, err := c.Bus.JetStream().Stream(t.Context(), name)
			if err != nil {
				t.Fatal(err)
			}
			for sequence := range stream.CachedInfo().State.LastSeq {
				if m, err := stream.GetMsg(t.Context(), sequence+1); err == nil {
					stored = append(stored, m.Data...)
				}
			}
			return bytes.Contains(stored, []byte(want))
		})
		if bytes.Contains(stored, []byte(secret)) {
			t.Errorf("%s holds the secret", name)
		}
	}
}

func TestTheStartNeedsTheStoresOwnKey(t *testing.T) {
	n, service, _ := setUp(t)
	service.Stop()
	refused := func(want string) {
		t.Helper()
		ctx, cancel := context.WithTimeout(t.Context(), nodetest.Patience)
		defer cancel()
		if err := Run(ctx, n.Join("sdf").Env); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	made, moved := filepath.Join(n.DataDir, "sdf.key"), filepath.Join(t.TempDir(), "key")
	if info, err := os.Stat(made); err != nil || info.Mode().Perm() != 0o600 || os.Rename(made, moved) != nil {
		t.Fatal(info, err)
	}
	refused("sdf.key is missing")
	for text, want := range map[string]string{"short": "at least 32 characters", strings.Repeat("k", 32): "is not the key that this store was made with"} {
		if err := os.WriteFile(made, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		refused(want)
	}
	n.DataDir = ""
	refused("set sdf.key_file")
	n.Config.SDF.KeyFile = moved
	n.Start("sdf", Run)
}
