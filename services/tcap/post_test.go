package tcap_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/ss7/tcap"
	"github.com/chappe/chappe/internal/subject"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
)

func (r *rig) post(post *tcapv1.Post) tcapv1.Outcome {
	r.t.Helper()
	resp := new(tcapv1.PostResponse)
	r.request(subject.TCAPPost(network, int(post.DialogueId%64)), &tcapv1.PostRequest{Post: post}, resp)
	return resp.Outcome
}

func TestDialoguesOpenAndPostToEachOther(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	call := r.establish(&tcapv1.StepResult{Opens: []*tcapv1.Open{{Payload: []byte("assist")}}})
	s := r.step()
	if s.OpenerId != call || string(s.GetOpened().GetPayload()) != "assist" || s.Transaction != tcapv1.Transaction_TRANSACTION_IDLE {
		t.Fatalf("the first step is %v", s.Step)
	}
	opened := s.DialogueId
	s.answer(&tcapv1.StepResult{Posts: []*tcapv1.Post{{DialogueId: call, Payload: []byte("done")}}})

	s = r.step()
	same(t, "the post", s.GetPosted(), &tcapv1.Posted{SenderId: opened, Payload: []byte("done")})
	s.answer(&tcapv1.StepResult{Posts: []*tcapv1.Post{{DialogueId: opened, Payload: []byte("late")}}, Opens: []*tcapv1.Open{{User: "nobody.>"}}})
	for _, want := range []*tcapv1.Undelivered{
		{Outcome: tcapv1.Outcome_OUTCOME_INVALID},
		{DialogueId: opened, Payload: []byte("late"), Outcome: tcapv1.Outcome_OUTCOME_NO_SUCH_DIALOGUE},
	} {
		s = r.step()
		same(t, "what came back", s.GetUndelivered(), want)
		s.answer(new(tcapv1.StepResult))
	}
}

func TestAPostThatWaitedForAnEndedDialogueComesBack(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	busy := r.open("")
	r.answered[busy.Key] = 1
	sender := r.open("")
	sender.answer(&tcapv1.StepResult{Keep: true, Posts: []*tcapv1.Post{{DialogueId: busy.DialogueId}, {DialogueId: sender.DialogueId}}})
	r.step().answer(&tcapv1.StepResult{Keep: true}) // its post to itself shows that the other has left
	busy.answer(new(tcapv1.StepResult))
	same(t, "what came back", r.step().GetUndelivered(), &tcapv1.Undelivered{DialogueId: busy.DialogueId, Outcome: tcapv1.Outcome_OUTCOME_NO_SUCH_DIALOGUE})
}

func TestAKeptRecordOutlivesItsTransactionAndItsIdleTime(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.deliver(begin(peerID))
	s := r.step()
	result := sending(tcapv1.Message_KIND_END)
	result.Keep, result.Timers = true, []*tcapv1.Timer{{Name: "expiry", AfterMs: 8 * 3600_000}}
	s.answer(result)
	r.message()
	r.deliver(proceed(s.DialogueId))
	r.expectAbort(peerID, tcap.UnrecognizedTransactionID)

	same(t, "a post with another key", r.post(&tcapv1.Post{DialogueId: s.DialogueId, Key: "old"}), tcapv1.Outcome_OUTCOME_NO_SUCH_DIALOGUE)
	same(t, "a post", r.post(&tcapv1.Post{DialogueId: s.DialogueId, Key: s.Key}), tcapv1.Outcome_OUTCOME_ACCEPTED)
	r.step().answer(&tcapv1.StepResult{Keep: true})
	r.net.Clock.Skip(9 * time.Hour)
	s = r.step()
	same(t, "the timer", s.GetTimer().GetName(), "expiry")
	s.answer(new(tcapv1.StepResult))
	r.awaitNothingLeft()
}

func TestLiveDialoguesAreListedInPagesAndCanBeAborted(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	want := map[uint32]bool{}
	for i := range 11 {
		r.deliverOn(i%4*20, r.encode(begin(peerID)))
		s := r.step()
		result := sending(tcapv1.Message_KIND_CONTINUE)
		result.Labels = []*tcapv1.Label{{Name: "service_key", Value: strconv.Itoa(i)}}
		s.answer(result)
		r.message()
		want[s.DialogueId] = true
	}
	got, pages := map[uint32]bool{}, 0
	for req := (&tcapv1.ListRequest{PageSize: 2}); pages == 0 || req.PageToken != ""; pages++ {
		resp := r.list(req)
		for _, d := range resp.Dialogues {
			got[d.DialogueId] = !got[d.DialogueId]
		}
		req.PageToken = resp.NextPageToken
	}
	same(t, "the dialogues", got, want)
	same(t, "the pages", pages, 6)
	if r.list(&tcapv1.ListRequest{PageToken: "page two"}).Error == "" {
		t.Error("a bad token was taken")
	}

	found := r.list(&tcapv1.ListRequest{Labels: []*tcapv1.Label{{Name: "service_key", Value: "7"}}}).Dialogues
	if len(found) != 1 || found[0].Context != cs1 || string(found[0].RemoteTransactionId) != "\x0a\x0b" || found[0].DialogueId%64 != 60 {
		t.Fatalf("found %v", found)
	}
	resp := new(tcapv1.AbortResponse)
	r.request(subject.TCAPAbort(network, 60), &tcapv1.AbortRequest{DialogueId: found[0].DialogueId}, resp)
	same(t, "the outcome", resp.Outcome, tcapv1.Outcome_OUTCOME_ACCEPTED)
	r.expectAbort(peerID, tcap.ResourceLimitation)
	same(t, "the cause", r.step().GetProviderAbort().GetCause(), tcapv1.AbortCause_ABORT_CAUSE_OPERATOR)
}
