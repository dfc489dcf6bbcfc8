package admin

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/chappe/chappe/internal/sccpuser"
	"github.com/chappe/chappe/internal/ss7/sccp"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

const (
	// pingMark is how many random octets tell one ping's answer from another's.
	pingMark        = 8
	defaultPingSize = 32
	defaultPingWait = 2 * time.Second
	maxPingWait     = 30 * time.Second
	// pingQueue has room for the answers to all pings in progress, since each sees them all.
	pingQueue = 1024
)

// ping is one checked PingRequest.
type ping struct {
	class, sls      uint32
	called, calling *sccpv1.Address
	data            []byte
}

func (s *sccpAPI) Ping(ctx context.Context, request *adminv1.PingRequest) (*adminv1.PingResponse, error) {
	p, err := s.newPing(request)
	if err != nil {
		return nil, err
	}
	wait := cmp.Or(request.Timeout.AsDuration(), defaultPingWait)
	if wait < 0 || wait > maxPingWait {
		return nil, status.Errorf(codes.InvalidArgument, "timeout %v: use up to %v", wait, maxPingWait)
	}
	// Without sccp, silence would look like the fault of the other end.
	if _, err := s.ListPoints(ctx, nil); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	var response *adminv1.PingResponse
	switch p.class {
	case 0, 1:
		response, err = s.pingUnitdata(ctx, p)
	case 2, 3:
		response, err = s.pingConnection(ctx, p)
	default:
		err = status.Errorf(codes.InvalidArgument, "protocol class %d: use 0 to 3", p.class)
	}
	if response == nil && err == nil {
		response = &adminv1.PingResponse{Failure: fmt.Sprintf("no answer within %v", wait)}
	}
	return response, err
}

func (s *sccpAPI) newPing(request *adminv1.PingRequest) (ping, error) {
	c := s.env.Config
	called, err := sccpuser.AddressFromProto(request.Called)
	size := cmp.Or(request.Size, defaultPingSize)
	switch {
	case c.SCCP.PingSubsystem == 0:
		return ping{}, status.Error(codes.FailedPrecondition, "pings are turned off: set sccp.ping_subsystem")
	case err != nil:
		return ping{}, status.Error(codes.InvalidArgument, err.Error())
	case !called.HasPC && !called.HasGT():
		return ping{}, status.Error(codes.InvalidArgument, "the called address needs a point code or a global title")
	case called.SSN == sccp.ManagementSSN:
		return ping{}, status.Error(codes.InvalidArgument, "subsystem 1 is SCCP management, which does not echo")
	case size < pingMark || size > sccp.MaxLongData:
		return ping{}, status.Errorf(codes.InvalidArgument, "size %d: use %d to %d octets", size, pingMark, sccp.MaxLongData)
	}
	// Our point code, not our title: the far end may have no rule for that.
	calling := sccp.SSNAddress(c.Network.PointCode, c.SCCP.PingSubsystem)
	p := ping{request.ProtocolClass, request.Sls, request.Called, sccpuser.AddressToProto(calling), make([]byte, size)}
	_, _ = rand.Read(p.data) // never fails
	return p, nil
}

// pingUnitdata returns nil if ctx ends before anything comes back.
func (s *sccpAPI) pingUnitdata(ctx context.Context, p ping) (response *adminv1.PingResponse, err error) {
	ctx, done := context.WithCancel(ctx)
	defer done()
	start := time.Now()
	finish := func(data []byte, opc uint32, failure string) {
		if response == nil && bytes.HasPrefix(data, p.data[:pingMark]) {
			response = &adminv1.PingResponse{Answered: failure == "", Failure: failure, RoundTrip: durationpb.New(time.Since(start)), PointCode: &opc}
			done()
		}
	}
	loop := s.env.Bus.NewLoop(pingQueue)
	user := sccpuser.New(s.env.Bus, loop, []uint8{s.env.Config.SCCP.PingSubsystem}, sccpuser.Handlers{
		Unitdata: func(_ context.Context, ind *sccpv1.UnitdataIndication) {
			switch {
			case ind.GetCalling().GetSsn() == p.calling.Ssn && ind.GatewayReceivedUnixNano == 0:
				finish(ind.Data, ind.Opc, "that is the subsystem that pings come from")
			case !bytes.Equal(ind.Data, p.data):
				finish(ind.Data, ind.Opc, "the data came back changed")
			default:
				finish(ind.Data, ind.Opc, "")
			}
		},
		Notice: func(_ context.Context, n *sccpv1.NoticeIndication) {
			finish(n.Data, n.Opc, "returned: "+sccp.ReturnCause(n.ReturnCause).String())
		},
	})
	if _, err := user.Listen(""); err != nil {
		return nil, status.Error(codes.Unavailable, err.Error())
	}
	user.Send(ctx, &sccpv1.UnitdataRequest{
		Called: p.called, Calling: p.calling, Data: p.data, InSequence: p.class == 1, SequenceControl: p.sls, ReturnOnError: true,
	})
	loop.Run(ctx, nil)
	return response, nil
}
