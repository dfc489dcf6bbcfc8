package connections

import (
	"context"
	"fmt"

	"github.com/chappe/chappe/internal/sccpuser"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/sccp/scoc"
	"github.com/chappe/chappe/internal/ss7/sccp/scrc"
	"github.com/chappe/chappe/internal/subject"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

func (c *Control) indicate(ctx context.Context, i *scoc.Indication) {
	switch b := c.bindings[i.Ref]; {
	case b == nil && i.Primitive == scoc.ConnectIndication:
		c.offer(ctx, i)
	case b == nil:
	case b.echo != nil:
		c.echo(ctx, b.echo, i)
	case b.user != nil:
		c.tell(ctx, i.Ref, b, indicationToProto(i))
	}
	if i.Primitive == scoc.DisconnectIndication {
		c.unbind(i.Ref)
	}
}

// offer puts a connection before the users of its subsystem.
func (c *Control) offer(ctx context.Context, i *scoc.Indication) {
	ssn := i.Called.SSN
	if ssn == c.env.Config.SCCP.EchoSubsystem {
		c.acceptEcho(i)
		return
	}
	c.bindings[i.Ref] = &binding{ssn: ssn}
	ind := indicationToProto(i)
	ind.Connection, ind.Incarnation = uint32(i.Ref), c.incarnation(i.Ref)
	ind.GetConnect().Permanent = c.permanent[i.Ref] != nil
	_ = c.env.Bus.Send(ctx, subject.SCCPConnectionOffer(c.env.Bus.Network(), ssn), c.replyTo(offerReply, fmt.Sprint(i.Ref)), ind) // T(conn est) covers a failure
}

// offerPermanent looks for users for the permanent connections that have none.
func (c *Control) offerPermanent(ctx context.Context) {
	for ref, i := range c.permanent {
		if (c.bindings[ref] == nil || c.onOffer(ref)) && !c.routing.Route(scrc.Query{Called: i.Called}).Failed {
			c.offer(ctx, i)
		}
	}
}

func (c *Control) tell(ctx context.Context, ref sccp.Reference, b *binding, ind *sccpv1.ConnectionIndication) {
	b.sequence++
	ind.Tag, ind.Connection, ind.Sequence, ind.Incarnation = b.tag, uint32(ref), b.sequence, c.incarnation(ref)
	c.env.Bus.Publish(ctx, b.user.subject, ind)
}

func optionalAddress(a sccp.Address) *sccpv1.Address {
	if a == (sccp.Address{}) {
		return nil
	}
	return sccpuser.AddressToProto(a)
}

func qualityToProto(class, credit uint8) *sccpv1.Quality {
	return &sccpv1.Quality{ProtocolClass: uint32(class), Credit: uint32(credit)}
}

func indicationToProto(i *scoc.Indication) *sccpv1.ConnectionIndication {
	ind := new(sccpv1.ConnectionIndication)
	switch i.Primitive {
	case scoc.ConnectIndication:
		ind.Primitive = &sccpv1.ConnectionIndication_Connect{Connect: &sccpv1.ConnectIndication{
			Called: optionalAddress(i.Called), Calling: optionalAddress(i.Calling), Quality: qualityToProto(i.Class, i.Credit), Data: i.Data,
		}}
	case scoc.ConnectConfirm:
		ind.Primitive = &sccpv1.ConnectionIndication_ConnectConfirm{ConnectConfirm: &sccpv1.ConnectConfirm{
			Responding: optionalAddress(i.Called), Quality: qualityToProto(i.Class, i.Credit), Data: i.Data,
		}}
	case scoc.DataIndication:
		ind.Primitive = &sccpv1.ConnectionIndication_Data{Data: i.Data}
	case scoc.ExpeditedDataIndication:
		ind.Primitive = &sccpv1.ConnectionIndication_ExpeditedData{ExpeditedData: i.Data}
	case scoc.ResetIndication:
		ind.Primitive = &sccpv1.ConnectionIndication_ResetIndication{ResetIndication: &sccpv1.ResetIndication{ByUser: i.ByUser(), Cause: uint32(i.Cause)}}
	case scoc.ResetConfirm:
		ind.Primitive = &sccpv1.ConnectionIndication_ResetConfirm{ResetConfirm: &sccpv1.ResetConfirm{}}
	case scoc.Inform:
		ind.Primitive = &sccpv1.ConnectionIndication_Inform{Inform: &sccpv1.InformIndication{}}
	case scoc.DisconnectIndication:
		ind.Primitive = &sccpv1.ConnectionIndication_Disconnect{Disconnect: &sccpv1.DisconnectIndication{
			Refused: i.Refused, ByUser: i.ByUser(), Cause: uint32(i.Cause), Responding: optionalAddress(i.Called), Data: i.Data,
		}}
	}
	return ind
}
