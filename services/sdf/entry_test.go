package sdf

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/node/nodetest"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func TestUpdatesFollowMasksAndRevisions(t *testing.T) {
	_, _, c := setUp(t)
	first := c.add(`entry{profile{numbers:@ANN language:"fr" forwarding{busy:@DESK no_answer:@DESK} credit{limit:9 used:4}}}`, "").Entry.GetProfile().Revision
	c.add(`entry{profile{numbers:@ANN}}`, "ENTRY_ALREADY_EXISTS")
	change := fmt.Sprintf(`name{number:@ANN} expected_revision:%d update{entry{profile{language:"en" forwarding{busy:@MOBILE} credit{limit:20}}}
		update_mask{paths:["forwarding.busy", "credit.limit", "barring.incoming"]}}`, first)
	second := c.modify(change, "").Entry.GetProfile()
	same(t, second, `user_id:@ANN numbers:@ANN language:"fr" forwarding{busy:@MOBILE no_answer:@DESK} credit{limit:20 used:4}`)
	c.modify(change, "REVISION_MISMATCH")
	c.remove(fmt.Sprintf(`name{number:@ANN} expected_revision:%d`, first), "REVISION_MISMATCH")
	c.equal(c.modify(`name{identity:@ANN} update{entry{profile{language:"fr"}}}`, "").Entry.GetProfile(), second)
	for _, bad := range []string{
		`update{update_mask{paths:"user_id"}}`, `update{update_mask{paths:"registrations"}}`, `update{update_mask{paths:"language.x"}}`,
		`update{update_mask{paths:"scheduled_terminals.terminal"}}`, `update{update_mask{paths:"numbers"}}`, `update{entry{group{}}}`,
		`update{credentials{pin:"12"}}`, `clear_line{}`, ``,
	} {
		c.modify(`name{number:@ANN} `+bad, "INVALID_ATTRIBUTE_SYNTAX")
	}
	premium := `name{number:@ANN} update{entry{profile{forwarding{busy:"449098790000"}}}}`
	c.modify(premium, "BARRED")
	c.modify(premium+` actor:"op"`, "")
	c.modify(`name{number:@ANN} set_feature{feature:FEATURE_FORWARDING}`, "NOT_SUBSCRIBED")
	c.modify(`name{number:@ANN} update{entry{profile{numbers:@SPARE features:FEATURE_FORWARDING}} update_mask{paths:"*"}}`, "")
	same(t, c.modify(`name{number:@SPARE} set_feature{feature:FEATURE_FORWARDING}`, "").Entry.GetProfile(),
		`user_id:@ANN numbers:@SPARE features:FEATURE_FORWARDING inactive_features:FEATURE_FORWARDING`)
	c.remove(`name{number:@ANN}`, "NO_SUCH_OBJECT")
	c.remove(`name{identity:@ANN}`, "")
	c.add(`entry{profile{numbers:@SPARE}}`, "")
}

func TestATrialImportChangesNothing(t *testing.T) {
	_, _, c := setUp(t)
	request := all(subscriber(ann, "4821", desk))
	request.RequestId, request.ValidateOnly = "one", true
	c.equal(c.provision(request), &sdfv1.ProvisionResponse{Created: 1})
	if n := len(c.list(`kind:ENTRY_KIND_PROFILE`)) + len(c.list(`kind:ENTRY_KIND_AUDIT_ENTRY`)); n > 0 {
		t.Errorf("%d entries were stored", n)
	}
	request.ValidateOnly = false
	c.provision(request)
	c.authenticate(`name{number:@ANN} pin:"4821"`, "")
}

func TestGroupsKnowTheirMembersAndManagers(t *testing.T) {
	_, _, c := setUp(t)
	c.twoUsers()
	c.add(`entry{group{group_id:"a b"}}`, "INVALID_ATTRIBUTE_SYNTAX")
	c.add(`entry{group{group_id:"g" manager_user_ids:@SPARE}}`, "CONSTRAINT_VIOLATION")
	c.add(`entry{group{group_id:"g" manager_user_ids:[@ANN, @BOB] member_user_ids:"7"}}`, "")
	c.provision(parse[sdfv1.ProvisionRequest](t, `subscribers{profile{numbers:@ANN group_id:"g"}} subscribers{profile{numbers:@SPARE group_id:"g"}}`))
	same(t, c.find(`group_id:"g"`).GetGroup(), `group_id:"g" manager_user_ids:[@ANN, @BOB] member_user_ids:[@ANN, @SPARE]`)
	if got := c.list(`kind:ENTRY_KIND_PROFILE group_id:"g" page_size:1`); len(got) != 2 {
		t.Errorf("the group has %v", got)
	}
	c.remove(`name{group_id:"g"}`, "NOT_ALLOWED_ON_NON_LEAF")
	c.remove(`name{number:@ANN}`, "")
	c.modify(`name{number:@SPARE} update{update_mask{paths:"group_id"}}`, "")
	same(t, c.modify(`name{group_id:"g"} update{entry{group{display_name:"G"}}}`, "").Entry.GetGroup(), `group_id:"g" display_name:"G" manager_user_ids:@BOB`)
	c.remove(`name{group_id:"g"}`, "")
	c.expect("the group", c.find(`group_id:"g"`).GetError(), "NO_SUCH_OBJECT")
}

