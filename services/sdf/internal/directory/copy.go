package directory

import (
	"cmp"
	"encoding/binary"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/chappe/chappe/internal/e164"
	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/sdf/v1"
	"github.com/chappe/chappe/internal/roaming"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

const (
	// tombstoneLifetime outlasts any update that is still on its way.
	tombstoneLifetime = 24 * time.Hour
	maxCopyLifetime   = 366 * 24 * time.Hour
)

func local(r *sdfv1.Registration) bool { return r.Provider == "" }

// copyOf returns nil unless there is a copy or a tombstone.
func copyOf(from getter, userID string) *storedv1.Copy {
	data := from.Get(kindCopy, userID)
	if data == nil {
		return nil
	}
	c := new(storedv1.Copy)
	if proto.Unmarshal(data, c) != nil {
		return &storedv1.Copy{Present: true} // of no partner, and so of no use
	}
	return c
}

// copies counts a partner's copies and tombstones.
func (w *write) copies(partner string) int64 {
	n, _ := binary.Varint(w.tx.Get(kindCopyCount, partner))
	return n
}

func (w *write) countCopies(partner string, more int64) {
	if partner == "" {
		return
	}
	if n := w.copies(partner) + more; n > 0 {
		w.tx.Put(kindCopyCount, partner, binary.AppendVarint(nil, n))
	} else {
		w.drop(kindCopyCount, partner)
	}
}

func (w *write) putCopyState(userID string, c *storedv1.Copy, lifetime time.Duration) {
	if old := copyOf(w.tx, userID); old.GetHome() != c.Home {
		w.countCopies(old.GetHome(), -1)
		w.countCopies(c.Home, 1)
	}
	w.tx.Put(kindCopy, userID, encode(c))
	w.setDue(dueCopy+userID, timestamppb.New(w.now.Add(lifetime)))
}

// dropCopy leaves a tombstone in place of a copy, if there is one.
func (w *write) dropCopy(userID string) {
	if p := w.profile(userID); p.GetHomeProvider() != "" {
		defer func(ended uint32) { w.ended = ended }(w.ended)
		w.removeProfile(p) // which cannot fail for one that is in no group
	}
	if c := copyOf(w.tx, userID); c.GetPresent() {
		w.dropSets(userID)
		w.putCopyState(userID, &storedv1.Copy{Home: c.Home, Version: c.Version}, tombstoneLifetime)
	}
}

// Speaks reports whether a partner may speak of a user: the names are in its ranges and no other's, and none is ours.
func (d *Directory) Speaks(from getter, partner, userID string, numbers []string) bool {
	for _, name := range append([]string{userID}, numbers...) {
		if d.Partners.home(name).GetProvider() != partner {
			return false
		}
		for _, id := range []string{name, string(from.Get(kindNumber, name))} {
			if from.Get(kindProfile, id) != nil && !copyOf(from, id).GetPresent() {
				return false
			}
		}
	}
	return true
}

// updateShadow takes a partner's word on the copy of one of its profiles (Q.1542 §7.2.1).
func (w *write) updateShadow(request *sdfv1.UpdateShadowRequest) *sdfv1.UpdateShadowResponse {
	w.tx.Forget()
	w.unattended = true
	partner, id := w.origin.GetPartner(), request.UserId
	state := copyOf(w.tx, id)
	theirs := state != nil && state.Home == partner
	p, e := w.checkCopy(request)
	switch {
	case e != nil:
		return &sdfv1.UpdateShadowResponse{Error: e}
	case theirs && state.Version >= request.Version:
		return &sdfv1.UpdateShadowResponse{Version: state.Version}
	case p == nil && !theirs && (state != nil || !e164.Digits(id, 1, maxUserID) || !w.Speaks(w.tx, partner, id, nil)):
		return &sdfv1.UpdateShadowResponse{Version: request.Version} // it has no copy here
	}
	visit := w.visit(id)
	switch crowded := !theirs && w.copies(partner) >= int64(w.Config.Roaming.MaxCopies); {
	case crowded && p == nil:
		return &sdfv1.UpdateShadowResponse{Version: request.Version}
	case crowded:
		return &sdfv1.UpdateShadowResponse{Error: overLimit("%s holds as many of your copies as its sdf.roaming.max_copies allows", w.Home.Name)}
	case p != nil && len(visit.Ended) >= maxRegistrations:
		return &sdfv1.UpdateShadowResponse{Error: overLimit("%d deregistrations of this user wait for you to take them", len(visit.Ended))}
	}
	if w.quiet = visit.Asked.GetDeregister().GetAskingTerminal(); p == nil || !theirs {
		w.dropCopy(id)
	}
	if p == nil {
		w.putCopyState(id, &storedv1.Copy{Home: partner, Version: request.Version}, tombstoneLifetime)
	} else {
		lifetime := min(cmp.Or(max(request.Lifetime.AsDuration(), 0), w.Config.Roaming.CopyLifetime), maxCopyLifetime)
		w.putCopyState(id, &storedv1.Copy{Home: partner, Version: request.Version, Present: true, SetGeneration: request.SetGeneration}, lifetime)
		w.voidSets(id, request.SetGeneration)
		e = w.takeCopy(p, visit)
	}
	w.flush()
	return &sdfv1.UpdateShadowResponse{Error: e, Version: request.Version}
}

// checkCopy returns nil for a removal, which needs no agreement.
func (w *write) checkCopy(request *sdfv1.UpdateShadowRequest) (*sdfv1.Profile, *sdfv1.Error) {
	if request.Profile == nil {
		return nil, nil
	}
	a := w.Partners.Get(w.origin.GetPartner())
	if !roaming.Allows(a, roaming.Shadowing) {
		return nil, notAgreed("no agreement with %s allows copies of its profiles", w.origin.GetPartner())
	}
	p, err := roaming.Adopt(a, request.Profile)
	if err != nil {
		return nil, forbidden("%v", err)
	}
	if p.UserId != request.UserId || !w.Speaks(w.tx, a.Provider, p.UserId, p.Numbers) {
		return nil, forbidden("the profile is not that of a user of %s", a.Provider)
	}
	return p, checkProfile(p)
}

// earlierForm returns the registration in p that r is a later form of, or nil.
func earlierForm(p *sdfv1.Profile, r *sdfv1.Registration) *sdfv1.Registration {
	for _, old := range p.GetRegistrations() {
		if local(old) && old.Terminal == r.Terminal && proto.Equal(old.CreateTime, r.CreateTime) && directions(old.Kind)&directions(r.Kind) != 0 {
			return old
		}
	}
	return nil
}

// takeCopy stores a copy, with those of its registrations that our lines have room for.
func (w *write) takeCopy(p *sdfv1.Profile, visit *storedv1.Visit) *sdfv1.Error {
	old, quiet, asked := w.profile(p.UserId), w.quiet, visit.Asked.GetRegister()
	for _, ended := range visit.Ended {
		w.deregister(p, ended) // home is yet to hear of these
	}
	w.quiet = ""
	w.endLocally(p, func(p *sdfv1.Profile) {
		w.strip(p, both, func(r *sdfv1.Registration) bool {
			return local(r) && earlierForm(old, r) == nil && w.admitVisitor(w.Partners.Get(p.HomeProvider), p.UserId, r.Terminal) != nil
		})
		w.strip(p, outgoing, func(r *sdfv1.Registration) bool {
			return local(r) && earlierForm(old, r) == nil && w.outdated(p.UserId, r)
		})
	})
	for _, r := range p.Registrations {
		if !local(r) {
			continue
		}
		if before := earlierForm(old, r); before != nil {
			r.Notify = before.Notify
		} else if slices.Contains(asked.GetTerminals(), r.Terminal) {
			if setSwitch(w.line(r.Terminal), asked.Switch); r.Terminal == asked.NotifyTerminal {
				r.Notify = asked.Notify
			}
			w.editVisit(p.UserId, func(v *storedv1.Visit) { v.Asked = nil })
		}
		if r.StartTime == nil && directions(r.Kind)&outgoing != 0 && !w.passed(r.ExpireTime) {
			w.displace(p.UserId, r)
		}
	}
	w.settle(p)
	w.quiet = quiet
	if slices.ContainsFunc(p.Registrations, local) {
		if e := w.indexNumbers(old, p); e != nil {
			return e
		}
	}
	w.putProfile(old, p)
	return nil
}

// outdated reports whether another user has taken a line for outgoing calls while word of r was on its way.
func (w *write) outdated(userID string, r *sdfv1.Registration) bool {
	other := w.line(r.Terminal).OutgoingUserId
	return other != userID && r.StartTime == nil && slices.ContainsFunc(w.profile(other).GetRegistrations(), func(theirs *sdfv1.Registration) bool {
		return theirs.Terminal == r.Terminal && theirs.StartTime == nil && directions(theirs.Kind)&outgoing != 0 &&
			theirs.CreateTime.AsTime().After(r.CreateTime.AsTime())
	})
}

// endLocally makes a change, and if p is a copy, has its home end the registrations that the change has ended.
func (w *write) endLocally(p *sdfv1.Profile, change func(*sdfv1.Profile)) {
	if p.HomeProvider == "" {
		change(p)
		return
	}
	before := proto.CloneOf(p)
	change(p)
	for _, r := range before.Registrations {
		lost := directions(r.Kind)
		if kept := earlierForm(p, r); kept != nil {
			lost &^= directions(kept.Kind)
		}
		if !local(r) || lost == 0 {
			continue
		}
		ended := &sdfv1.Deregister{Kind: kindOf(lost, r.Kind), Terminals: []string{r.Terminal}, LatestCreateTime: cmp.Or(r.CreateTime, timestamppb.New(w.now))}
		name := w.queueChange(p.HomeProvider, &sdfv1.ModifyEntryRequest{Name: userName(p.UserId), Change: &sdfv1.ModifyEntryRequest_Deregister{Deregister: ended}})
		w.editVisit(p.UserId, func(v *storedv1.Visit) {
			if v.Ended == nil {
				v.Ended = map[string]*sdfv1.Deregister{}
			}
			v.Ended[name] = ended
		})
	}
}
