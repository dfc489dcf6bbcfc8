package sdf

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/node/nodetest"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func TestFailuresLockAndTheUnblockingPINUnlocks(t *testing.T) {
	n, service, c := setUp(t)
	c.twoUsers()
	const right, wrong = `name{identity:@ANN} pin:"4821"`, `name{identity:@ANN} pin:"0000"`
	position := service.Metric("chappe_sdf_log_position")
	same(t, c.authenticate(right+` request_id:"r"`, ""), `user_id:@ANN`)
	if service.Metric("chappe_sdf_log_position") != position {
		t.Error("a right PIN was written to the log")
	}
	for range 3 {
		if r := c.authenticate(wrong+` request_id:"r"`, "INVALID_CREDENTIALS"); r.AttemptsLeft != 2 {
			t.Errorf("a repeat gave %v", r)
		}
	}
	c.authenticate(right+` request_id:"r"`, "")
	c.authenticate(`name{identity:@ANN} pin:"0001" request_id:"r"`, "INVALID_CREDENTIALS")
	c.authenticate(wrong, "INVALID_CREDENTIALS")
	service.Stop()
	n.Start("sdf", Run)
	c.authenticate(wrong, "LOCKED")
	c.authenticate(right+` request_id:"s"`, "LOCKED")
	c.authenticate(`name{user_id:@ANN} kind:SECRET_KIND_SECURE_ANSWER_PIN pin:"4821"`, "INVALID_CREDENTIALS")
	c.authenticate(`name{user_id:@ANN} kind:SECRET_KIND_PICKUP_PIN pin:"6666"`, "")
	c.authenticate(`name{user_id:@BOB} kind:SECRET_KIND_PICKUP_PIN pin:"1357"`, "")
	c.authenticate(`name{user_id:@BOB} kind:SECRET_KIND_UNBLOCKING_PIN pin:"1357"`, "INVALID_CREDENTIALS")
	const unblock = `name{number:@ANN} kind:SECRET_KIND_UNBLOCKING_PIN pin:`
	c.authenticate(unblock+`"77778888"`, "")
	c.authenticate(right, "")

	for range 9 {
		c.authenticate(unblock+`"1"`, "INVALID_CREDENTIALS")
	}
	c.authenticate(unblock+`"1"`, "LOCKED")
	c.authenticate(unblock+`"77778888"`, "LOCKED")
	same(t, c.find(`secrets_user_id:@ANN`).GetSecretStates().States[3], `kind:SECRET_KIND_UNBLOCKING_PIN failures:10 locked:true`)
	c.modify(`name{number:@ANN} unblock{}`, "INSUFFICIENT_ACCESS_RIGHTS")
	c.modify(`name{number:@ANN} unblock{} actor:"op"`, "")
	c.authenticate(unblock+`"77778888"`, "")

	c.modify(`name{number:@ANN} update{entry{profile{strong_authentication_required:true}}}`, "")
	c.authenticate(right, "INAPPROPRIATE_AUTHENTICATION")
	c.modify(`name{number:@ANN} update{entry{profile{suspended:true}}}`, "")
	c.authenticate(wrong, "INVALID_CREDENTIALS")
	c.authenticate(right, "SUSPENDED")
}

func TestAnUnknownUserAnswersLikeAKnownOne(t *testing.T) {
	_, _, c := setUp(t)
	c.twoUsers()
	for _, kind := range []string{"PIN", "CARD_KEY"} {
		for _, problem := range []string{"INVALID_CREDENTIALS", "INVALID_CREDENTIALS", "LOCKED", "LOCKED"} {
			c.equal(c.authenticate(`name{identity:@SPARE} kind:SECRET_KIND_`+kind, problem), c.authenticate(`name{identity:@ANN} kind:SECRET_KIND_`+kind, problem))
		}
	}
}

func TestParallelGuessesDoNotOutrunTheLockOut(t *testing.T) {
	n, _, c := setUp(t)
	n.Start("sdf", Run)
	n.Start("sdf", Run)
	c.twoUsers()
	answers := make([]sdfv1.AuthenticateResponse, 200)
	var guessing sync.WaitGroup
	for i := range answers {
		request := parse[sdfv1.AuthenticateRequest](t, fmt.Sprintf(`request_id:"one" name{number:@ANN} pin:"%04d"`, i))
		guessing.Go(func() {
			if err := c.Bus.Request(t.Context(), "chappe.sdf.authenticate", request, &answers[i]); err != nil {
				t.Error(err)
			}
		})
	}
	guessing.Wait()
	counts := map[string]int{}
	for i := range answers {
		counts[problemOf(answers[i].Error)]++
	}
	if counts["INVALID_CREDENTIALS"] != 2 || counts["LOCKED"] != 198 {
		t.Errorf("got %v", counts)
	}
	same(t, c.find(`secrets_user_id:@ANN`).GetSecretStates().States[0], `kind:SECRET_KIND_PIN failures:3 locked:true`)
}

