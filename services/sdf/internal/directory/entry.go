package directory

import (
	"cmp"

	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/e164"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// maxAuditSize bounds an entry for a change made elsewhere.
const maxAuditSize = 64 << 10

// wrap returns nil for what is no entry.
func wrap(m proto.Message) *sdfv1.Entry {
	switch m := m.(type) {
	case *sdfv1.Profile:
		return &sdfv1.Entry{Kind: &sdfv1.Entry_Profile{Profile: m}}
	case *sdfv1.Line:
		return &sdfv1.Entry{Kind: &sdfv1.Entry_Line{Line: m}}
	case *sdfv1.Agreement:
		return &sdfv1.Entry{Kind: &sdfv1.Entry_Agreement{Agreement: m}}
	case *sdfv1.Group:
		return &sdfv1.Entry{Kind: &sdfv1.Entry_Group{Group: m}}
	case *sdfv1.CallRecord:
		return &sdfv1.Entry{Kind: &sdfv1.Entry_CallRecord{CallRecord: m}}
	case *sdfv1.AuditEntry:
		return &sdfv1.Entry{Kind: &sdfv1.Entry_AuditEntry{AuditEntry: m}}
	case *sdfv1.RingingCall:
		return &sdfv1.Entry{Kind: &sdfv1.Entry_RingingCall{RingingCall: m}}
	}
	return nil
}

// conclude stores what is left of a write on entries, and returns its answer.
func (w *write) conclude(action string, entry proto.Message, e *sdfv1.Error) *sdfv1.EntryResponse {
	if e != nil {
		return &sdfv1.EntryResponse{Error: e}
	}
	triggers := w.flush()
	if w.actor != "" {
		w.audit(action)
	}
	return &sdfv1.EntryResponse{Entry: wrap(entry), Triggers: triggers, Ended: w.ended, Granted: w.granted}
}

func (w *write) add(request *sdfv1.AddEntryRequest) *sdfv1.EntryResponse {
	switch kind := request.Entry.GetKind().(type) {
	case *sdfv1.Entry_CallRecord:
		return w.addRecord(kind.CallRecord, false)
	case *sdfv1.Entry_AuditEntry:
		if w.actor == "" || kind.AuditEntry.Action == "" || proto.Size(kind.AuditEntry) > maxAuditSize {
			return &sdfv1.EntryResponse{Error: invalid("an audit entry needs an actor and an action, and has at most %d octets", maxAuditSize)}
		}
		w.appendAudit(kind.AuditEntry)
		return new(sdfv1.EntryResponse)
	}
	entry, e := w.addEntry(request)
	return w.conclude("add", entry, e)
}

func (w *write) addEntry(request *sdfv1.AddEntryRequest) (proto.Message, *sdfv1.Error) {
	switch kind := request.Entry.GetKind().(type) {
	case *sdfv1.Entry_Profile:
		if len(kind.Profile.Registrations) > 0 {
			return nil, invalid("registrations: add the profile without them, and then register")
		}
		p := newProfile(kind.Profile)
		if w.tx.Get(kindProfile, p.UserId) != nil {
			return nil, taken("there is a user %s already", p.UserId)
		}
		_, e := w.setProfile(nil, p, request.Credentials, nil)
		return p, e
	case *sdfv1.Entry_Line:
		entry, e := w.find(&sdfv1.Name{Name: &sdfv1.Name_Line{Line: kind.Line.Terminal}}, 0)
		if e != nil {
			return nil, e
		}
		l := w.line(kind.Line.Terminal)
		if l.Revision != 0 {
			return nil, taken("the line +%s has an entry already", l.Terminal)
		}
		if w.assign(l, kind.Line, nil); l.Exempt {
			w.tellLineCleared(l.Terminal)
		}
		return entry, setSwitch(l, nil)
	case *sdfv1.Entry_Agreement:
		a := &sdfv1.Agreement{Provider: kind.Agreement.Provider}
		if w.tx.Get(KindAgreement, a.Provider) != nil {
			return nil, taken("there is an agreement with %s already", a.Provider)
		}
		w.assign(a, kind.Agreement, nil)
		w.targets = append(w.targets, "agreement/"+a.Provider)
		return a, w.putAgreement(a)
	case *sdfv1.Entry_Group:
		g := &sdfv1.Group{GroupId: kind.Group.GroupId}
		if w.group(g.GroupId) != nil {
			return nil, taken("there is a group %s already", g.GroupId)
		}
		w.assign(g, kind.Group, nil)
		w.targets = append(w.targets, "group/"+g.GroupId)
		w.keepGroup(g)
		return g, w.checkGroup(g, nil)
	case *sdfv1.Entry_RingingCall:
		return kind.RingingCall, w.addRinging(request.Entry)
	}
	return nil, invalid("entry: there is nothing to add")
}

func (w *write) putAgreement(a *sdfv1.Agreement) *sdfv1.Error {
	e := cmp.Or(checkAgreement(a), w.checkRanges(a))
	if e == nil {
		w.askReview(a.Provider)
		w.putChanged(KindAgreement, a.Provider, a, &a.Revision)
	}
	return e
}

// revised is an entry that can be named.
type revised interface {
	proto.Message
	GetRevision() uint64
}

// find returns the entry of a name, and makes it the first target of the audit entry.
func (w *write) find(name *sdfv1.Name, revision uint64) (entry revised, e *sdfv1.Error) {
	var target string
	switch n := name.GetName().(type) {
	case nil:
		return nil, badName("the request names no entry")
	case *sdfv1.Name_Line:
		if !e164.Valid(n.Line) {
			return nil, badName("a line is an international number of 5 to 15 digits")
		}
		entry, target = w.line(n.Line), "line/"+n.Line
	case *sdfv1.Name_Provider:
		if entry, target = new(sdfv1.Agreement), "agreement/"+n.Provider; !w.load(KindAgreement, n.Provider, entry) {
			return nil, absent(noAgreement)
		}
	case *sdfv1.Name_GroupId:
		if w.group(n.GroupId) == nil {
			return nil, absent(noGroup)
		}
		entry, target = w.group(n.GroupId), "group/"+n.GroupId
	default:
		id, _ := resolve(w.tx, name)
		if entry, target = new(sdfv1.Profile), "profile/"+id; !w.load(kindProfile, id, entry) {
			return nil, absent("there is no such subscriber")
		}
	}
	if has := entry.GetRevision(); revision != 0 && has != revision {
		return nil, conflict(sdfv1.Problem_PROBLEM_REVISION_MISMATCH, "%s has revision %d, not %d: read it again", target, has, revision)
	}
	w.targets = append(w.targets, target)
	return entry, nil
}

func (w *write) modify(request *sdfv1.ModifyEntryRequest) *sdfv1.EntryResponse {
	if w.forPartner() {
		return w.modifyForPartner(request)
	}
	if v := w.visitor(w.tx, request.Name); v != nil {
		return w.modifyVisitor(v, request)
	}
	return w.modifyEntry(request)
}

func (w *write) modifyEntry(request *sdfv1.ModifyEntryRequest) *sdfv1.EntryResponse {
	r := request.ProtoReflect()
	change := r.WhichOneof(r.Descriptor().Oneofs().ByName("change"))
	if change == nil {
		return &sdfv1.EntryResponse{Error: invalid("the request has no change")}
	}
	entry, e := w.find(request.Name, request.ExpectedRevision)
	var result proto.Message = entry
	switch entry := entry.(type) {
	case *sdfv1.Profile:
		result, e = w.modifyProfile(entry, request)
	case *sdfv1.Line:
		e = w.modifyLine(entry, request)
	case *sdfv1.Agreement:
		u := request.GetUpdate()
		e = cmp.Or(w.update(entry, u, u.GetEntry().GetAgreement()), w.putAgreement(entry))
	case *sdfv1.Group:
		u, before := request.GetUpdate(), entry.ManagerUserIds
		e = cmp.Or(w.update(entry, u, u.GetEntry().GetGroup()), w.checkGroup(entry, before))
	}
	return w.conclude(string(change.Name()), result, e)
}

// update sets the fields of an entry that u names, from the message of its type in u, which may be nil.
func (w *write) update(to proto.Message, u *sdfv1.Update, from proto.Message) *sdfv1.Error {
	_, profile := to.(*sdfv1.Profile)
	if u == nil || u.Entry.GetKind() != nil && !from.ProtoReflect().IsValid() || !profile && (u.Credentials != nil || len(u.RemoveSecrets) > 0) {
		return invalid("the change does not fit an entry of the kind %s", to.ProtoReflect().Descriptor().Name())
	}
	paths, e := resolveMask(to, u.UpdateMask)
	if e == nil {
		w.assign(to, from, paths)
	}
	return e
}

func (w *write) modifyProfile(p *sdfv1.Profile, request *sdfv1.ModifyEntryRequest) (proto.Message, *sdfv1.Error) {
	switch c := request.Change.(type) {
	case *sdfv1.ModifyEntryRequest_Register:
		return w.editProfile(p, func(p *sdfv1.Profile) *sdfv1.Error { return w.register(p, c.Register) })
	case *sdfv1.ModifyEntryRequest_Deregister:
		return w.editProfile(p, func(p *sdfv1.Profile) *sdfv1.Error { return w.deregister(p, c.Deregister) })
	case *sdfv1.ModifyEntryRequest_CountCall:
		return w.editProfile(p, func(p *sdfv1.Profile) *sdfv1.Error { return w.countCall(p, c.CountCall) })
	case *sdfv1.ModifyEntryRequest_HoldCredit:
		return w.editProfile(p, func(p *sdfv1.Profile) *sdfv1.Error { return w.holdCredit(p, c.HoldCredit) })
	case *sdfv1.ModifyEntryRequest_SetFeature:
		return w.editProfile(p, func(p *sdfv1.Profile) *sdfv1.Error { return setFeature(p, c.SetFeature) })
	case *sdfv1.ModifyEntryRequest_ProposePin:
		return nil, w.proposePIN(p.UserId, c.ProposePin)
	case *sdfv1.ModifyEntryRequest_ConfirmPin:
		return nil, w.confirmPIN(p.UserId, c.ConfirmPin)
	case *sdfv1.ModifyEntryRequest_Unblock:
		return p, w.unblock(p.UserId)
	case *sdfv1.ModifyEntryRequest_ClaimCall:
		call, e := w.claimCall(p.UserId, c.ClaimCall)
		return call.GetRingingCall(), e
	case *sdfv1.ModifyEntryRequest_Update:
		return w.updateProfile(p, c.Update)
	}
	return nil, invalid("the change is for a line, not for a profile")
}

func (w *write) modifyLine(l *sdfv1.Line, request *sdfv1.ModifyEntryRequest) *sdfv1.Error {
	switch c := request.Change.(type) {
	case *sdfv1.ModifyEntryRequest_ClearLine:
		l.Exempt = l.Exempt || c.ClearLine.Exempt
		w.clearLine(l)
		return nil
	case *sdfv1.ModifyEntryRequest_NoteTrigger:
		e := setSwitch(l, c.NoteTrigger.Switch)
		l.TriggerArmed, l.TriggerUnsupported = c.NoteTrigger.Armed, c.NoteTrigger.Unsupported
		return e
	}
	u := request.GetUpdate()
	e := w.update(l, u, u.GetEntry().GetLine())
	if l.Exempt {
		w.clearLine(l)
	}
	return cmp.Or(e, setSwitch(l, nil))
}

func (w *write) remove(request *sdfv1.RemoveEntryRequest) *sdfv1.EntryResponse {
	entry, e := w.find(request.Name, request.ExpectedRevision)
	switch entry := entry.(type) {
	case *sdfv1.Profile:
		e = cmp.Or(refuseCopy(entry), w.removeProfile(entry))
	case *sdfv1.Line:
		if entry.Revision == 0 {
			e = absent(noLine)
		}
		entry.Exempt = false
		w.clearLine(entry)
	case *sdfv1.Agreement:
		w.tx.Delete(KindAgreement, entry.Provider)
		w.askReview(entry.Provider)
	case *sdfv1.Group:
		e = w.removeGroup(entry)
	}
	return w.conclude("remove", nil, e)
}
