package relay

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/door"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/subject"
	borderv1 "github.com/chappe/chappe/proto/chappe/border/v1"
)

const (
	linksPeriod = time.Second
	// linksLife is how long another replica's word holds.
	linksLife   = 3 * time.Second
	maxReplicas = 64
	maxCause    = 200
	// catchUpQuiet is how long a new replica waits for one more to answer.
	catchUpQuiet = 50 * time.Millisecond
)

// links tells the bus which of our links are up, and knows those of the other replicas.
type links struct {
	env *node.Env

	mu     sync.Mutex
	own    *borderv1.Links
	left   bool
	others map[string]heardLinks
}

type heardLinks struct {
	at time.Time
	up map[string]bool
}

func newLinks(env *node.Env, partners []door.Partner) *links {
	l := &links{env: env, own: &borderv1.Links{Replica: env.Replica}, others: map[string]heardLinks{}}
	for _, p := range partners {
		l.own.Links = append(l.own.Links, &borderv1.Link{Partner: p.Name, Cause: "connecting"})
	}
	return l
}

// set notes that a link is up, or why it is not.
func (l *links) set(partner string, cause error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.left {
		return
	}
	link := l.own.Links[slices.IndexFunc(l.own.Links, func(link *borderv1.Link) bool { return link.Partner == partner })]
	was := link.Up
	if link.Up, link.Cause = cause == nil, ""; cause != nil {
		// A partner's server may have chosen these words.
		text := cause.Error()
		link.Cause = strings.ToValidUTF8(text[:min(len(text), maxCause)], "?")
	}
	if link.Up != was {
		l.publish()
	}
}

// leave declares all links down for good.
func (l *links) leave() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.left = true
	for _, link := range l.own.Links {
		link.Up, link.Cause = false, "this replica is stopping"
	}
	l.publish()
}

func (l *links) publish() {
	if b := l.env.Bus; len(l.own.Links) > 0 && b.Conn().IsConnected() {
		b.Publish(context.Background(), subject.BorderLinks(b.Network()), l.own)
	}
}

func (l *links) announce(ctx context.Context) {
	for tick := time.Tick(linksPeriod); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
			l.mu.Lock()
			l.publish()
			l.mu.Unlock()
		}
	}
}

func (l *links) report(m *nats.Msg) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.env.Bus.Reply(context.Background(), bus.Envelope{Reply: m.Reply}, l.own)
}

func (l *links) heard(m *nats.Msg) {
	if other := new(borderv1.Links); proto.Unmarshal(m.Data, other) == nil {
		l.note(other)
	}
}

// catchUp asks the other replicas, so that a new one can hand requests over while its own links are yet to come up.
func (l *links) catchUp(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, linksPeriod)
	defer cancel()
	b := l.env.Bus
	others, _ := bus.Gather[borderv1.Links](ctx, b, subject.BorderStatus(b.Network()), new(emptypb.Empty), catchUpQuiet) // failing that, they tell us within linksPeriod
	for _, other := range others {
		l.note(other)
	}
}

func (l *links) note(other *borderv1.Links) {
	if other.Replica == l.env.Replica || bus.Token(other.Replica) != other.Replica {
		return
	}
	heard := heardLinks{time.Now(), map[string]bool{}}
	for _, link := range other.Links {
		heard.up[link.Partner] = link.Up
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	maps.DeleteFunc(l.others, func(replica string, h heardLinks) bool {
		return replica == other.Replica || time.Since(h.at) > linksLife
	})
	if len(l.others) < maxReplicas {
		l.others[other.Replica] = heard
	}
}

// upElsewhere returns another replica whose link to a partner is up, or "".
func (l *links) upElsewhere(partner string) string {
	l.mu.Lock()
	defer l.mu.Unlock()
	for replica, h := range l.others {
		if h.up[partner] && time.Since(h.at) < linksLife {
			return replica
		}
	}
	return ""
}
