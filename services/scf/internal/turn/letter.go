package turn

import (
	"errors"

	"google.golang.org/protobuf/proto"

	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/scf/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
)

func (t *Turn) post(to *logicv1.Dialogue, letter *storedv1.Letter) {
	letter.SenderKey = t.step.Key
	payload, _ := proto.Marshal(letter) // its text has been checked in decoding
	t.result.Posts = append(t.result.Posts, &tcapv1.Post{DialogueId: to.GetId(), Key: to.GetKey(), Payload: payload})
}

func (t *Turn) read(payload []byte) *storedv1.Letter {
	letter := new(storedv1.Letter)
	if err := proto.Unmarshal(payload, letter); err != nil {
		t.fault("letter", errors.New("a post did not come from scf"))
		return nil
	}
	return letter
}

func sender(id uint32, letter *storedv1.Letter) *logicv1.Dialogue {
	if id == 0 {
		return nil
	}
	return &logicv1.Dialogue{Id: id, Key: letter.GetSenderKey()}
}

func (t *Turn) posted(p *tcapv1.Posted) {
	letter := t.read(p.GetPayload())
	from := sender(p.GetSenderId(), letter)
	s := t.call().Segment(letter.GetSegment())
	ours := s.GetAssistant() != nil && s.Assistant.Id == p.GetSenderId()
	assisting := t.state.Assisted != nil && t.state.Assisted.DialogueId == p.GetSenderId()
	switch content := letter.GetContent().(type) {
	case *storedv1.Letter_Payload:
		t.tell(&logicv1.Event{Kind: &logicv1.Event_Posted{Posted: &logicv1.Posted{Sender: from, Payload: content.Payload}}})
	case *storedv1.Letter_Events:
		if p.GetSenderId() == t.step.DialogueId {
			t.events = append(t.events, content.Events.GetEvents()...)
		} else if ours {
			t.fromAssistant(content.Events.GetEvents())
		}
	case *storedv1.Letter_Crossing:
		t.crossed(content.Crossing)
	case *storedv1.Letter_AssistantReady:
		t.assistantReady(from, letter.Segment)
	case *storedv1.Letter_AssistantGone:
		if ours {
			t.assistantLost(s, "the assisting resource ended its dialogue")
		}
	case *storedv1.Letter_Instructions:
		if assisting {
			t.instructAll(content.Instructions.GetInstructions(), nil)
		}
	case *storedv1.Letter_Dismiss:
		if assisting {
			t.state.Assisted = nil
		}
	}
}

func (t *Turn) undelivered(u *tcapv1.Undelivered) {
	letter := t.read(u.GetPayload())
	switch content := letter.GetContent().(type) {
	case *storedv1.Letter_Payload:
		post := &logicv1.Post{Dialogue: &logicv1.Dialogue{Id: u.GetDialogueId()}, Payload: content.Payload}
		t.tell(&logicv1.Event{Kind: &logicv1.Event_Undelivered{Undelivered: post}})
	case *storedv1.Letter_Open:
		t.tell(&logicv1.Event{Kind: &logicv1.Event_Undelivered{Undelivered: &logicv1.Post{Payload: content.Open.GetPayload()}}})
	case *storedv1.Letter_Instructions:
		if s := t.call().Segment(letter.Segment); s.GetAssistant() != nil && s.Assistant.Id == u.GetDialogueId() {
			t.assistantLost(s, "the assisting resource's dialogue is gone")
		}
	case *storedv1.Letter_AssistantReady, *storedv1.Letter_Events:
		if t.state.Assisted != nil {
			t.fault("correlation", errors.New("the call that a resource assists is gone"))
			t.state.Assisted = nil
			t.abort(&tcapv1.Message{})
		}
	}
}
