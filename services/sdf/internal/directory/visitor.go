package directory

import (
	"cmp"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/chappe/chappe/internal/e164"
	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/sdf/v1"
	"github.com/chappe/chappe/internal/roaming"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

// How long we keep what a partner is not told of a registration and of a deregistration.
const (
	registerMemory   = 24 * time.Hour
	deregisterMemory = time.Minute
)

// visitor is a user of another network.
type visitor struct {
	home      string
	agreement *sdfv1.Agreement // nil once it is removed
	// identity is the user id if we have a copy, and otherwise the name that was asked for.
	identity string
	copy     *storedv1.Copy // nil without one
}

// visitor returns nil for one of our users, and for a name in no partner's ranges.
func (d *Directory) visitor(from getter, name *sdfv1.Name) *visitor {
	if !d.Partners.Any() {
		return nil
	}
	id, text := resolve(from, name)
	if from.Get(kindProfile, id) != nil {
		if c := copyOf(from, id); c.GetPresent() {
			return &visitor{c.Home, d.Partners.Get(c.Home), id, c}
		}
	} else if a := d.Partners.home(text); a != nil && e164.Digits(text, 1, maxUserID) {
		return &visitor{a.Provider, a, text, nil}
	}
	return nil
}

// check is our own look at the agreement, before anything goes to the partner.
func (v *visitor) check() *sdfv1.Error {
	if !roaming.Allows(v.agreement, roaming.Chaining) && !roaming.Allows(v.agreement, roaming.SCFSDF) {
		return notAgreed("no agreement with %s lets us serve its users", v.home)
	}
	return nil
}

// checkAccess is check for a user who is in our network, and not just called from it.
func (v *visitor) checkAccess() *sdfv1.Error {
	if v.agreement.GetVisitors().GetBarring().GetRoaming() {
		return notAgreed("the users of %s may not roam here", v.home)
	}
	return v.check()
}

// referral sends a request to the user's home. The server chains it if the agreement allows, and otherwise tells the asker.
func (v *visitor) referral() *sdfv1.Error {
	return &sdfv1.Error{Kind: sdfv1.ErrorKind_ERROR_KIND_REFERRAL, Provider: v.home, Message: "the user's home is " + v.home}
}

// servesOffline reports whether the user is served while home cannot be reached.
func (v *visitor) servesOffline() bool {
	return v.copy != nil && roaming.Allows(v.agreement, roaming.Shadowing) && v.agreement.Visitors.GetServeFromCopy()
}

// Way is what a replica knows of the way to a partner.
type Way struct {
	Up bool
	// Full says that too much waits to be delivered there.
	Full bool
}

// SearchVisitor returns nil unless the search is for a partner's user.
func (d *Directory) SearchVisitor(view *store.View, request *sdfv1.SearchRequest, way func(partner string) Way) *sdfv1.SearchResponse {
	if request.LocalScope || !d.Partners.Any() {
		return nil
	}
	v := d.visitor(view, searched(request))
	if v == nil {
		return nil
	}
	if view.Get(kindSettings, restoreName) != nil {
		return searchError(restoring()) // the user may yet turn out to be ours
	}
	if e := v.check(); e != nil {
		return searchError(e)
	}
	state := way(v.home)
	if state.Full {
		return searchError(Busy("too many call records wait to be delivered to " + v.home))
	}
	if v.copy == nil || request.GetSecretsUserId() != "" || !roaming.Allows(v.agreement, roaming.Shadowing) || !state.Up && !v.servesOffline() {
		return searchError(v.referral())
	}
	p, visit := new(sdfv1.Profile), new(storedv1.Visit)
	if err := cmp.Or(proto.Unmarshal(view.Get(kindProfile, v.identity), p), proto.Unmarshal(view.Get(kindVisit, v.identity), visit)); err != nil {
		return searchError(damaged(v.identity, err))
	}
	if roaming.Narrow(p, v.agreement.Visitors); !state.Up && p.Credit != nil {
		p.Credit = &sdfv1.Credit{Limit: offlineCredit(v.agreement, p.Credit, visit)}
	}
	return &sdfv1.SearchResponse{Result: &sdfv1.SearchResponse_Profile{Profile: p}, Stale: !state.Up}
}

// offlineCredit returns what a user may still spend without a word from home.
func offlineCredit(a *sdfv1.Agreement, c *sdfv1.Credit, visit *storedv1.Visit) int64 {
	if roaming.CreditHidden(c) {
		return 0 // it may be used up
	}
	left := min(max(creditLeft(c)-max(c.Held, 0), 0), a.Visitors.GetOfflineCredit()) - visit.Charges
	for _, h := range visit.Holds {
		left = max(left, 0) - h.Amount
	}
	return max(left, 0)
}

func (w *write) visit(userID string) *storedv1.Visit {
	v := new(storedv1.Visit)
	w.load(kindVisit, userID, v)
	if v.Holds = slices.DeleteFunc(v.Holds, func(h *sdfv1.CreditHold) bool { return w.passed(h.ExpireTime) }); w.passed(v.AskedExpireTime) {
		v.Asked = nil
	}
	return v
}

func (w *write) editVisit(userID string, change func(*storedv1.Visit)) {
	if userID == "" {
		return
	}
	v := w.visit(userID)
	if change(v); v.Asked == nil {
		v.AskedExpireTime = nil
	}
	next := v.AskedExpireTime
	for _, h := range v.Holds {
		next = earlier(next, h.ExpireTime)
	}
	if w.setDue(dueVisit+userID, next); proto.Size(v) == 0 {
		w.drop(kindVisit, userID)
	} else {
		w.tx.Put(kindVisit, userID, encode(v))
	}
}

func refuseCopy(p *sdfv1.Profile) *sdfv1.Error {
	if p.GetHomeProvider() != "" {
		return forbidden("the profile of user %s is a copy, which only %s can change", p.UserId, p.HomeProvider)
	}
	return nil
}

// modifyVisitor does what is ours to do of a change to a visitor's profile.
func (w *write) modifyVisitor(v *visitor, request *sdfv1.ModifyEntryRequest) *sdfv1.EntryResponse {
	if claim := request.GetClaimCall(); claim != nil {
		call, e := w.claimCall(v.identity, claim)
		return w.conclude("claim_call", call.GetRingingCall(), e)
	}
	if w.actor != "" {
		return w.deregisterVisitor(request)
	}
	if e := w.checkVisitorChange(v, request); e != nil {
		return &sdfv1.EntryResponse{Error: e}
	}
	// No partner is told an address of ours, or may supply one. So we keep them for when the copy comes.
	r, memory := request.GetRegister(), registerMemory
	if r == nil {
		memory = deregisterMemory
	}
	if roaming.Allows(v.agreement, roaming.Shadowing) && (len(r.GetSwitch())+len(r.GetNotify()) > 0 || e164.Valid(request.GetDeregister().GetAskingTerminal())) {
		w.editVisit(v.identity, func(visit *storedv1.Visit) {
			visit.Asked, visit.AskedExpireTime = request, timestamppb.New(w.now.Add(memory))
		})
	}
	w.keep = true
	w.tx.Forget()
	return &sdfv1.EntryResponse{Error: v.referral()}
}

// deregisterVisitor is all that our operator may do to a copy: end its registrations on our lines.
func (w *write) deregisterVisitor(request *sdfv1.ModifyEntryRequest) *sdfv1.EntryResponse {
	entry, e := w.find(request.Name, request.ExpectedRevision)
	p, _ := entry.(*sdfv1.Profile)
	if e != nil || request.GetDeregister() == nil {
		return &sdfv1.EntryResponse{Error: cmp.Or(e, refuseCopy(p))}
	}
	w.within = new("")
	w.evict(p.UserId, func(changed *sdfv1.Profile) { p, e = changed, w.deregister(changed, request.GetDeregister()) })
	return w.conclude("deregister", p, e)
}

func (w *write) checkVisitorChange(v *visitor, request *sdfv1.ModifyEntryRequest) *sdfv1.Error {
	limits := v.agreement.GetVisitors()
	switch c := request.Change.(type) {
	case *sdfv1.ModifyEntryRequest_Register:
		r := c.Register
		e := cmp.Or(v.checkAccess(), checkRegister(r), setSwitch(new(sdfv1.Line), r.Switch))
		if e != nil {
			return e
		}
		if directions(r.Kind)&outgoing != 0 && !roaming.Allows(v.agreement, roaming.Shadowing) {
			return notAgreed("a registration for outgoing calls needs a copy of the profile, which is not agreed with %s", v.home)
		}
		if r.Remote {
			e = agreed(limits, sdfv1.Feature_FEATURE_REMOTE_REGISTRATION)
		}
		if len(r.Terminals) > 1 && directions(r.Kind)&incoming != 0 {
			e = cmp.Or(e, agreed(limits, sdfv1.Feature_FEATURE_MULTIPLE_TERMINALS))
		}
		for _, terminal := range r.Terminals {
			if w.Partners.host(terminal) == nil {
				e = cmp.Or(e, w.admitVisitor(v.agreement, v.identity, terminal))
			}
		}
		return e
	case *sdfv1.ModifyEntryRequest_Update:
		return cmp.Or(v.checkAccess(), checkUserUpdate(c.Update), agreed(limits, sdfv1.Feature_FEATURE_PROFILE_MODIFICATION))
	case *sdfv1.ModifyEntryRequest_SetFeature:
		return cmp.Or(v.checkAccess(), agreed(limits, c.SetFeature.Feature))
	case *sdfv1.ModifyEntryRequest_Deregister:
		if len(c.Deregister.Terminals) > maxRegistrations {
			return invalid("terminals: a user has at most %d", maxRegistrations)
		}
	}
	return v.check()
}

// admitVisitor checks one of our lines for a partner's user.
func (w *write) admitVisitor(a *sdfv1.Agreement, userID, terminal string) *sdfv1.Error {
	barring := a.Visitors.GetBarring()
	if barring.GetRoaming() || w.Partners.host(terminal) != nil {
		return notAgreed("the users of %s may not register at +%s", a.Provider, terminal)
	}
	return w.admit(&sdfv1.Profile{UserId: userID, Barring: barring}, new(sdfv1.Register), terminal)
}

// modifyOffline stands in for a home that cannot be reached, as far as the agreement lets us.
func (w *write) modifyOffline(request *sdfv1.ModifyEntryRequest) *sdfv1.EntryResponse {
	v := w.visitor(w.tx, request.Name)
	switch h, count := request.GetHoldCredit(), request.GetCountCall(); {
	case v == nil:
	case count != nil:
		// It keeps its id, since home may have had it after all.
		w.queueChange(v.home, request)
		if p := w.profile(v.identity); p != nil {
			w.unattended = true
			w.editProfile(p, func(p *sdfv1.Profile) *sdfv1.Error { return w.countCall(p, count) })
		}
		return w.conclude("", nil, nil)
	case h != nil && v.servesOffline():
		return w.conclude("", nil, w.holdOffline(v, h))
	}
	return &sdfv1.EntryResponse{Error: Unreachable("the user's home cannot be reached")}
}

func (w *write) holdOffline(v *visitor, h *sdfv1.HoldCredit) (e *sdfv1.Error) {
	home := w.profile(v.identity).GetCredit()
	if home == nil {
		return w.holdCredit(new(sdfv1.Profile), h)
	}
	w.editVisit(v.identity, func(visit *storedv1.Visit) {
		credit := &sdfv1.Credit{Limit: offlineCredit(v.agreement, home, &storedv1.Visit{Charges: visit.Charges}), Holds: visit.Holds}
		for _, hold := range visit.Holds {
			credit.Held += hold.Amount
		}
		e = w.holdCredit(&sdfv1.Profile{Credit: credit}, h)
		visit.Holds = credit.Holds
	})
	return e
}

// tellLineCleared passes an owner's wish to the partners whose users may be on the line without our knowing.
func (w *write) tellLineCleared(terminal string) {
	for _, a := range w.Partners.list() {
		if roaming.InForce(a) && !roaming.Allows(a, roaming.Shadowing) {
			w.queueChange(a.Provider, &sdfv1.ModifyEntryRequest{
				Name:   &sdfv1.Name{Name: &sdfv1.Name_Line{Line: terminal}},
				Change: &sdfv1.ModifyEntryRequest_ClearLine{ClearLine: &sdfv1.ClearLine{LatestCreateTime: timestamppb.New(w.now)}},
			})
		}
	}
}
