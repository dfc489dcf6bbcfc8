package directory

import (
	"bytes"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

const (
	maxLineUsers  = 100
	maxSwitchSize = 512
	// triggerGrace is how long the logic that made a trigger wrong has to mend it.
	triggerGrace = 5 * time.Second
)

// line returns a line for changing. One without an entry has revision 0.
func (w *write) line(terminal string) *sdfv1.Line {
	if w.lines == nil {
		w.lines = map[string]*sdfv1.Line{}
	}
	if w.lines[terminal] == nil {
		l := new(sdfv1.Line)
		w.load(kindLine, terminal, l)
		l.Terminal, w.lines[terminal] = terminal, l
	}
	return w.lines[terminal]
}

func lineUsers(l *sdfv1.Line) []string {
	users := without(slices.Concat(l.IncomingUserIds, l.PendingUserIds, []string{l.OutgoingUserId}), "")
	slices.Sort(users)
	return slices.Compact(users)
}

// moveLines brings the lines up to date with a user's registrations. Other networks' terminals have no lines here.
func (w *write) moveLines(userID string, before, after []*sdfv1.Registration) {
	for _, r := range slices.Concat(before, after) {
		if r.Provider != "" {
			w.moveForeignLine(userID, r.Terminal, after)
			continue
		}
		var has direction
		var pending bool
		for _, now := range after {
			if now.Terminal == r.Terminal && now.Provider == "" {
				if pending = pending || now.StartTime != nil; now.StartTime == nil {
					has |= directions(now.Kind)
				}
			}
		}
		l := w.line(r.Terminal)
		l.IncomingUserIds = include(l.IncomingUserIds, userID, has&incoming != 0)
		l.PendingUserIds = include(l.PendingUserIds, userID, pending)
		if has&outgoing != 0 {
			l.OutgoingUserId = userID
		} else if l.OutgoingUserId == userID {
			l.OutgoingUserId = ""
		}
	}
}

// putLine keeps an entry only for a line that has something to say, and returns the change that its trigger needs.
func (w *write) putLine(l *sdfv1.Line) *sdfv1.TriggerChange {
	if l.Exempt || l.TriggerArmed || len(lineUsers(l)) > 0 {
		w.putChanged(kindLine, l.Terminal, l, &l.Revision)
	} else {
		l.Revision, l.Switch, l.TriggerUnsupported = 0, nil, false
		w.drop(kindLine, l.Terminal)
	}
	change := triggerChange(l)
	if change == nil {
		w.drop(KindTrigger, l.Terminal)
		return nil
	}
	at, wish := w.now, byte(0)
	if w.actor == "" && !w.unattended {
		at = at.Add(triggerGrace)
	}
	if change.Arm {
		wish = 1
	}
	if old := w.tx.Get(KindTrigger, l.Terminal); len(old) == 0 || old[len(old)-1] != wish {
		w.tx.Put(KindTrigger, l.Terminal, append(encodeTime(at), wish))
	}
	return change
}

func triggerChange(l *sdfv1.Line) *sdfv1.TriggerChange {
	if wish := l.OutgoingUserId != ""; wish != l.TriggerArmed && !l.TriggerUnsupported {
		return &sdfv1.TriggerChange{Line: l.Terminal, Arm: wish, Switch: l.Switch}
	}
	return nil
}

// TriggerChange returns the change that a line's trigger needs, or nil.
func TriggerChange(v *store.View, terminal string) *sdfv1.TriggerChange {
	l := new(sdfv1.Line)
	if v.Get(kindSettings, restoreName) != nil || proto.Unmarshal(v.Get(kindLine, terminal), l) != nil {
		return nil
	}
	return triggerChange(l)
}

func setSwitch(l *sdfv1.Line, value []byte) *sdfv1.Error {
	if len(value) > 0 && !bytes.Equal(value, l.Switch) {
		l.Switch, l.TriggerUnsupported = value, false
	}
	var c checker
	c.length("switch", len(l.Switch), maxSwitchSize)
	return c.first
}

// evict changes another user's registrations.
func (w *write) evict(userID string, change func(*sdfv1.Profile)) {
	if old := w.profile(userID); old != nil {
		p := proto.CloneOf(old)
		w.endLocally(p, change)
		w.putProfile(old, p)
	}
}

// displace ends any other user's registration for outgoing calls on the line of r.
func (w *write) displace(userID string, r *sdfv1.Registration) {
	if other := w.line(r.Terminal).OutgoingUserId; other != "" && other != userID {
		w.evict(other, func(p *sdfv1.Profile) { w.strip(p, outgoing, overrides(r, false)) })
	}
}

func (w *write) clearLine(l *sdfv1.Line) {
	w.tellLineCleared(l.Terminal)
	for _, userID := range lineUsers(l) {
		w.evict(userID, func(p *sdfv1.Profile) {
			w.strip(p, both, func(r *sdfv1.Registration) bool { return r.Terminal == l.Terminal && r.Provider == "" })
		})
	}
}
