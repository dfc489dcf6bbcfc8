package point

import (
	"context"
	"fmt"
	"slices"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/chappe/chappe/internal/isupuser"
	"github.com/chappe/chappe/internal/ss7/isup"
	"github.com/chappe/chappe/internal/ss7/isup/apm"
	isupv1 "github.com/chappe/chappe/proto/chappe/isup/v1"
)

const (
	// maxBound bounds the contexts whose user a call remembers. Further ones go by the Attaches alone.
	maxBound = 128

	unallocatedNumber      = isup.Cause(1)
	presentationRestricted = 1
)

// call is what the service adds to a call of the node.
type call struct {
	*isup.Call
	name string
	// controller made the call or was offered it. A transit call has none.
	controller *user
	// followers have heard of the call, and hear of its end.
	followers []*user
	byContext map[apm.Context]*user

	ctx  context.Context
	span trace.Span
}

// callOf begins a new call's span, in the trace of ctx if that has one.
func (s *share) callOf(ctx context.Context, of *isup.Call) *call {
	if c, ok := of.User.(*call); ok {
		return c
	}
	c := &call{Call: of, name: fmt.Sprintf("%d.%d-%d", s.number, s.epoch, of.ID)}
	of.User, s.calls[c.name] = c, c
	s.startSpan(ctx, c)
	s.metrics.calls.WithLabelValues(of.Role.String()).Inc()
	return c
}

func (s *share) startSpan(ctx context.Context, c *call) {
	if c.ctx, c.span = s.env.Tracer.Start(ctx, "ISUP call"); !c.span.IsRecording() && s.env.Tracer.Sample() {
		c.ctx, c.span = s.env.Tracer.Root("ISUP call")
	}
	if c.span.IsRecording() {
		c.span.SetAttributes(attribute.String("isup.call", c.name), attribute.String("isup.role", c.Role.String()))
		for side, name := range []string{"isup.preceding", "isup.succeeding"} {
			if circuit, ok := c.Circuit(isup.Side(side)); ok {
				c.span.SetAttributes(attribute.Int(name+".point_code", int(circuit.Peer)), attribute.Int(name+".cic", int(circuit.CIC)))
			}
		}
	}
}

func (c *call) follow(u *user) {
	if !slices.Contains(c.followers, u) {
		c.followers = append(slices.DeleteFunc(c.followers, func(other *user) bool { return other.gone }), u)
	}
}

func (c *call) bind(context apm.Context, u *user) {
	if c.follow(u); c.byContext == nil {
		c.byContext = map[apm.Context]*user{}
	}
	if len(c.byContext) < maxBound || c.byContext[context] != nil {
		c.byContext[context] = u
	}
}

// pick shares calls among users in turn.
func (c *call) pick(among []*user) *user {
	if len(among) == 0 {
		return nil
	}
	return among[c.ID%uint64(len(among))]
}

// userOf returns who has a context on this call, or nil.
func (s *share) userOf(c *call, context apm.Context) *user {
	u := c.byContext[context]
	if u == nil || u.gone {
		if u = c.pick(s.users.byContext[context]); u != nil {
			c.bind(context, u)
		}
	}
	return u
}

func (s *share) tell(c *call, i *isupv1.Indication, users ...*user) {
	i.Call = c.name
	for _, u := range users {
		if u != nil && !u.gone {
			s.env.Bus.Publish(c.ctx, u.subject, i)
		}
	}
}

func (s *share) happened(c *call, e apm.Event) {
	switch m := e.Message; {
	case e.Indication != nil:
		s.indicated(c, e.Indication)
		return
	case e.Kind == isup.Released:
		s.tell(c, &isupv1.Indication{Kind: &isupv1.Indication_Released{Released: &isupv1.Released{Cause: uint32(e.Cause)}}}, c.followers...)
		s.end(c, e.Cause)
		return
	case m.Type == isup.IAM && c.Role == isup.Terminating:
		s.offer(c, m)
	case m.Type == isup.ANM || m.Type == isup.CON:
		s.tell(c, &isupv1.Indication{Kind: &isupv1.Indication_Answered{Answered: &isupv1.Answered{}}}, c.followers...)
	case m.Alerts():
		s.tell(c, &isupv1.Indication{Kind: &isupv1.Indication_Alerting{Alerting: &isupv1.Alerting{}}}, c.followers...)
	}
	c.span.AddEvent(e.Message.Type.String())
}

