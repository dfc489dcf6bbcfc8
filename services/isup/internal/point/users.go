package point

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/e164"
	"github.com/chappe/chappe/internal/isupuser"
	"github.com/chappe/chappe/internal/ss7/isup/apm"
	"github.com/chappe/chappe/internal/subject"
	isupv1 "github.com/chappe/chappe/proto/chappe/isup/v1"
)

const (
	maxUsers = 1024
	// maxServed bounds the contexts of one user, and its numbers.
	maxServed    = 64
	silenceLimit = 5 * time.Second
)

var userPattern = regexp.MustCompile(`^[A-Za-z0-9-]{1,64}$`)

type user struct {
	name, subject string
	contexts      []apm.Context
	numbers       []string
	silent        time.Duration
	gone          bool
}

// users are the attached programs, by what they serve.
type users struct {
	byName    map[string]*user
	byContext map[apm.Context][]*user
	byNumber  map[string][]*user
}

func newUsers() users {
	return users{map[string]*user{}, map[apm.Context][]*user{}, map[string][]*user{}}
}

func (all users) supports(c apm.Context) bool { return len(all.byContext[c]) > 0 }

// forNumber returns the users with the longest start of a number.
func (all users) forNumber(number string) []*user {
	for n := len(number); n >= 0; n-- {
		if found := all.byNumber[number[:n]]; found != nil {
			return found
		}
	}
	return nil
}

// serve replaces what a user serves.
func (all users) serve(u *user, contexts []apm.Context, numbers []string) {
	reindex(all.byContext, u, u.contexts, contexts)
	reindex(all.byNumber, u, u.numbers, numbers)
	u.contexts, u.numbers = contexts, numbers
}

func reindex[K comparable](index map[K][]*user, u *user, before, after []K) {
	if slices.Equal(before, after) {
		return
	}
	for _, key := range before {
		if index[key] = slices.DeleteFunc(index[key], func(other *user) bool { return other == u }); len(index[key]) == 0 {
			delete(index, key)
		}
	}
	for _, key := range after {
		if !slices.Contains(index[key], u) {
			index[key] = append(index[key], u)
		}
	}
}

func refuse(refusal isupv1.Refusal, format string, args ...any) *isupv1.Reply {
	return &isupv1.Reply{Refusal: refusal, Error: fmt.Sprintf(format, args...)}
}

func invalid(err error) *isupv1.Reply { return refuse(isupv1.Refusal_REFUSAL_INVALID, "%v", err) }

func notAttached(name string) *isupv1.Reply {
	return refuse(isupv1.Refusal_REFUSAL_NOT_ATTACHED, "the user %.64q is not attached: send an Attach every second", name)
}

func checkAttach(m *isupv1.Attach) (contexts []apm.Context, err error) {
	if !userPattern.MatchString(m.User) {
		return nil, fmt.Errorf("user %.70q: use 1 to 64 letters, digits and dashes", m.User)
	}
	if max(len(m.Contexts), len(m.Numbers)) > maxServed {
		return nil, fmt.Errorf("a user takes at most %d contexts and %d numbers", maxServed, maxServed)
	}
	for _, number := range m.Numbers {
		if !e164.Digits(number, 0, 15) {
			return nil, fmt.Errorf("number %.40q: write up to 15 digits, without the plus", number)
		}
	}
	for _, n := range m.Contexts {
		c, err := isupuser.ContextFromProto(n)
		if err != nil {
			return nil, err
		}
		contexts = append(contexts, c)
	}
	return contexts, nil
}

func (p *Point) attach(ctx context.Context, e bus.Envelope, m *isupv1.Attach) {
	reply := new(isupv1.Reply)
	contexts, err := checkAttach(m)
	switch u := p.users.byName[m.User]; {
	case err != nil:
		reply = invalid(err)
	case m.Detach:
		p.detach(m.User)
	case u == nil && len(p.users.byName) >= maxUsers:
		reply = refuse(isupv1.Refusal_REFUSAL_BUSY, "the limit of %d attached users is reached", maxUsers)
	default:
		if u == nil {
			u = p.addUser(m.User)
		}
		u.silent = 0
		p.users.serve(u, contexts, m.Numbers)
	}
	p.metrics.users.Set(float64(len(p.users.byName)))
	p.env.Bus.Reply(ctx, e, reply)
}

func (p *Point) addUser(name string) *user {
	u := &user{name: name, subject: subject.ISUPUser(p.network, name)}
	p.users.byName[name] = u
	return u
}

func (p *Point) detach(name string) {
	if u := p.users.byName[name]; u != nil {
		delete(p.users.byName, name)
		p.users.serve(u, nil, nil)
		u.gone = true
		for _, s := range p.owned {
			s.usersLeft = true
		}
	}
}

func (p *Point) expireUsers(step time.Duration) {
	for name, u := range p.users.byName {
		if u.silent += step; u.silent > silenceLimit {
			p.env.Log.Warn("a user fell silent, and its calls are released", "user", name)
			p.detach(name)
			p.metrics.users.Set(float64(len(p.users.byName)))
		}
	}
}
