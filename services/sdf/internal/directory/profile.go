package directory

import (
	"cmp"
	"slices"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/roaming"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// profile returns nil if there is no such user.
func (w *write) profile(userID string) *sdfv1.Profile {
	if p := new(sdfv1.Profile); w.load(kindProfile, userID, p) {
		return p
	}
	return nil
}

func nameText(name *sdfv1.Name) string {
	return cmp.Or(name.GetNumber(), name.GetIdentity(), name.GetUserId())
}

// resolve returns whom a name is for, if anybody, and what the name says. That is empty unless it is a user's name.
func resolve(from getter, name *sdfv1.Name) (id, text string) {
	text = nameText(name)
	if name.GetUserId() == "" {
		if id := from.Get(kindNumber, text); id != nil || name.GetNumber() != "" {
			return string(id), text
		}
	}
	return text, text
}

// newProfile makes p, which came in the request, a new user's. It copies nothing, since an import does this for each row.
func newProfile(p *sdfv1.Profile) *sdfv1.Profile {
	if p.UserId == "" && len(p.Numbers) > 0 {
		p.UserId = p.Numbers[0]
	}
	p.Revision, p.Registrations, p.HomeProvider, p.SecureAnswerNotAgreed = 0, nil, "", false
	return p
}

// giveNew notes the fields of a new profile, as it is stored, for the audit entry.
// That names the fields of the whole write, so most rows of an import have nothing to add.
func (w *write) giveNew(p *sdfv1.Profile, data []byte) {
	fields := uint64(0)
	for len(data) > 0 {
		number, _, n := protowire.ConsumeField(data)
		fields, data = fields|1<<number, data[n:]
	}
	if fields&^w.newFields != 0 {
		w.newFields |= fields
		for _, path := range topPaths(p, false) {
			w.give(path.name)
		}
	}
}

// setProfile checks a profile that came from outside, and stores it with its secrets in place of old, which may be nil.
func (w *write) setProfile(old, p *sdfv1.Profile, c *sdfv1.Credentials, remove []sdfv1.SecretKind) (changed bool, e *sdfv1.Error) {
	p.Forwarding, p.Barring, p.RegistrationLimits = unlessEmpty(p.Forwarding), unlessEmpty(p.Barring), unlessEmpty(p.RegistrationLimits)
	p.Language = strings.ReplaceAll(p.Language, "_", "-") // the check takes fr_CA for fr-CA, and so must logic
	if p.Credit != nil {
		p.Credit.Held, p.Credit.Holds = old.GetCredit().GetHeld(), old.GetCredit().GetHolds()
	}
	if e := cmp.Or(refuseCopy(old), checkProfile(p)); e != nil {
		return false, e
	}
	changed, e = w.setSecrets(p.UserId, c, remove)
	if e != nil || !changed && old != nil && proto.Equal(old, p) {
		return false, e
	}
	if e := cmp.Or(w.indexNumbers(old, p), w.joinGroup(old, p)); e != nil {
		return false, e
	}
	w.putProfile(old, p)
	data := w.tx.Get(kindProfile, p.UserId)
	if old == nil {
		w.giveNew(p, data)
	}
	if len(data) > maxProfileSize {
		return true, checkSize(p)
	}
	return true, nil
}

// unlessEmpty gives a part that says nothing one form, so that clearing it again is no change.
func unlessEmpty[M proto.Message](m M) (absent M) {
	if !m.ProtoReflect().IsValid() || proto.Size(m) == 0 {
		return absent
	}
	return m
}

func checkSize(p *sdfv1.Profile) *sdfv1.Error {
	if size := proto.Size(p); size > maxProfileSize {
		return invalid("the profile takes %d octets, and the limit is %d", size, maxProfileSize)
	}
	return nil
}

// indexNumbers keeps the index of numbers true. Either profile may be nil.
func (w *write) indexNumbers(old, p *sdfv1.Profile) *sdfv1.Error {
	for _, number := range old.GetNumbers() {
		if !slices.Contains(p.GetNumbers(), number) {
			w.tx.Delete(kindNumber, number)
		}
	}
	for _, number := range p.GetNumbers() {
		switch owner := w.tx.Get(kindNumber, number); {
		case owner == nil:
			w.tx.Put(kindNumber, number, []byte(p.UserId))
		case string(owner) != p.UserId:
			return taken("the number +%s belongs to user %s", number, owner)
		}
	}
	return nil
}

// putProfile stores a profile in place of old, and keeps its lines and its timer true. If they are
// one message, its registrations must be unchanged. A copy goes with its last registration on our lines.
func (w *write) putProfile(old, p *sdfv1.Profile) {
	if p.HomeProvider != "" && !slices.ContainsFunc(p.Registrations, local) {
		w.dropCopy(p.UserId)
		return
	}
	if old != p && len(old.GetRegistrations())+len(p.Registrations) > 0 {
		w.moveLines(p.UserId, old.GetRegistrations(), p.Registrations)
		w.noteEnded(old, p.Registrations)
	}
	w.setDue(dueProfile+p.UserId, nextChange(p))
	if p.HomeProvider == "" { // a copy has its home's revision
		p.Revision = w.tx.Revision()
		w.markCopies(p.UserId, p.Registrations, "")
	}
	w.tx.Put(kindProfile, p.UserId, encode(p))
	w.targets = append(w.targets, "profile/"+p.UserId)
}

// editProfile applies what has fallen due, and then a change that leaves the numbers and the group as they are.
func (w *write) editProfile(old *sdfv1.Profile, change func(*sdfv1.Profile) *sdfv1.Error) (*sdfv1.Profile, *sdfv1.Error) {
	p := proto.CloneOf(old)
	w.settle(p)
	if e := change(p); e != nil {
		return nil, e
	}
	if !proto.Equal(old, p) {
		w.putProfile(old, p)
	}
	return p, nil
}

func (w *write) removeProfile(p *sdfv1.Profile) *sdfv1.Error {
	w.ended += uint32(len(p.Registrations))
	w.moveLines(p.UserId, p.Registrations, nil)
	w.noteEnded(p, nil)
	w.markCopies(p.UserId, nil, "")
	for _, id := range w.managed(p.UserId) {
		if g := w.group(id); g != nil {
			g.ManagerUserIds = without(g.ManagerUserIds, p.UserId)
		}
	}
	w.drop(kindManager, p.UserId)
	w.drop(kindProfile, p.UserId)
	w.drop(kindSecrets, p.UserId)
	w.drop(KindDue, dueProfile+p.UserId)
	w.putRinging(p.UserId, nil)
	return cmp.Or(w.indexNumbers(p, nil), w.joinGroup(p, nil))
}

func (w *write) checkRange(p *sdfv1.Profile, number string) *sdfv1.Error {
	if roaming.Within(w.Config.BarredPrefixes, number) || roaming.Within(p.Barring.GetRegistrationPrefixes(), number) {
		return conflict(sdfv1.Problem_PROBLEM_BARRED, "+%.20s is in a barred range", number)
	}
	return nil
}

func (w *write) updateProfile(old *sdfv1.Profile, u *sdfv1.Update) (*sdfv1.Profile, *sdfv1.Error) {
	p := proto.CloneOf(old)
	if e := w.update(p, u, u.Entry.GetProfile()); e != nil {
		return nil, e
	}
	before := roaming.Destinations(old)
	for _, number := range roaming.Destinations(p) {
		if w.actor == "" && number != "" && !slices.Contains(before, number) {
			if e := w.checkRange(p, number); e != nil {
				return nil, e
			}
		}
	}
	_, e := w.setProfile(old, p, u.Credentials, u.RemoveSecrets)
	return p, e
}

func subscribed(p *sdfv1.Profile, feature sdfv1.Feature) *sdfv1.Error {
	if !slices.Contains(p.Features, feature) {
		return denied(sdfv1.Problem_PROBLEM_NOT_SUBSCRIBED, "the user does not subscribe to %v", feature)
	}
	return nil
}

// mayUse lets an operator do for a user what the user could not.
func (w *write) mayUse(p *sdfv1.Profile, feature sdfv1.Feature) *sdfv1.Error {
	switch {
	case w.actor != "":
		return nil
	case slices.Contains(p.InactiveFeatures, feature):
		return denied(sdfv1.Problem_PROBLEM_NOT_SUBSCRIBED, "the user has turned %v off", feature)
	}
	return subscribed(p, feature)
}

func setFeature(p *sdfv1.Profile, change *sdfv1.SetFeature) *sdfv1.Error {
	p.InactiveFeatures = include(p.InactiveFeatures, change.Feature, !change.Active)
	return subscribed(p, change.Feature)
}

func without[T comparable](list []T, v T) []T {
	return slices.DeleteFunc(list, func(other T) bool { return other == v })
}

// include puts v in a set, or takes it out.
func include[T comparable](set []T, v T, in bool) []T {
	switch {
	case !in:
		return without(set, v)
	case slices.Contains(set, v):
		return set
	}
	return append(set, v)
}
