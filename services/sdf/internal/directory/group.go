package directory

import (
	"slices"
	"strings"

	"github.com/chappe/chappe/internal/config"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

const (
	maxMembers  = config.MaxGroupMembers
	maxManagers = 64
	// maxManaged bounds the groups that one user manages.
	maxManaged = 64
)

// group returns a group for changing, or nil.
func (w *write) group(id string) *sdfv1.Group {
	if w.groups[id] == nil {
		if g := new(sdfv1.Group); w.load(kindGroup, id, g) {
			w.keepGroup(g)
		}
	}
	return w.groups[id]
}

func (w *write) keepGroup(g *sdfv1.Group) {
	if w.groups == nil {
		w.groups = map[string]*sdfv1.Group{}
	}
	w.groups[g.GroupId] = g
}

// joinGroup keeps the lists of members true. Either profile may be nil.
func (w *write) joinGroup(old, p *sdfv1.Profile) *sdfv1.Error {
	if old.GetGroupId() == p.GetGroupId() {
		return nil
	}
	if g := w.group(old.GetGroupId()); g != nil {
		g.MemberUserIds = without(g.MemberUserIds, old.UserId)
	}
	switch g := w.group(p.GetGroupId()); {
	case p.GetGroupId() == "":
	case g == nil:
		return violation("group_id: there is no group %.40q", p.GroupId)
	case len(g.MemberUserIds) >= maxMembers:
		return overLimit("group_id: a group has at most %d members", maxMembers)
	default:
		g.MemberUserIds = append(g.MemberUserIds, p.UserId)
	}
	return nil
}

// managed returns the groups that a user manages. Their rights must not pass to a later holder of the identity.
func (w *write) managed(userID string) []string {
	return strings.Fields(string(w.tx.Get(kindManager, userID)))
}

// checkGroup also notes who manages g, in place of those who did before.
func (w *write) checkGroup(g *sdfv1.Group, before []string) *sdfv1.Error {
	var c checker
	if !groupPattern.MatchString(g.GroupId) {
		c.fail("group_id: %.40q is not 1 to 64 letters, digits, dots, dashes and underscores", g.GroupId)
	}
	if len(g.ManagerUserIds) > maxManagers {
		c.fail("manager_user_ids: a group has at most %d", maxManagers)
	}
	if c.displayName(g.DisplayName); c.first != nil {
		return c.first
	}
	for _, id := range slices.Concat(before, g.ManagerUserIds) {
		switch groups := include(w.managed(id), g.GroupId, slices.Contains(g.ManagerUserIds, id)); {
		case len(groups) == 0:
			w.drop(kindManager, id)
		case w.tx.Get(kindProfile, id) == nil:
			return violation("manager_user_ids: there is no user %.40q", id)
		case len(groups) > maxManaged:
			return overLimit("manager_user_ids: user %s manages %d groups, which is the limit", id, maxManaged)
		default:
			w.tx.Put(kindManager, id, []byte(strings.Join(groups, " ")))
		}
	}
	return nil
}

func (w *write) removeGroup(g *sdfv1.Group) *sdfv1.Error {
	if n := len(g.MemberUserIds); n > 0 {
		return conflict(sdfv1.Problem_PROBLEM_NOT_ALLOWED_ON_NON_LEAF, "the group still has members (%d): move or remove them first", n)
	}
	delete(w.groups, g.GroupId)
	w.tx.Delete(kindGroup, g.GroupId)
	return w.checkGroup(&sdfv1.Group{GroupId: g.GroupId}, g.ManagerUserIds)
}
