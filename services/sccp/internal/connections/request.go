package connections

import (
	"context"
	"errors"
	"fmt"
	"regexp"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/sccpuser"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/sccp/scoc"
	"github.com/chappe/chappe/internal/ss7/sccp/scrc"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

var userPattern = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

// refusal is the error of a connection that routing cannot place.
type refusal sccp.RefusalCause

func (r refusal) Error() string { return sccp.RefusalCause(r).String() }

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", scoc.ErrInvalid, fmt.Sprintf(format, args...))
}

// requested takes a user's primitive on the subject of partition p.
func (c *Control) requested(ctx context.Context, p int, from bus.Envelope, req *sccpv1.ConnectionRequest) {
	c.do(ctx, func() {
		if !c.machine.Serves(p) {
			return // it was held while another replica took over, and that one answers
		}
		reply := new(sccpv1.ConnectionReply)
		ref, err := c.carryOut(p, req, reply)
		if err == nil {
			reply.Connection, reply.Incarnation = uint32(ref), c.incarnation(ref)
		} else {
			describe(err, reply)
		}
		if from.Reply != "" {
			c.env.Bus.Reply(ctx, from, reply)
		} else if err != nil && !errors.Is(err, scoc.ErrResetting) && !errors.Is(err, scoc.ErrUnknown) {
			c.failedUnheard(ctx, req, reply)
		}
	})
}

func describe(err error, reply *sccpv1.ConnectionReply) {
	reply.Detail = err.Error()
	var refused refusal
	switch {
	case errors.As(err, &refused):
		reply.Problem, reply.RefusalCause = sccpv1.ConnectionProblem_CONNECTION_PROBLEM_REFUSED, uint32(refused)
	case errors.Is(err, scoc.ErrResources):
		reply.Problem, reply.RefusalCause = sccpv1.ConnectionProblem_CONNECTION_PROBLEM_REFUSED, uint32(sccp.RefusalQoSUnavailableTransient)
	case errors.Is(err, scoc.ErrUnknown):
		reply.Problem = sccpv1.ConnectionProblem_CONNECTION_PROBLEM_UNKNOWN_CONNECTION
	case errors.Is(err, scoc.ErrQueueFull):
		reply.Problem = sccpv1.ConnectionProblem_CONNECTION_PROBLEM_QUEUE_FULL
	case errors.Is(err, scoc.ErrResetting):
		reply.Problem = sccpv1.ConnectionProblem_CONNECTION_PROBLEM_RESETTING
	default:
		reply.Problem = sccpv1.ConnectionProblem_CONNECTION_PROBLEM_INVALID
	}
}

// failedUnheard ends the connection of a user who asked for no reply, and would otherwise miss the failure.
func (c *Control) failedUnheard(ctx context.Context, req *sccpv1.ConnectionRequest, reply *sccpv1.ConnectionReply) {
	c.env.Log.WarnContext(ctx, "a user's primitive failed", "problem", reply.Detail)
	switch {
	case !userPattern.MatchString(req.User):
	case !starts(req):
		c.evict(ctx, sccp.Reference(req.Connection), sccp.ReleaseUnqualified)
	default:
		cause := uint32(sccp.RefusalUnqualified)
		if reply.Problem == sccpv1.ConnectionProblem_CONNECTION_PROBLEM_REFUSED {
			cause = reply.RefusalCause
		}
		c.env.Bus.Publish(ctx, c.userSubject(req.User), &sccpv1.ConnectionIndication{
			Tag: req.Tag, Sequence: 1,
			Primitive: &sccpv1.ConnectionIndication_Disconnect{Disconnect: &sccpv1.DisconnectIndication{Refused: true, Cause: cause}},
		})
	}
}

func starts(req *sccpv1.ConnectionRequest) bool {
	return req.GetConnect() != nil || req.GetRequestType1() != nil || req.GetRequestType2() != nil
}

func (c *Control) carryOut(p int, req *sccpv1.ConnectionRequest, reply *sccpv1.ConnectionReply) (sccp.Reference, error) {
	if c.users[req.User] == nil && !userPattern.MatchString(req.User) {
		return 0, invalid("name the user with 1 to 64 letters, digits, dashes and underscores")
	}
	switch r := req.Primitive.(type) {
	case *sccpv1.ConnectionRequest_Connect:
		return c.connect(p, req, r.Connect)
	case *sccpv1.ConnectionRequest_RequestType1:
		return c.requestType1(p, req, r.RequestType1, reply)
	case *sccpv1.ConnectionRequest_RequestType2:
		return c.requestType2(p, req, r.RequestType2, reply)
	}
	ref := sccp.Reference(req.Connection)
	b := c.bindings[ref]
	theirs := b != nil && b.user != nil && b.user.name == req.User && b.tag == req.Tag
	answersOffer := c.onOffer(ref) && (req.GetConnectResponse() != nil || req.GetDisconnect() != nil)
	if !theirs && !answersOffer {
		return 0, scoc.ErrUnknown
	}
	return ref, c.continueWith(ref, b, req)
}