func TestEachChangeByAnOperatorIsAuditedOnce(t *testing.T) {
	_, _, c := setUp(t)
	c.twoUsers()
	c.add(`actor:"op" entry{agreement{provider:"Paris"}}`, "INVALID_ATTRIBUTE_SYNTAX")
	c.add(`actor:"op" entry{agreement{provider:"paris" visible_fields{paths:"pin"}}}`, "INVALID_ATTRIBUTE_SYNTAX")
	for range 2 {
		c.add(`actor:"op" request_id:"1" entry{agreement{provider:"paris" number_prefixes:"8782"}}`, "")
	}
	c.modify(`actor:"op" name{provider:"paris"} update{entry{agreement{suspended:true}}}`, "")
	same(t, c.find(`provider:"paris"`).GetAgreement(), `provider:"paris" number_prefixes:"8782" suspended:true`)
	c.remove(`actor:"op" name{provider:"paris"}`, "")
	c.modify(`name{number:@BOB} register{kind:REGISTRATION_KIND_INCOMING terminals:@DESK}`, "")
	c.modify(`actor:"op" name{line:@DESK} clear_line{}`, "")
	c.modify(`actor:"op" name{number:@BOB} update{credentials{pin:"2468"}}`, "")
	c.add(`actor:"other" entry{audit_entry{action:"block" targets:"link/a" actor:"forged"}}`, "")
	same(t, &sdfv1.ListResponse{Entries: c.list(`kind:ENTRY_KIND_AUDIT_ENTRY page_size:2`)}, `
		entries{audit_entry{actor:"op" action:"add" targets:"agreement/paris" fields:"number_prefixes" request_id:"1"}}
		entries{audit_entry{actor:"op" action:"update" targets:"agreement/paris" fields:"suspended"}}
		entries{audit_entry{actor:"op" action:"remove" targets:"agreement/paris"}}
		entries{audit_entry{actor:"op" action:"clear_line" targets:["line/" @DESK, "profile/" @BOB]}}
		entries{audit_entry{actor:"op" action:"update" targets:"profile/" @BOB fields:"pin"}}
		entries{audit_entry{actor:"other" action:"block" targets:"link/a"}}`)
	for filter, want := range map[string]int{`user_id:@BOB`: 2, `actor:"other"`: 1, `end_time{seconds:5}`: 0, `start_time{seconds:5}`: 6} {
		if got := c.list(`kind:ENTRY_KIND_AUDIT_ENTRY ` + filter); len(got) != want {
			t.Errorf("%s: got %v", filter, got)
		}
	}
}

func TestPagesHoldEachProfileOnce(t *testing.T) {
	_, _, c := setUp(t)
	request := all()
	var want, got []string
	for i := range 700 {
		want = append(want, fmt.Sprint(878_100_000_000+i))
		request.Subscribers = append(request.Subscribers, subscriber(want[i], "", ""))
	}
	c.provision(request)
	for _, e := range c.list(`kind:ENTRY_KIND_PROFILE page_size:70`) {
		got = append(got, e.GetProfile().UserId)
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		t.Errorf("got %d profiles", len(got))
	}
	for _, bad := range []string{``, `kind:ENTRY_KIND_LINE page_token:"x"`, `kind:ENTRY_KIND_CALL_RECORD page_token:"BQU"`, `kind:ENTRY_KIND_GROUP actor:"a"`} {
		r := new(sdfv1.ListResponse)
		c.ask("chappe.sdf.list", parse[sdfv1.ListRequest](t, bad), r)
		c.expect(bad, r.Error, "INVALID_ATTRIBUTE_SYNTAX")
	}
}

