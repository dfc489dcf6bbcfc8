package upt

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/chappe/chappe/logic"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// A call is picked up as in scenario 3 of §7.3.5.1. The ringing call leaves an entry in the SDF.
// The user's own call claims that, and posts an offer to the ringing call's dialogue.

const (
	// pickupLeg is the user's leg, and its segment, once they are in the ringing call's association.
	pickupLeg = firstApart + maxAtOnce
	// hangUpTime lets the user hear the announcement and put the phone down, before the call rings there.
	hangUpTime = 8 * time.Second
)

// whereabouts is the data of the SDF's entry.
type whereabouts struct {
	// Switch is its address, and Association the call's there, or 0 without call party handling.
	Switch      []byte `json:"s"`
	Association uint32 `json:"a"`
}

// pickupOffer says where the user is. Unless they have been Moved to the call, it is to ring there.
type pickupOffer struct {
	Line  string `json:"l"`
	Moved bool   `json:"m"`
}

func (s *session) whereabouts() whereabouts {
	return logic.Do(s.Call, func() whereabouts {
		address, _ := proto.MarshalOptions{Deterministic: true}.Marshal(s.Switch().GetAddress()) // it has just been decoded
		return whereabouts{address, s.Query().GetInitialDp().GetCreatedCallSegmentAssociation()}
	})
}

// pickup lets an authenticated user take a call that rings elsewhere (Figures 7-24 and 7-25).
func (s *session) pickup() error {
	if !hasFeature(s.user, sdfv1.Feature_FEATURE_CALL_PICKUP) {
		return s.play(notSubscribed)
	}
	if err := s.askPickupPIN(); err != nil {
		return err
	}
	found, err := s.search(&sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_RingingUserId{RingingUserId: s.user.GetUserId()}})
	if err != nil {
		return s.noPickup(err)
	}
	ringing, here, there := found.GetRingingCall(), s.whereabouts(), whereabouts{}
	o := pickupOffer{Line: s.callingLine()}
	o.Moved = json.Unmarshal(ringing.GetData(), &there) == nil && there.Association != 0 && s.HandlesParties() && bytes.Equal(here.Switch, there.Switch)
	if !o.Moved && o.Line == "" {
		return s.play(pickupNotHere)
	}
	if err := s.claimCall(s.user, ringing.GetDialogueKey()); err != nil {
		return s.noPickup(err)
	}
	if o.Moved {
		if err := s.moveTo(there.Association); errors.Is(err, logic.ErrEnded) {
			return errEnded
		} else if err != nil {
			return s.play(nothingRinging)
		}
	}
	payload, _ := json.Marshal(o) // it has only plain fields
	s.Post(&logicv1.Dialogue{Id: ringing.GetDialogueId(), Key: ringing.GetDialogueKey()}, payload)
	if !o.Moved {
		return s.release("picked_up", logic.CauseNormal, pickupFollows)
	}
	s.Label("outcome", "picked_up")
	return errFinished
}

// askPickupPIN asks only a user who has one. The others have just given the PIN that stands in for it.
func (s *session) askPickupPIN() error {
	found, err := s.search(&sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_SecretsUserId{SecretsUserId: s.user.GetUserId()}})
	const kind = sdfv1.SecretKind_SECRET_KIND_PICKUP_PIN
	if err == nil && slices.ContainsFunc(found.GetSecretStates().GetStates(), func(state *sdfv1.SecretState) bool { return state.GetKind() == kind }) {
		_, err = s.askPIN(userName(s.user.GetUserId()), kind, enterPickupPIN)
	}
	return err
}

func (s *session) noPickup(err error) error {
	if missing(err) {
		return s.play(nothingRinging)
	}
	return err
}

func (s *session) claimCall(user *sdfv1.Profile, dialogueKey string) error {
	return s.forget(func() error {
		_, err := s.modify(&sdfv1.ModifyEntryRequest{
			Name: userName(user.GetUserId()), Change: &sdfv1.ModifyEntryRequest_ClaimCall{ClaimCall: &sdfv1.ClaimCall{DialogueKey: dialogueKey}},
		})
		return err
	})
}

func (s *session) moveTo(association uint32) error {
	_, err := s.Invoke(&inapv1.Operation{Argument: &inapv1.Operation_MoveCallSegments{MoveCallSegments: &inapv1.MoveCallSegmentsArg{
		TargetCallSegmentAssociation: association,
		CallSegments:                 []*inapv1.MovedCallSegment{{SourceCallSegment: callerSegment, NewCallSegment: pickupLeg}},
		Legs:                         []*inapv1.MovedLeg{{SourceLeg: callerLeg, NewLeg: pickupLeg}},
	}}})
	return err
}

// The rest is the ringing call's side.

// offerPickup leaves the entry, and reports whether there may be one. The call rings without it too.
func (c *call) offerPickup(to *callee) bool {
	if !to.has(sdfv1.Feature_FEATURE_CALL_PICKUP) {
		return false
	}
	return c.forget(func() error {
		data, _ := json.Marshal(c.whereabouts()) // it has only plain fields
		entry := &sdfv1.RingingCall{
			UserId: to.user.GetUserId(), DialogueId: c.Dialogue().GetId(), DialogueKey: c.Dialogue().GetKey(), Data: data,
			ExpireTime: timestamppb.New(c.Now().Add(longestRinging)),
		}
		request := &sdfv1.AddEntryRequest{RequestId: c.RequestID(), Entry: &sdfv1.Entry{Kind: &sdfv1.Entry_RingingCall{RingingCall: entry}}}
		return c.askSDF("add", request, new(sdfv1.EntryResponse))
	}) == nil
}

func (c *call) withdrawPickup(to *callee) {
	_ = c.claimCall(to.user, c.Dialogue().GetKey()) // the user has claimed it, or it expires
}

func (c *call) takeOffer(p *logicv1.Posted) {
	o := new(pickupOffer)
	if json.Unmarshal(p.GetPayload(), o) != nil || !o.Moved && o.Line == "" {
		return
	}
	if c.offer = o; o.Moved {
		c.Adopt(pickupLeg, pickupLeg)
	}
}

// handOver gives the waiting caller to the user, once the terminals have stopped ringing.
func (c *call) handOver(to *callee) reply {
	o := c.offer
	c.offer = nil
	if r := (reply{leg: pickupLeg, terminal: o.Line}); o.Moved && c.join(to, r) {
		return r
	}
	if !o.Moved {
		c.SetTimer(ringTimer, hangUpTime)
		for c.hold(hangUpTime); !c.gone; {
			if c.next().timer == ringTimer {
				return c.ringAll(to, []string{o.Line})
			}
		}
	}
	if c.gone {
		return reply{}
	}
	return failedWith(logic.CauseNoAnswer)
}

// declineOffer releases a user who has come for a call that somebody else has just answered.
func (c *call) declineOffer() {
	if c.offer != nil && c.offer.Moved {
		c.Send(releaseSegment(pickupLeg))
	}
	c.offer = nil
}
