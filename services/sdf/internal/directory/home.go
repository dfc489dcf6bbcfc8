package directory

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/sdf/v1"
	"github.com/chappe/chappe/internal/roaming"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

// This file answers what partners ask about our own users (Q.1542 §6.2.1, §6.2.3).

const (
	// grantLifetime is how long a partner may act for a user who has authenticated through it.
	grantLifetime = 4 * time.Hour
	// maxPartnerID bounds a partner's record ids, which get its name in front.
	maxPartnerID = 200
)

// userFields are those that users may set themselves.
var userFields = []string{"default_terminal", "scheduled_terminals", "time_zone", "ringing", "forwarding", "language"}

// admit returns the agreement under which a partner asks. What another network owes us comes under any interconnection.
func (p *Partners) admit(from *storedv1.Origin, owed bool) (*sdfv1.Agreement, *sdfv1.Error) {
	a, relation := p.Get(from.GetPartner()), roaming.Chaining
	if strings.HasPrefix(from.GetOperation(), "scf-sdf.") {
		relation, owed = roaming.SCFSDF, false
	}
	if roaming.Allows(a, relation) || owed && roaming.InForce(a) {
		return a, nil
	}
	return nil, notAgreed("no agreement with %s allows %s", from.GetPartner(), from.GetOperation())
}

// own returns one of our users' profiles. A copy is none.
func own(from getter, name *sdfv1.Name) (*sdfv1.Profile, *sdfv1.Error) {
	id, text := resolve(from, name)
	if text == "" {
		return nil, forbidden("a partner may ask about users only")
	}
	data, p := from.Get(kindProfile, id), new(sdfv1.Profile)
	switch err := proto.Unmarshal(data, p); {
	case err != nil:
		return nil, damaged(id, err)
	case from.Get(kindSettings, restoreName) != nil && data == nil:
		return nil, restoring()
	case data == nil || p.HomeProvider != "":
		return nil, absent("there is no such subscriber")
	}
	return p, nil
}

// searched returns the user whom a search is about, or nil.
func searched(request *sdfv1.SearchRequest) *sdfv1.Name {
	if number := request.GetNumber(); number != "" {
		return &sdfv1.Name{Name: &sdfv1.Name_Number{Number: number}}
	}
	if id := cmp.Or(request.GetUserId(), request.GetSecretsUserId()); id != "" {
		return userName(id)
	}
	return nil
}

func userName(id string) *sdfv1.Name { return &sdfv1.Name{Name: &sdfv1.Name_UserId{UserId: id}} }

// SearchForPartner answers a partner's search (Q.1542 §6.2.1, §6.2.3).
func (d *Directory) SearchForPartner(v *store.View, from *storedv1.Origin, request *sdfv1.SearchRequest) *sdfv1.SearchResponse {
	a, e := d.Partners.admit(from, false)
	if e != nil {
		return searchError(e)
	}
	p, e := own(v, searched(request))
	if e != nil {
		return searchError(e)
	}
	if request.GetSecretsUserId() == "" {
		return &sdfv1.SearchResponse{Result: &sdfv1.SearchResponse_Profile{Profile: d.Home.View(a, a.VisibleFields, p)}}
	}
	response := secretStates(v, p.UserId)
	for _, s := range response.GetSecretStates().GetStates() {
		s.Failures, s.Locked = 0, false
	}
	return response
}

func barredAbroad(a *sdfv1.Agreement, p *sdfv1.Profile) *sdfv1.Error {
	if p.GetBarring().GetRoaming() || a.Roamers.GetBarring().GetRoaming() {
		return notAgreed("the user may not roam in %s", a.Provider)
	}
	return nil
}

// agreed refuses a feature that the limits leave out.
func agreed(l *sdfv1.ServiceLimits, feature sdfv1.Feature) *sdfv1.Error {
	if !slices.Contains(l.GetFeatures(), feature) {
		return denied(sdfv1.Problem_PROBLEM_NOT_SUBSCRIBED, "the agreement between the networks leaves out %v", feature)
	}
	return nil
}

// secretFeature returns the feature that a kind of secret is for, or 0 for those that give access.
func secretFeature(kind sdfv1.SecretKind) sdfv1.Feature {
	switch kind {
	case sdfv1.SecretKind_SECRET_KIND_SECURE_ANSWER_PIN:
		return sdfv1.Feature_FEATURE_SECURE_ANSWER
	case sdfv1.SecretKind_SECRET_KIND_PICKUP_PIN:
		return sdfv1.Feature_FEATURE_CALL_PICKUP
	default:
		return 0
	}
}

func (w *write) authenticateForPartner(request *sdfv1.AuthenticateRequest) *sdfv1.AuthenticateResponse {
	a, e := w.Partners.admit(w.origin, false)
	feature := secretFeature(request.Kind)
	if e == nil && feature != 0 {
		e = agreed(a.Roamers, feature)
	}
	if e != nil {
		return &sdfv1.AuthenticateResponse{Error: e}
	}
	response := w.judge(request)
	if response.Error != nil || feature != 0 {
		return response
	}
	p := w.profile(response.UserId)
	if e := barredAbroad(a, p); e != nil {
		return &sdfv1.AuthenticateResponse{Error: e}
	}
	if p.StrongAuthenticationRequired && request.Kind != cardKey {
		return response // the unblocking PIN never stands in for a card
	}
	w.setDue(dueGrant+pair(a.Provider, response.UserId), timestamppb.New(w.now.Add(grantLifetime)))
	return response
}