func record(i int) string {
	return fmt.Sprintf(`entry{call_record{record_id:"r%d" user_id:%q start_time{seconds:%d} charge:10}}`, i, []string{ann, bob}[i%2], 1000+i)
}

func TestACallRecordIsStoredAndChargedOnceEvenWhenItsIDIsForgotten(t *testing.T) {
	n := nodetest.New(t)
	n.Config.SDF.RememberedRecords = 3
	service, c := n.Start("sdf", Run), client{n.Join("test"), t}
	c.add(`entry{profile{numbers:@ANN credit{limit:50}}}`, "")
	c.add(`entry{call_record{record_id:"timeless"}}`, "INVALID_ATTRIBUTE_SYNTAX")
	c.add(`entry{call_record{record_id:"the caller's" user_id:@ANN charged_number:@DESK start_time{seconds:1} charge:7}}`, "")
	for i := 1; i < 20; i++ {
		c.add(record(i), "")
		if i%5 == 0 {
			c.list(`kind:ENTRY_KIND_CALL_RECORD`) // which starts a new message of the journal
		}
	}
	service.Stop()
	n.Start("sdf", Run)
	for i := range 20 {
		if got := c.add(record(i), "").Duplicate; got != (i > 0) {
			t.Errorf("record %d: duplicate is %v", i, got)
		}
	}
	same(t, c.find(`number:@ANN`).GetProfile().Credit, `limit:50 used:100`)
	for filter, want := range map[string]int{
		``: 21, `user_id:@BOB`: 10, `start_time{seconds:1012}`: 8, `start_time{seconds:1000} end_time{seconds:1006}`: 6, `start_time{seconds:2000}`: 0,
	} {
		if got := c.list(`kind:ENTRY_KIND_CALL_RECORD page_size:3 ` + filter); len(got) != want {
			t.Errorf("%s: got %d records, want %d", filter, len(got), want)
		}
	}
}

func TestARingingCallIsClaimedOnce(t *testing.T) {
	n, _, c := setUp(t)
	c.twoUsers()
	for _, key := range []string{"a", "b", "c"} {
		c.add(`entry{ringing_call{user_id:@ANN dialogue_id:7 data:"leg" dialogue_key:"`+key+`"}}`, "")
	}
	found := c.find(`ringing_user_id:@ANN`).GetRingingCall()
	if found.GetDialogueKey() != "a" || string(found.Data) != "leg" {
		t.Errorf("found %v", found)
	}
	for range 2 {
		c.equal(c.modify(`request_id:"pickup" name{number:@ANN} claim_call{}`, "").Entry.GetRingingCall(), found)
	}
	c.modify(`name{number:@ANN} claim_call{dialogue_key:"a"}`, "NO_SUCH_OBJECT")
	c.modify(`name{number:@ANN} claim_call{dialogue_key:"c"}`, "")
	c.modify(`name{number:@BOB} claim_call{}`, "NO_SUCH_OBJECT")
	n.Clock.Skip(4 * time.Minute)
	c.modify(`name{number:@ANN} claim_call{}`, "NO_SUCH_OBJECT")
}

func TestHoldsKeepParallelCallsWithinTheCredit(t *testing.T) {
	n, _, c := setUp(t)
	c.add(`entry{profile{numbers:@ANN credit{limit:100 used:10 held:50}}}`, "")
	hold := func(id string, amount, want int64) {
		t.Helper()
		if got := c.modify(fmt.Sprintf(`name{number:@ANN} hold_credit{record_id:%q amount:%d}`, id, amount), "").Granted; got != want {
			t.Errorf("%s was granted %d, want %d", id, got, want)
		}
	}
	hold("r0", 60, 60)
	hold("b", 60, 30)
	hold("c", 1, 0)
	hold("r0", 20, 60)
	c.add(record(0), "")
	c.add(`entry{call_record{record_id:"in" leg:LEG_INCOMING user_id:@ANN start_time{} charge:7}}`, "")
	if credit := c.find(`number:@ANN`).GetProfile().Credit; credit.Used != 20 || credit.Held != 30 {
		t.Errorf("got %v", credit)
	}
	c.modify(`name{number:@ANN} update{entry{profile{credit{limit:100 used:20}}}}`, "")
	hold("c", 99, 50)
	n.Clock.Skip(8 * 24 * time.Hour)
	nodetest.Eventually(t, "the holds end", func() bool { return c.find(`number:@ANN`).GetProfile().Credit.Held == 0 })
}
