package directory

import (
	"bytes"
	"cmp"
	"crypto/hmac"
	"encoding/binary"
	"encoding/hex"
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/chappe/chappe/internal/e164"
	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/sdf/v1"
	"github.com/chappe/chappe/internal/roaming"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/keyring"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

const (
	// maxSets of each command type are kept for a user with a copy, and more are fetched below fewSets.
	maxSets = 8
	fewSets = 3
)

// setGeneration names the state of a card in which sets hold. It is 0 when none would.
func (d *Directory) setGeneration(a *sdfv1.Agreement, p *sdfv1.Profile, card *storedv1.Secret) uint64 {
	if !a.VisitedAuthenticates || len(card.Sealed) == 0 || judgedAtHome(a, p, card) {
		return 0
	}
	return binary.BigEndian.Uint64(d.Keys.Tag(card.Sealed)) | 1
}

// judgedAtHome reports whether even the right answer is to be refused, which a set cannot say.
func judgedAtHome(a *sdfv1.Agreement, p *sdfv1.Profile, card *storedv1.Secret) bool {
	return card.Locked || p.GetSuspended() || barredAbroad(a, p) != nil
}

// giveSets makes one-time sets for a partner (Q.1542 §7.1.2.3), and keeps nothing of them.
func (w *write) giveSets(request *sdfv1.AuthenticationSetsRequest) *sdfv1.AuthenticationSetsResponse {
	w.tx.Forget()
	a, e := w.Partners.admit(w.origin, true)
	if e == nil && !a.VisitedAuthenticates && !request.Lock {
		e = notAgreed("the agreement with %s leaves authentication to us", a.Provider)
	}
	c, unnamed := w.claimant(&sdfv1.Name{Name: &sdfv1.Name_Identity{Identity: request.Identity}})
	if e = cmp.Or(e, unnamed); e != nil {
		return &sdfv1.AuthenticationSetsResponse{Error: e}
	}
	card := secretOf(c.secrets, cardKey)
	if request.Lock {
		card.Locked, card.Failures = true, max(card.Failures, w.Config.MaxFailures)
		w.putClaimant(c)
		w.cardChanged(c.profile)
		return new(sdfv1.AuthenticationSetsResponse)
	}
	if judgedAtHome(a, c.profile, card) {
		return &sdfv1.AuthenticationSetsResponse{Error: denied(sdfv1.Problem_PROBLEM_INAPPROPRIATE_AUTHENTICATION, "ask us to judge this user's answer")}
	}
	response := &sdfv1.AuthenticationSetsResponse{UserId: cmp.Or(c.profile.GetUserId(), request.Identity), SetGeneration: w.setGeneration(a, c.profile, card)}
	count := uint32(1)
	if w.holders(c.profile.GetUserId()).Versions[a.Provider] != 0 {
		count = min(max(request.Count, 1), maxSets)
	}
	for range count {
		challenge, e := newChallenge(request.CommandType)
		if e != nil {
			return &sdfv1.AuthenticationSetsResponse{Error: e}
		}
		response.Sets = append(response.Sets, &sdfv1.AuthenticationSet{Challenge: challenge, Response: w.Keys.Response(response.UserId, card.Sealed, challenge)})
	}
	return response
}

// cardChanged tells the holders of a copy, which void their sets. The profile is nil for a decoy.
func (w *write) cardChanged(p *sdfv1.Profile) {
	if p != nil {
		w.markCopies(p.UserId, p.Registrations, "")
	}
}

// setSlot is where the sets of a user without a copy lie. Anybody can key any name, so there are only as many slots as for decoys.
func (d *Directory) setSlot(identity string) string {
	return "~" + hex.EncodeToString(d.Keys.Tag([]byte(identity))[:decoySlot])
}

// sets returns those of a visitor that have not run out, and where they lie.
func (d *Directory) sets(from getter, v *visitor) (name string, sets *storedv1.Sets) {
	if name, sets = v.identity, new(storedv1.Sets); v.copy == nil {
		name = d.setSlot(v.identity)
	}
	if proto.Unmarshal(from.Get(kindSets, name), sets) != nil || sets.Identity != v.identity {
		return name, &storedv1.Sets{Identity: v.identity}
	}
	sets.Sets = slices.DeleteFunc(sets.Sets, func(s *storedv1.Set) bool { return !s.Challenge.GetExpireTime().AsTime().After(d.Now()) })
	return name, sets
}

func (w *write) putSets(name string, sets *storedv1.Sets) {
	w.tx.Put(kindSets, name, encode(sets))
	w.setDue(dueSets+name, timestamppb.New(w.now.Add(max(w.Config.Roaming.SetLifetime, w.Config.ChallengeLifetime))))
}

func (w *write) dropSets(name string) {
	w.drop(kindSets, name)
	w.setDue(dueSets+name, nil)
}

// voidSets drops a user's sets unless they are of this generation.
func (w *write) voidSets(userID string, generation uint64) {
	if sets := new(storedv1.Sets); w.load(kindSets, userID, sets) && sets.Generation != generation && !sets.Locked {
		w.dropSets(userID)
	}
}

// digest is what we keep of an answer, so that the store alone does not give it away.
func (w *write) digest(c *sdfv1.Challenge, response []byte) []byte {
	return w.Keys.Tag(slices.Concat([]byte{'s', byte(len(c.Value))}, c.Value, response))
}

// SetsWanted returns the downloads that would fill the stock of a user with a copy.
func (d *Directory) SetsWanted(view *store.View, name *sdfv1.Name) (wanted []*storedv1.Download) {
	v := d.visitor(view, name)
	if v == nil || v.copy.GetSetGeneration() == 0 || v.checkAccess() != nil || !v.agreement.VisitedAuthenticates {
		return nil
	}
	_, sets := d.sets(view, v)
	// Those that will not last until the next update are as good as used.
	soon := d.Now().Add(d.Config.Roaming.SetLifetime / 2)
	for _, command := range []uint32{keyring.CommandOctets, keyring.CommandDigits} {
		left := 0
		for _, s := range sets.Sets {
			if !s.Open && s.Challenge.CommandType == command && s.Challenge.ExpireTime.AsTime().After(soon) {
				left++
			}
		}
		if left < fewSets && !sets.Locked {
			wanted = append(wanted, &storedv1.Download{Partner: v.home, Name: userName(v.identity), CommandType: command})
		}
	}
	return wanted
}

// SetsRequest returns what to ask of a partner for a download.
func SetsRequest(d *storedv1.Download) *sdfv1.AuthenticationSetsRequest {
	request := &sdfv1.AuthenticationSetsRequest{Identity: nameText(d.Name), CommandType: d.CommandType, Count: maxSets}
	if d.Wanted {
		request.Count = 1
	}
	return request
}

// takeSets stores a download, and answers with a challenge if a caller waits for one.
func (w *write) takeSets(d *storedv1.Download) *sdfv1.ChallengeResponse {
	v, got, command := w.visitor(w.tx, d.Name), d.Sets, cmp.Or(d.CommandType, keyring.CommandOctets)
	if !d.Wanted {
		if w.tx.Forget(); v == nil || v.copy == nil || v.copy.SetGeneration != got.GetSetGeneration() {
			return new(sdfv1.ChallengeResponse) // the copy has changed meanwhile
		}
	}
	unfit := func(s *sdfv1.AuthenticationSet) bool {
		return roaming.CheckChallenge(s.Challenge) != nil || s.Challenge.CommandType != command || len(s.Response) == 0
	}
	if v == nil || v.home != d.Partner || len(got.GetSets()) == 0 || len(got.Sets) > maxSets || slices.ContainsFunc(got.Sets, unfit) ||
		!e164.Digits(got.UserId, 1, maxUserID) || !w.Speaks(w.tx, v.home, got.UserId, nil) || v.copy != nil && got.UserId != v.identity {
		return &sdfv1.ChallengeResponse{Error: fault("the one-time sets from %s are not fit for this user", d.Partner)}
	}
	name, sets := w.sets(w.tx, v)
	stale := sets.Generation != got.SetGeneration || sets.UserId != got.UserId
	sets.Sets = slices.DeleteFunc(sets.Sets, func(s *storedv1.Set) bool { return stale || !d.Wanted && !s.Open && s.Challenge.CommandType == command })
	if d.Wanted {
		got.Sets = got.Sets[:1] // a stock that has come meanwhile stays
	}
	sets.UserId, sets.Generation = got.UserId, got.SetGeneration
	for _, s := range got.Sets {
		s.Challenge.ExpireTime = timestamppb.New(w.now.Add(w.Config.Roaming.SetLifetime))
		sets.Sets = append(sets.Sets, &storedv1.Set{Challenge: s.Challenge, Digest: w.digest(s.Challenge, s.Response)})
	}
	if w.putSets(name, sets); !d.Wanted {
		return new(sdfv1.ChallengeResponse)
	}
	return w.challengeVisitor(v, command)
}

// challengeVisitor gives out a set's challenge (§7.1.2.2), or refers to home if there is none.
func (w *write) challengeVisitor(v *visitor, command uint32) *sdfv1.ChallengeResponse {
	idle, e := newChallenge(command)
	if e = cmp.Or(v.checkAccess(), e); e != nil {
		return &sdfv1.ChallengeResponse{Error: e}
	}
	name, sets := w.sets(w.tx, v)
	at := slices.IndexFunc(sets.Sets, func(s *storedv1.Set) bool { return !s.Open && s.Challenge.CommandType == idle.CommandType })
	idle.ExpireTime = timestamppb.New(w.now.Add(w.Config.ChallengeLifetime))
	if sets.Locked {
		return &sdfv1.ChallengeResponse{Challenge: idle}
	} else if at < 0 || !v.agreement.VisitedAuthenticates {
		return &sdfv1.ChallengeResponse{Error: v.referral()}
	}
	given := sets.Sets[at]
	given.Open, given.Challenge.ExpireTime = true, idle.ExpireTime
	// The open ones lie in front, the latest first, and those beyond the limit go.
	open := 0
	sets.Sets = slices.DeleteFunc(slices.Insert(slices.Delete(sets.Sets, at, at+1), 0, given), func(s *storedv1.Set) bool {
		if s.Open {
			open++
		}
		return s.Open && open > maxChallenges
	})
	w.putSets(name, sets)
	return &sdfv1.ChallengeResponse{Challenge: given.Challenge}
}

// authenticateVisitor judges the answer to a set's challenge. All else, and every PIN, is for home to judge.
func (w *write) authenticateVisitor(v *visitor, request *sdfv1.AuthenticateRequest) *sdfv1.AuthenticateResponse {
	e := v.checkAccess()
	if feature := secretFeature(request.Kind); feature != 0 {
		e = cmp.Or(v.check(), agreed(v.agreement.GetVisitors(), feature))
	}
	if e != nil || request.Kind != cardKey {
		return &sdfv1.AuthenticateResponse{Error: cmp.Or(e, v.referral())}
	}
	name, sets := w.sets(w.tx, v)
	at := slices.IndexFunc(sets.Sets, func(s *storedv1.Set) bool { return s.Open && bytes.Equal(s.Challenge.Value, request.Challenge) })
	if sets.Locked {
		return lockedOut()
	} else if at < 0 || !v.agreement.VisitedAuthenticates {
		return &sdfv1.AuthenticateResponse{Error: v.referral()}
	}
	w.keep = true
	defer w.putSets(name, sets)
	right := hmac.Equal(sets.Sets[at].Digest, w.digest(sets.Sets[at].Challenge, request.Response))
	if sets.Sets = slices.Delete(sets.Sets, at, at+1); right {
		sets.Failures = 0
		return &sdfv1.AuthenticateResponse{UserId: sets.UserId}
	}
	if sets.Failures++; sets.Failures < w.Config.MaxFailures {
		return wrongSecret(w.Config.MaxFailures - sets.Failures)
	}
	sets.Sets, sets.Locked = nil, true
	w.queue(v.home, &storedv1.Item{Kind: &storedv1.Item_Lock{Lock: v.identity}})
	return lockedOut()
}