func TestAFullStoreTellsNoVerdict(t *testing.T) {
	_, _, c := setUp(t)
	c.twoUsers()
	stream, err := c.Bus.JetStream().Stream(t.Context(), "chappe_sdf_log")
	if err != nil {
		t.Fatal(err)
	}
	// The leader's empty messages still fit.
	limited := stream.CachedInfo().Config
	limited.MaxBytes = int64(stream.CachedInfo().State.Bytes) + 3000
	if _, err := c.Bus.JetStream().UpdateStream(t.Context(), limited); err != nil {
		t.Fatal(err)
	}
	c.add(fmt.Sprintf(`actor:"op" entry{audit_entry{action:"%04000d"}}`, 0), "STORE_FULL")
	for range 3 {
		c.authenticate(`name{number:@ANN} pin:"0000"`, "STORE_FULL")
		time.Sleep(150 * time.Millisecond) // in which the leader may take the lead again
		c.authenticate(`name{number:@ANN} pin:"4821"`, "STORE_FULL")
	}
}

// card is built from the documentation alone.
func card(key string, c *sdfv1.Challenge) []byte {
	mac := hmac.New(sha256.New, []byte(key))
	mac.Write([]byte{byte(c.CommandType)})
	mac.Write(c.Value)
	if c.CommandType == 2 {
		return fmt.Appendf(nil, "%08d", binary.BigEndian.Uint64(mac.Sum(nil)[:8])%1e8)
	}
	return mac.Sum(nil)
}

func (c client) challenge(user string, commandType int) *sdfv1.Challenge {
	c.t.Helper()
	r := new(sdfv1.ChallengeResponse)
	c.ask("chappe.sdf.challenge", parse[sdfv1.ChallengeRequest](c.t, fmt.Sprintf(`name{number:%q} command_type:%d`, user, commandType)), r)
	c.expect("a challenge", r.Error, "")
	return r.Challenge
}

func (c client) respond(challenge *sdfv1.Challenge, key, problem string) {
	c.t.Helper()
	request, r := parse[sdfv1.AuthenticateRequest](c.t, `name{number:@ANN} kind:SECRET_KIND_CARD_KEY`), new(sdfv1.AuthenticateResponse)
	request.Challenge, request.Response = challenge.Value, card(key, challenge)
	c.ask("chappe.sdf.authenticate", request, r)
	c.expect("a response", r.Error, problem)
}

func TestAChallengeIsGoodOnceAndForAWhile(t *testing.T) {
	n := nodetest.New(t)
	n.Config.SDF.MaxFailures = 10
	n.Start("sdf", Run)
	c := client{n.Join("test"), t}
	c.twoUsers()
	const key = "0123456789abcdef"
	if got := card(key, &sdfv1.Challenge{CommandType: 2, Value: []byte("0123456789")}); string(got) != "87540064" {
		t.Errorf("the documented example gives %s", got)
	}
	for commandType, size := range map[int]int{1: 16, 2: 10} {
		used, spoilt, late := c.challenge(ann, commandType), c.challenge(ann, commandType), c.challenge(ann, commandType)
		if len(used.Value) != size || len(c.challenge(spare, commandType).Value) != size {
			t.Errorf("got %v", used)
		}
		c.respond(used, key, "")
		c.respond(used, key, "INVALID_CREDENTIALS")
		c.respond(spoilt, "another key", "INVALID_CREDENTIALS")
		c.respond(spoilt, key, "INVALID_CREDENTIALS")
		c.respond(c.challenge(bob, commandType), key, "INVALID_CREDENTIALS")
		n.Clock.Skip(3 * time.Minute)
		c.respond(late, key, "INVALID_CREDENTIALS")
	}
}

func TestANewPINMustBeRepeatedInTime(t *testing.T) {
	n, _, c := setUp(t)
	c.twoUsers()
	const propose, confirm = `name{number:@BOB} propose_pin{pin:"2468"}`, `name{number:@BOB} confirm_pin{pin:"2468"}`
	c.modify(`name{number:@BOB} propose_pin{pin:"24"}`, "INVALID_ATTRIBUTE_SYNTAX")
	c.modify(propose, "")
	c.modify(`name{number:@BOB} confirm_pin{pin:"2469"}`, "PIN_MISMATCH")
	c.modify(confirm, "PIN_MISMATCH")
	c.modify(propose, "")
	n.Clock.Skip(6 * time.Minute)
	c.modify(confirm, "PIN_MISMATCH")
	c.modify(propose, "")
	c.authenticate(`name{number:@BOB} pin:"1357"`, "")
	for range 2 {
		c.modify(confirm+` request_id:"c"`, "")
	}
	c.modify(`name{number:@BOB} confirm_pin{pin:"2469"} request_id:"c"`, "PIN_MISMATCH")
	c.authenticate(`name{number:@BOB} pin:"1357"`, "INVALID_CREDENTIALS")
	c.authenticate(`name{number:@BOB} pin:"2468"`, "")
}
