package subscribercsv

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/chappe/chappe/internal/adminclient"
	"github.com/chappe/chappe/internal/config"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// membership counts those who will be in a group.
type membership struct{ members, lastLine int }

func (p *pass) countMember(r row) {
	id := r.provision.Profile.GroupId
	if id == "" {
		return
	}
	m := p.groups[id]
	if m == nil {
		m = new(membership)
		p.groups[strings.Clone(id)] = m
	}
	m.members, m.lastLine = m.members+1, r.line
}

// checkGroups notes the groups that the batches together would overfill, which no one batch shows.
func (p *pass) checkGroups(ctx context.Context) error {
	if len(p.groups) == 0 {
		return nil
	}
	atRisk := map[string]*membership{}
	err := adminclient.Pages[*sdfv1.Group](func(size uint32, token string) ([]*sdfv1.Group, string, error) {
		page, err := p.client.ListGroups(ctx, &adminv1.ListGroupsRequest{PageSize: size, PageToken: token})
		return page.GetGroups(), page.GetNextPageToken(), err
	}).Each(0, func(g *sdfv1.Group) error {
		if m := p.groups[g.GroupId]; m != nil && m.members+len(g.MemberUserIds) > config.MaxGroupMembers {
			atRisk[g.GroupId] = m
		}
		return nil
	})
	if err != nil || len(atRisk) == 0 {
		return err
	}
	// A group has its members' identities, but a row may name one by any number.
	err = adminclient.Pages[*sdfv1.Profile](func(size uint32, token string) ([]*sdfv1.Profile, string, error) {
		page, err := p.client.ListSubscribers(ctx, &adminv1.ListSubscribersRequest{PageSize: size, PageToken: token})
		return page.GetProfiles(), page.GetNextPageToken(), err
	}).Each(0, func(stored *sdfv1.Profile) error {
		if m := atRisk[stored.GroupId]; m != nil && !p.hasRow(stored) {
			m.members++
		}
		return nil
	})
	for id, m := range atRisk {
		if m.members > config.MaxGroupMembers {
			p.note(m.lastLine, fmt.Errorf("column group: %q would have %d members, and the limit is %d", id, m.members, config.MaxGroupMembers))
		}
	}
	return err
}

func (p *pass) hasRow(stored *sdfv1.Profile) bool {
	return p.identities[stored.UserId] != 0 || slices.ContainsFunc(stored.Numbers, func(number string) bool { return p.numbers[numberKey(number)] != 0 })
}
