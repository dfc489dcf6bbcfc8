package main

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

func init() {
	cmd := &cobra.Command{
		Use: "ping [POINT-CODE] [--gt DIGITS]", Short: "Send data over SCCP to a subsystem that echoes, and time the answers", Args: cobra.MaximumNArgs(1),
		Long: `Send data over SCCP to a subsystem that echoes, and time the answers. It fails unless all come back.
Our own rules translate a global title, unless a point code is given too: then that point does.`,
		Example: "  chappe ping 2000\n  chappe ping --gt 442079460000 --class 1 --size 1000",
	}
	request, flags := &adminv1.PingRequest{Called: &sccpv1.Address{}}, cmd.Flags()
	digits, title := flags.String("gt", "", "route on the global title `DIGITS`"), titleFlags(flags)
	flags.Uint32Var(&request.Called.Ssn, "ssn", uint32(config.Default().SCCP.EchoSubsystem), "the subsystem that echoes, `N`")
	flags.Uint32Var(&request.ProtocolClass, "class", 0, "the protocol class, `N` from 0 to 3")
	flags.Uint32Var(&request.Size, "size", 32, "send `N` octets")
	count := flags.Uint32("count", 4, "send `N` pings")
	timeout := flags.Duration("timeout", 2*time.Second, "wait this long for each answer")
	interval := flags.Duration("interval", 200*time.Millisecond, "pause this long between pings")
	root.AddCommand(adminCommand(cmd, func(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
		if len(args) == 0 && *digits == "" {
			return errors.New("say where to: give a point code, or --gt")
		}
		if *count == 0 || *timeout <= 0 || request.Size == 0 {
			return errors.New("--count, --timeout and --size must be above 0")
		}
		if request.Called.RouteOnSsn = *digits == ""; *digits != "" {
			request.Called.GlobalTitle = title(*digits)
		}
		if len(args) == 1 {
			pc, err := pointcode.Parse(args[0])
			if err != nil {
				return err
			}
			request.Called.PointCode = proto.Uint32(uint32(pc))
		}
		request.Timeout = durationpb.New(*timeout)
		return pingSeries(cmd, adminv1.NewSccpServiceClient(conn), request, *count, *interval)
	}))
}

func pingSeries(cmd *cobra.Command, api adminv1.SccpServiceClient, request *adminv1.PingRequest, count uint32, interval time.Duration) error {
	failed, lastFailure := 0, ""
	for i := range count {
		if i > 0 {
			select {
			case <-time.After(interval):
			case <-cmd.Context().Done():
			}
		}
		if request.ProtocolClass == 0 {
			request.Sls = i // class 0 may try every link
		}
		r, err := api.Ping(cmd.Context(), request)
		if err != nil {
			return err
		}
		if !r.Answered {
			failed, lastFailure = failed+1, r.Failure
		}
		err = show(cmd, r, func(w io.Writer) error {
			text := r.Failure
			if r.Answered {
				text = fmt.Sprintf("%d octets in %.2f ms", request.Size, r.RoundTrip.AsDuration().Seconds()*1000)
			}
			if r.PointCode != nil {
				text += fmt.Sprint(", from point code ", *r.PointCode)
			}
			_, err := fmt.Fprintf(w, "%d: %s\n", i+1, text)
			return err
		})
		if err != nil {
			return err
		}
	}
	if failed > 0 {
		return fmt.Errorf("%d of %d pings failed: %s", failed, count, lastFailure)
	}
	return nil
}