func (c *Control) continueWith(ref sccp.Reference, b *binding, req *sccpv1.ConnectionRequest) error {
	switch r := req.Primitive.(type) {
	case *sccpv1.ConnectionRequest_ConnectResponse:
		if b.user == nil {
			c.claim(ref, b.ssn, req)
		}
		return c.accept(ref, r.ConnectResponse)
	case *sccpv1.ConnectionRequest_Data:
		return c.machine.Send(c.now(), ref, r.Data)
	case *sccpv1.ConnectionRequest_ExpeditedData:
		return c.machine.Expedite(c.now(), ref, r.ExpeditedData)
	case *sccpv1.ConnectionRequest_ResetRequest:
		if cause := r.ResetRequest.GetCause(); cause > uint32(sccp.ResetSCCPUserOriginated) {
			return invalid("reset cause %d is not a user's: use 0 or 1", cause)
		}
		return c.machine.Reset(c.now(), ref, sccp.ResetCause(r.ResetRequest.GetCause()))
	case *sccpv1.ConnectionRequest_ResetResponse:
		return c.machine.ResetResponse(c.now(), ref)
	case *sccpv1.ConnectionRequest_Inform:
		return c.machine.SetBusy(c.now(), ref, r.Inform.GetBusy())
	case *sccpv1.ConnectionRequest_Disconnect:
		return c.disconnect(ref, r.Disconnect)
	}
	return invalid("the request holds no primitive")
}

func qualityFromProto(q *sccpv1.Quality) (scoc.Quality, error) {
	if q.GetProtocolClass() > 3 || q.GetCredit() > scoc.MaxCredit {
		return scoc.Quality{}, invalid("class %d with credit %d: use class 2 or 3, and a credit up to %d", q.GetProtocolClass(), q.GetCredit(), scoc.MaxCredit)
	}
	return scoc.Quality{Class: uint8(q.GetProtocolClass()), Credit: uint8(q.GetCredit())}, nil
}

func addressFromProto(name string, p *sccpv1.Address) (sccp.Address, error) {
	a, err := sccpuser.AddressFromProto(p)
	if err != nil {
		return a, invalid("the %s address: %v", name, err)
	}
	return a, nil
}

// connect is §2.3.2 for an N-CONNECT request.
func (c *Control) connect(p int, req *sccpv1.ConnectionRequest, r *sccpv1.ConnectRequest) (sccp.Reference, error) {
	called, errCalled := addressFromProto("called", r.Called)
	calling, errCalling := addressFromProto("calling", r.Calling)
	q, errQuality := qualityFromProto(r.Quality)
	if err := errors.Join(errCalled, errCalling, errQuality); err != nil {
		return 0, err
	}
	if calling.HasPC && calling.PC != c.own {
		return 0, invalid("the calling address has point code %v, where the answer would go: use %v or none", calling.PC, c.own)
	}
	route := c.routing.Route(scrc.Query{Called: called, Calling: calling, SLS: uint8(p % 16)})
	if route.Failed {
		return 0, refusal(route.Cause.Refusal())
	}
	if route.Local {
		route.Called.RouteOnSSN = true // so that it is not translated twice
	}
	ref, err := c.machine.Connect(c.now(), scoc.Request{Partition: p, DPC: route.DPC, Called: route.Called, Calling: calling, Quality: q, Data: r.Data})
	if err == nil {
		c.claim(ref, calling.SSN, req)
	}
	return ref, err
}

func (c *Control) accept(ref sccp.Reference, r *sccpv1.ConnectResponse) error {
	responding, errAddress := addressFromProto("responding", r.GetResponding())
	q, errQuality := qualityFromProto(r.GetQuality())
	if err := errors.Join(errAddress, errQuality); err != nil {
		return err
	}
	return c.machine.Accept(c.now(), ref, q, responding, r.GetData())
}

func (c *Control) disconnect(ref sccp.Reference, r *sccpv1.DisconnectRequest) error {
	if r.GetCause() > uint32(sccp.ReleaseSCCPUserOriginated) {
		return invalid("cause %d is not a user's: use 0 to 3", r.GetCause())
	}
	// A permanent connection that is only on offer has no user for the machine to know.
	if err := c.machine.Disconnect(c.now(), ref, sccp.ReleaseCause(r.GetCause()), r.GetData()); err != nil && !errors.Is(err, scoc.ErrUnknown) {
		return err
	}
	c.unbind(ref)
	return nil
}

func embeddedToProto(e scoc.Embedded) *sccpv1.EmbeddedRequest {
	return &sccpv1.EmbeddedRequest{LocalReference: uint32(e.Ref), PointCode: uint32(e.PointCode), Quality: qualityToProto(e.Class, e.Credit)}
}

func (c *Control) requestType1(p int, req *sccpv1.ConnectionRequest, r *sccpv1.RequestType1, reply *sccpv1.ConnectionReply) (sccp.Reference, error) {
	q, err := qualityFromProto(r.Quality)
	if err != nil {
		return 0, err
	}
	e, err := c.machine.RequestType1(c.now(), p, q)
	if err == nil {
		c.claim(e.Ref, 0, req)
		reply.Embedded = embeddedToProto(e)
	}
	return e.Ref, err
}

func (c *Control) requestType2(p int, req *sccpv1.ConnectionRequest, r *sccpv1.RequestType2, reply *sccpv1.ConnectionReply) (sccp.Reference, error) {
	if r.Request == nil || r.Request.PointCode > uint32(pointcode.Max) {
		return 0, invalid("give the request that was received, with a point code up to %v", pointcode.Max)
	}
	q, err := qualityFromProto(r.Request.Quality)
	if err != nil {
		return 0, err
	}
	role := scoc.Destination
	if r.Refusal {
		role = scoc.Refusal
	} else if r.ReplyRequest {
		role = scoc.Intermediate
	}
	received := scoc.Embedded{Ref: sccp.Reference(r.Request.LocalReference), PointCode: pointcode.Code(r.Request.PointCode), Quality: q}
	e, err := c.machine.RequestType2(c.now(), p, received, role)
	if err != nil || role == scoc.Refusal {
		return 0, err
	}
	c.claim(e.Ref, 0, req)
	if role == scoc.Intermediate {
		reply.Embedded = embeddedToProto(e)
	}
	return e.Ref, nil
}
