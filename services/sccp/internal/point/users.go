package point

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp/scmg"
	"github.com/chappe/chappe/internal/subject"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

const (
	maxUsers    = 1024
	maxUserName = 64
	// maxStep keeps a stall of our own from counting as a user's silence.
	maxStep = 100 * time.Millisecond
	// rollCallQuiet is how long a starting replica waits for one more user to answer.
	rollCallQuiet = 200 * time.Millisecond
	// catchUpLimit bounds each wait of a starting replica for its first answer.
	catchUpLimit = 2 * time.Second
)

// users are the programs on the bus that serve our subsystems.
type users struct {
	byName            map[string]*user
	count, confirming [256]int
	lastTick          time.Time
}

type user struct {
	subsystems []uint8
	confirms   bool
	silent     time.Duration
}

// CatchUp learns which users are there, and what other replicas have been told
// by other points. It is for another goroutine, once the loop runs.
//
// A failure to ask is not an error: users announce themselves twice a second,
// and a point repeats its SSP when we send to it.
func (p *Point) CatchUp(ctx context.Context) error {
	b := p.env.Bus
	asking, cancel := context.WithTimeout(ctx, catchUpLimit)
	defer cancel()
	present, _ := bus.Gather[sccpv1.StateRequest](asking, b, subject.SCCPRollCall(b.Network()), &sccpv1.RollCall{}, rollCallQuiet)
	var status sccpv1.Status
	_ = b.Request(asking, subject.SCCPStatus(b.Network()), &sccpv1.StatusQuery{}, &status)
	return p.Loop.Call(func() {
		for _, state := range present {
			p.announced(ctx, bus.Envelope{}, state)
		}
		for _, s := range status.Subsystems {
			if s.Local {
				p.management.Equip(uint8(s.Ssn))
			} else if s.State == sccpv1.SubsystemState_SUBSYSTEM_STATE_PROHIBITED {
				p.management.Restore(p.env.Clock.Now(), scmg.ID{PC: pointcode.Code(s.PointCode), SSN: uint8(s.Ssn)})
			}
		}
	})
}

// announced handles an N-STATE request.
func (p *Point) announced(ctx context.Context, _ bus.Envelope, req *sccpv1.StateRequest) {
	subsystems, err := readSubsystems(req)
	if err == nil && p.users.byName[req.User] == nil && len(p.users.byName) >= maxUsers {
		err = fmt.Errorf("there are %d users already", maxUsers)
	}
	if err != nil {
		p.malformed(ctx, "user", p.pc, err)
		return
	}
	p.setUser(ctx, req.User, &user{subsystems: subsystems, confirms: req.Confirms})
}

func readSubsystems(req *sccpv1.StateRequest) (subsystems []uint8, err error) {
	if req.User == "" || len(req.User) > maxUserName {
		return nil, fmt.Errorf("a user's name has 1 to %d octets", maxUserName)
	}
	for _, number := range req.Subsystems {
		ssn, err := LocalSSN(number)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(subsystems, ssn) {
			subsystems = append(subsystems, ssn)
		}
	}
	return subsystems, nil
}

func (p *Point) setUser(ctx context.Context, name string, now *user) {
	var before []uint8
	if u := p.users.byName[name]; u != nil {
		before = u.subsystems
		p.users.countConfirming(u, -1)
	}
	p.users.countConfirming(now, 1)
	if p.users.byName[name] = now; len(now.subsystems) == 0 {
		delete(p.users.byName, name)
	}
	// Counting up first keeps a subsystem that stays from going down in between.
	for _, ssn := range now.subsystems {
		if p.users.count[ssn]++; p.users.count[ssn] == 1 {
			p.manage(ctx, p.management.SetPresent(ssn, true))
		}
	}
	for _, ssn := range before {
		if p.users.count[ssn]--; p.users.count[ssn] == 0 {
			p.manage(ctx, p.management.SetPresent(ssn, false))
		}
	}
}

func (all *users) countConfirming(u *user, change int) {
	if u.confirms {
		for _, ssn := range u.subsystems {
			all.confirming[ssn] += change
		}
	}
}

func (p *Point) expireUsers(now time.Time) {
	step := min(now.Sub(p.users.lastTick), maxStep)
	p.users.lastTick = now
	// Without the bus, or with a queue so long that it may shed announcements, the silence is ours.
	if !p.env.Bus.Conn().IsConnected() || p.Loop.Backlog() > queueSize/2 {
		return
	}
	for name, u := range p.users.byName {
		if u.silent += step; u.silent > p.env.Config.SCCP.Timers.UserSilence {
			p.env.Log.Warn("an SCCP user has fallen silent", "subsystems", fmt.Sprintf("%d", u.subsystems))
			p.setUser(context.Background(), name, new(user))
		}
	}
}