// authenticated reports whether the user has lately shown us a secret through the partner. The timer is all that is stored of it.
func (w *write) authenticated(p *sdfv1.Profile) bool {
	until := w.tx.Get(KindDue, dueGrant+pair(w.asker.Provider, p.UserId))
	return until != nil && DueTime(until).After(w.now)
}

// vouched reports whether the partner may act for the user, other than to change PINs.
func (w *write) vouched(p *sdfv1.Profile) bool {
	return w.authenticated(p) || w.asker.VisitedAuthenticates || slices.ContainsFunc(p.Registrations, func(r *sdfv1.Registration) bool {
		return r.Provider == w.asker.Provider && directions(r.Kind)&outgoing != 0 && r.StartTime == nil && !w.passed(r.ExpireTime)
	})
}

func (w *write) modifyForPartner(request *sdfv1.ModifyEntryRequest) *sdfv1.EntryResponse {
	owed := request.GetDeregister() != nil || request.GetClearLine() != nil || request.GetCountCall() != nil
	a, e := w.Partners.admit(w.origin, owed)
	if e == nil && request.Actor != "" {
		e = forbidden("a partner is no operator")
	}
	if e != nil {
		return &sdfv1.EntryResponse{Error: e}
	}
	if w.asker, w.unattended = a, true; request.GetClearLine() != nil {
		return w.conclude("", nil, w.clearForeignLine(request.Name.GetLine(), request.GetClearLine().LatestCreateTime))
	}
	p, e := own(w.tx, request.Name)
	if e == nil {
		e = w.permit(p, request)
	}
	if e != nil {
		return &sdfv1.EntryResponse{Error: e}
	}
	response := w.modifyEntry(request)
	if response.Triggers = nil; response.Entry.GetProfile() != nil {
		response.Entry = wrap(w.Home.View(a, a.VisibleFields, response.Entry.GetProfile()))
	}
	if response.Error.GetProblem() == sdfv1.Problem_PROBLEM_LINKED {
		response.Error.Message = "a linked registration is in the way" // its terminal may be in a third network
	}
	return response
}

// permit checks a partner's change, and takes out of it what is not a partner's to say.
func (w *write) permit(p *sdfv1.Profile, request *sdfv1.ModifyEntryRequest) *sdfv1.Error {
	a, unknown := w.asker, forbidden("the user has not authenticated through %s", w.asker.Provider)
	var e *sdfv1.Error
	switch c := request.Change.(type) {
	case nil, *sdfv1.ModifyEntryRequest_CountCall:
		return nil
	case *sdfv1.ModifyEntryRequest_HoldCredit:
		c.HoldCredit.RecordId, e = PartnerRecordID(a.Provider, c.HoldCredit.RecordId)
		return e
	case *sdfv1.ModifyEntryRequest_Deregister:
		if _, e := w.Partners.admit(w.origin, false); e == nil && w.vouched(p) {
			return nil
		}
		w.within = &a.Provider
		ours := func(terminal string) bool { return w.Partners.host(terminal).GetProvider() != a.Provider }
		if terminals := c.Deregister.Terminals; len(terminals) == 0 || c.Deregister.LatestCreateTime == nil && slices.ContainsFunc(terminals, ours) {
			return unknown
		}
		return nil
	case *sdfv1.ModifyEntryRequest_ProposePin, *sdfv1.ModifyEntryRequest_ConfirmPin:
		if !w.authenticated(p) {
			return unknown
		}
	case *sdfv1.ModifyEntryRequest_Register:
		r := c.Register
		r.Switch, r.NotifyTerminal, r.Notify, r.Provider, r.RoutingAddress = nil, "", nil, "", ""
	case *sdfv1.ModifyEntryRequest_SetFeature:
		e = agreed(a.Roamers, c.SetFeature.Feature)
	case *sdfv1.ModifyEntryRequest_Update:
		const feature = sdfv1.Feature_FEATURE_PROFILE_MODIFICATION
		e = cmp.Or(checkUserUpdate(c.Update), agreed(a.Roamers, feature), w.mayUse(p, feature))
	default:
		return forbidden("a partner may not make this change")
	}
	if !w.vouched(p) {
		return unknown
	}
	return cmp.Or(barredAbroad(a, p), e)
}

func checkUserUpdate(u *sdfv1.Update) *sdfv1.Error {
	if u.Credentials != nil || len(u.RemoveSecrets) > 0 || u.UpdateMask == nil {
		return forbidden("a partner's update names its fields, and has no secrets")
	}
	for _, path := range u.UpdateMask.Paths {
		if top, _, _ := strings.Cut(path, "."); !slices.Contains(userFields, top) {
			return forbidden("update_mask: a user may not set %.40q", path)
		}
	}
	return nil
}

// PartnerRecordID returns the id under which we keep a partner's call record, and its hold.
func PartnerRecordID(partner, id string) (string, *sdfv1.Error) {
	if id == "" || len(id) > maxPartnerID {
		return "", invalid("record_id: between networks it has 1 to %d octets", maxPartnerID)
	}
	return partner + "/" + id, nil
}

// admitRecord takes a partner's record even if its user has gone since the call.
func (w *write) admitRecord(r *sdfv1.CallRecord) *sdfv1.Error {
	if _, e := w.Partners.admit(w.origin, true); e != nil {
		return e
	}
	if r.UserId == "" || w.visitor(w.tx, userName(r.UserId)) != nil {
		return absent("the call record is not about one of our users")
	}
	r.ServingProvider, r.HomeProvider = w.origin.Partner, ""
	return nil
}
