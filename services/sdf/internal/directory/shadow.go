package directory

import (
	"bytes"
	"crypto/rand"
	"maps"
	"math"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/sdf/v1"
	"github.com/chappe/chappe/internal/roaming"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

const (
	// refreshes is how many times a copy is sent again within its lifetime.
	refreshes = 7
	// reviewPage bounds the users of one Review.
	reviewPage = 500
)

func pair(partner, userID string) string { return partner + "/" + userID }

// MarkName is the name in KindOutbox under which a user's copy at a partner waits to be updated.
func MarkName(partner, userID string) string { return pair(partner, userID) }

func foreign(r *sdfv1.Registration) bool { return r.Provider != "" }

func (w *write) holders(userID string) *storedv1.Holders {
	h := new(storedv1.Holders)
	if w.load(kindHolders, userID, h); h.Versions == nil {
		h.Versions = map[string]uint64{}
	}
	return h
}

func (w *write) putHolders(userID string, h *storedv1.Holders, registrations []*sdfv1.Registration) {
	if len(h.Versions) > 0 || slices.ContainsFunc(registrations, foreign) {
		w.tx.Put(kindHolders, userID, encode(h))
	} else {
		w.drop(kindHolders, userID)
	}
}

// mark notes that a partner's copy is behind. It is a state and no queue: what is sent is the profile as it is then.
func (w *write) mark(h *storedv1.Holders, partner, userID string) {
	h.Versions[partner] = max(h.Versions[partner]+1, w.tx.Revision())
	w.putItem(pair(partner, userID), &storedv1.Item{Kind: &storedv1.Item_Mark{Mark: h.Versions[partner]}})
}

// markCopies marks the partners that have a copy of our user's profile or should have one (Q.1542 table 1): all, or only one.
func (w *write) markCopies(userID string, registrations []*sdfv1.Registration, only string) {
	if w.tx.Get(kindHolders, userID) == nil && !slices.ContainsFunc(registrations, foreign) {
		return
	}
	h := w.holders(userID)
	partners := slices.Collect(maps.Keys(h.Versions))
	for _, r := range registrations {
		if roaming.Allows(w.Partners.Get(r.Provider), roaming.Shadowing) {
			partners = include(partners, r.Provider, true)
		}
	}
	if only != "" {
		if !slices.Contains(partners, only) {
			return
		}
		partners = []string{only}
	}
	for _, partner := range partners {
		w.mark(h, partner, userID)
	}
	w.putHolders(userID, h, registrations)
}

// shadow returns the update that a mark stands for.
func (d *Directory) shadow(from getter, a *sdfv1.Agreement, userID string, version uint64) (*sdfv1.UpdateShadowRequest, *sdfv1.Error) {
	request := &sdfv1.UpdateShadowRequest{UserId: userID, Version: version}
	p, e := own(from, userName(userID))
	if e.GetKind() == sdfv1.ErrorKind_ERROR_KIND_SERVICE {
		return nil, e
	}
	if roaming.Allows(a, roaming.Shadowing) && slices.ContainsFunc(p.GetRegistrations(), func(r *sdfv1.Registration) bool { return r.Provider == a.Provider }) {
		secrets := new(storedv1.Secrets)
		if err := proto.Unmarshal(from.Get(kindSecrets, userID), secrets); err != nil {
			return nil, damaged(userID, err)
		}
		request.Profile, request.Lifetime = d.Home.View(a, a.CopiedFields, p), durationpb.New(d.Config.Roaming.CopyLifetime)
		request.SetGeneration = d.setGeneration(a, p, secretOf(secrets, cardKey))
	}
	return request, nil
}

// acknowledged ends a mark unless the profile has changed since it was sent. It reports whether it has.
func (w *write) acknowledged(d *storedv1.Delivery, version uint64) bool {
	partner, userID, _ := strings.Cut(d.Name, "/")
	h := w.holders(userID)
	// The partner is ahead after a restore here.
	behind := d.Held > d.Sent && d.Held >= version && d.Held < math.MaxInt64
	switch {
	case behind:
		h.Versions[partner] = d.Held
		w.mark(h, partner, userID)
	case d.Sent != version:
		return false
	case d.Removal:
		delete(h.Versions, partner)
		w.setDue(dueRefresh+d.Name, nil)
	default:
		w.setDue(dueRefresh+d.Name, timestamppb.New(w.now.Add(w.Config.Roaming.CopyLifetime/refreshes)))
		return true
	}
	w.putHolders(userID, h, w.profile(userID).GetRegistrations())
	return !behind
}

// askReview has the leader bring all users into line with a partner's agreement, which may be gone.
func (w *write) askReview(partner string) { w.tx.Put(KindReview, partner, []byte(rand.Text())) }

// ReviewCursor is a place in the search for the users whom a change of agreement may concern.
type ReviewCursor struct {
	kind  int
	after string
}

// Next returns some more of the users, and whether they are the last.
func (c *ReviewCursor) Next(v *store.View) (userIDs []string, last bool) {
	for kinds := []store.Kind{kindHolders, kindCopy}; c.kind < len(kinds); c.kind, c.after = c.kind+1, "" {
		for c.after = range v.Scan(kinds[c.kind], c.after) {
			if userIDs = append(userIDs, c.after); len(userIDs) == reviewPage {
				return userIDs, false
			}
		}
	}
	return userIDs, true
}

// review answers with the number of users that fitted in the write, as Ended.
func (w *write) review(r *storedv1.Review) *sdfv1.EntryResponse {
	w.tx.Forget()
	w.unattended = true
	for i, userID := range r.UserIds {
		if w.tx.Size() > store.MaxWrite/4 {
			return &sdfv1.EntryResponse{Ended: uint32(i)}
		}
		w.reviewUser(r.Partner, userID)
		w.flush()
	}
	if r.Wish != nil && bytes.Equal(r.Wish, w.tx.Get(KindReview, r.Partner)) {
		w.tx.Delete(KindReview, r.Partner)
	}
	w.damage = nil // one damaged entry must not hold up the others
	return &sdfv1.EntryResponse{Ended: uint32(len(r.UserIds))}
}

func (w *write) reviewUser(partner, userID string) {
	a, old := w.Partners.Get(partner), w.profile(userID)
	if home := old.GetHomeProvider(); home != "" {
		if home == partner && (!roaming.Allows(a, roaming.Shadowing) || !roaming.Owns(a, userID)) {
			w.evict(userID, func(p *sdfv1.Profile) { p.Registrations = nil })
		}
		return
	}
	address, p := "", proto.CloneOf(old)
	if roaming.InForce(a) {
		address = a.RoutingAddress
	}
	for _, r := range p.GetRegistrations() {
		if r.Provider == partner {
			r.RoutingAddress = address
		}
	}
	if proto.Equal(old, p) {
		w.markCopies(userID, p.GetRegistrations(), partner)
	} else {
		w.putProfile(old, p)
	}
}
