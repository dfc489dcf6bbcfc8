package connections

import (
	"context"
	"strconv"

	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/subject"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

// binding ties a connection to its user: one on the bus, the echo, or nobody while it is on offer.
type binding struct {
	user *user
	echo *echo
	// ssn is the local subsystem, or 0 if the user named none.
	ssn           uint8
	tag, sequence uint64
}

// user is a program on the bus that has connections here.
type user struct {
	name, subject string
	connections   map[sccp.Reference]struct{}
	unanswered    int
}

// maxUnanswered is how many probes in a row a user may leave unanswered.
const maxUnanswered = 10

func (c *Control) userSubject(name string) string {
	return subject.SCCPConnectionUser(c.env.Bus.Network(), name)
}

func (c *Control) user(name string) *user {
	u := c.users[name]
	if u == nil {
		u = &user{name: name, subject: c.userSubject(name), connections: map[sccp.Reference]struct{}{}}
		c.users[name] = u
	}
	return u
}

// claim gives a connection to the sender of a request.
func (c *Control) claim(ref sccp.Reference, ssn uint8, req *sccpv1.ConnectionRequest) {
	u := c.user(req.User)
	u.connections[ref] = struct{}{}
	c.bindings[ref] = &binding{user: u, ssn: ssn, tag: req.Tag}
}

func (c *Control) unbind(ref sccp.Reference) {
	b := c.bindings[ref]
	delete(c.bindings, ref)
	switch {
	case b == nil:
	case b.echo != nil:
		c.forgetEchoes(b.echo)
	case b.user != nil:
		if delete(b.user.connections, ref); len(b.user.connections) == 0 {
			delete(c.users, b.user.name)
		}
	}
}

// evict ends a connection against its user's will, and tells both sides.
func (c *Control) evict(ctx context.Context, ref sccp.Reference, cause sccp.ReleaseCause) {
	if b := c.bindings[ref]; b != nil && b.user != nil {
		c.tell(ctx, ref, b, &sccpv1.ConnectionIndication{Primitive: &sccpv1.ConnectionIndication_Disconnect{Disconnect: &sccpv1.DisconnectIndication{Cause: uint32(cause)}}})
	}
	c.unbind(ref)
	_ = c.machine.Disconnect(c.now(), ref, cause, nil) // fails only if it has ended already
}

// SubsystemDown ends the connections of a local subsystem that has gone out of service.
func (c *Control) SubsystemDown(ssn uint8) {
	ctx := context.Background()
	c.do(ctx, func() {
		for ref, b := range c.bindings {
			if b.ssn == ssn {
				c.evict(ctx, ref, sccp.ReleaseSubsystemFailure)
			}
		}
	})
}

// probeUsers finds those who have gone while others keep their subsystem in service.
func (c *Control) probeUsers(ctx context.Context) {
	for _, u := range c.users {
		if u.unanswered++; u.unanswered > maxUnanswered {
			c.userGone(ctx, u)
		} else {
			_ = c.env.Bus.Send(ctx, u.subject, c.replyTo(probeReply, u.name), &sccpv1.ConnectionIndication{}) // the bus counts a failure
		}
	}
}

func (c *Control) probeAnswered(_ context.Context, e bus.Envelope, _ *emptypb.Empty) {
	if u := c.users[lastToken(e)]; u != nil {
		u.unanswered = 0
	}
}

func (c *Control) probeUnheard(e bus.Envelope) {
	ctx := context.Background()
	c.do(ctx, func() {
		// At the first probe it may have been on its way to another NATS server.
		if u := c.users[lastToken(e)]; u != nil && u.unanswered > 1 {
			c.userGone(ctx, u)
		}
	})
}

func (c *Control) userGone(ctx context.Context, u *user) {
	c.count("user_gone")
	c.env.Log.Warn("releasing the connections of a user that has gone", "user", u.name, "connections", len(u.connections))
	for ref := range u.connections {
		c.evict(ctx, ref, sccp.ReleaseEndUserFailure)
	}
}

// offerUnheard refuses a connection to a subsystem whose users take none.
func (c *Control) offerUnheard(e bus.Envelope) {
	n, err := strconv.ParseUint(lastToken(e), 10, 24)
	c.do(context.Background(), func() {
		if ref := sccp.Reference(n); err == nil && c.onOffer(ref) && c.permanent[ref] == nil {
			c.unbind(ref)
			c.machine.Deny(c.now(), ref, sccp.RefusalUnequippedUser)
		}
	})
}

func (c *Control) onOffer(ref sccp.Reference) bool {
	b := c.bindings[ref]
	return b != nil && b.user == nil && b.echo == nil
}