// offer gives a call that ends here to the first user that its data was for, or else to one of its number.
func (s *share) offer(c *call, iam *isup.Message) {
	incoming := &isupv1.Incoming{Called: s.plan.international(c.Called)}
	if calling, ok := iam.Number(isup.CallingNumber); ok {
		incoming.Calling, incoming.CallingRestricted = s.plan.international(calling), calling.Presentation == presentationRestricted
	}
	if i := slices.IndexFunc(c.followers, func(u *user) bool { return !u.gone }); i >= 0 {
		c.controller = c.followers[i]
	} else if c.controller = c.pick(s.users.forNumber(incoming.Called)); c.controller == nil {
		s.node.Release(s.now(), c.Call, unallocatedNumber)
		return
	}
	c.follow(c.controller)
	s.tell(c, &isupv1.Indication{Kind: &isupv1.Indication_Incoming{Incoming: incoming}}, c.controller)
}

func (s *share) indicated(c *call, i *apm.Indication) {
	out := &isupv1.Indication{Side: isupv1.Side_SIDE_PRECEDING + isupv1.Side(i.From)}
	contexts := i.Contexts
	switch i.Kind {
	case apm.UserData:
		out.Kind, contexts = &isupv1.Indication_Data{Data: isupuser.DataToProto(i.Data)}, []apm.Context{i.Data.Context}
		s.noteData(c, received, i.Data)
	case apm.UserError:
		failed := &isupv1.Error{Context: uint32(i.Data.Context), Reason: isupuser.ReasonToProto(i.Reason)}
		out.Kind, contexts = &isupv1.Indication_Error{Error: failed}, []apm.Context{i.Data.Context}
		s.noteError(c, sent, i.Data.Context, i.Reason.String())
	case apm.MoreInfo:
		out.Kind = &isupv1.Indication_MoreInfo{MoreInfo: &isupv1.MoreInfo{}}
	case apm.EndInfo:
		out.Kind = &isupv1.Indication_EndInfo{EndInfo: &isupv1.EndInfo{}}
	case apm.LocalError:
		s.noteError(c, received, i.Data.Context, i.Reason.String())
	case apm.Discarded:
		s.noteError(c, received, i.Data.Context, "malformed or unexpected")
	}
	var users []*user
	for _, context := range contexts {
		if u := s.userOf(c, context); u == nil && i.Kind == apm.UserData {
			s.noteError(c, received, context, "the user has left")
		} else if !slices.Contains(users, u) {
			users = append(users, u)
		}
	}
	s.tell(c, out, users...)
}

// noteData keeps the data itself out of the trace, since only its application knows how secret it is.
func (s *share) noteData(c *call, way direction, d apm.Data) {
	s.metrics.data.WithLabelValues(way.String()).Inc()
	if c.span.IsRecording() {
		c.span.AddEvent("APM_U_Data "+way.String(), trace.WithAttributes(attribute.Int("apm.context", int(d.Context)), attribute.Int("apm.octets", len(d.Info))))
	}
}

// noteError is what Q.765 calls notifying maintenance.
func (s *share) noteError(c *call, way direction, context apm.Context, reason string) {
	s.metrics.errors.WithLabelValues(way.String(), reason).Inc()
	s.env.Log.WarnContext(c.ctx, "application data was not delivered", "call", c.name, "direction", way, "context", context, "reason", reason)
	c.span.SetStatus(codes.Error, reason)
}

func (s *share) end(c *call, cause isup.Cause) {
	delete(s.calls, c.name)
	s.metrics.released.WithLabelValues(fmt.Sprint(uint8(cause))).Inc()
	if c.span.IsRecording() {
		c.span.SetAttributes(attribute.Int("isup.cause", int(cause)), attribute.Bool("isup.answered", c.Answered()))
	}
	c.span.End()
}

// releaseOrphans ends the calls whose controller has gone.
func (s *share) releaseOrphans() {
	if !s.usersLeft {
		return
	}
	s.usersLeft = false
	for _, c := range s.calls {
		if c.controller != nil && c.controller.gone {
			s.node.Release(s.now(), c.Call, isup.TemporaryFailure)
		}
	}
}
