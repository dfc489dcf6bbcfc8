package main

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/chappe/chappe/internal/adminclient"
	"github.com/chappe/chappe/internal/console"
	"github.com/chappe/chappe/internal/e164"
	"github.com/chappe/chappe/internal/fieldtext"
	"github.com/chappe/chappe/internal/isupuser"
	"github.com/chappe/chappe/internal/ss7/isup/apm"
	"github.com/chappe/chappe/internal/ss7/q763"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	isupv1 "github.com/chappe/chappe/proto/chappe/isup/v1"
)

func init() {
	root.AddCommand(group("apm", "Send and take application data along ISUP calls", apmSendCommand(), apmListenCommand()))
}

func apmSendCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "send NUMBER", Short: "Call a number, and send up to 2048 octets along the call",
		Long: `Calls a number, sends the data, and hangs up after the answer. The data is that of
--text, --hex or --file, or else standard input. Exits 0 only if the call was answered and no error came back.`,
		Example: "  chappe apm send +33199001234 --context 4 --text hello",
		Args:    oneArgument("the number to call"), ValidArgsFunction: cobra.NoFileCompletions,
	}
	f := cmd.Flags()
	f.Uint32("context", uint32(apm.GAT), "the application context `N`")
	f.String("text", "", "send this `TEXT`")
	f.String("hex", "", "send these `OCTETS`")
	f.String("file", "-", "send what is in this `FILE`")
	f.Bool("no-data", false, "make an ordinary call, as a test of the circuits")
	f.String("calling", "", "call from this `NUMBER`")
	f.String("destination", "", "address the node with these `DIGITS` (default: the next that has the context)")
	f.String("origin", "", "send from the address with these `DIGITS` (default: with --destination, the node's own)")
	f.String("phase", "setup", "send at `PHASE`: setup, answer or release")
	f.Bool("notify", true, "ask to be told if the data cannot be delivered")
	f.Bool("release-on-error", false, "ask for the call's release if the data cannot be delivered")
	f.Duration("timeout", 30*time.Second, "wait so long for the answer")
	f.Duration("hold", 500*time.Millisecond, "keep the answered call so long, for data and errors to come back")
	exclusive(cmd, "text", "hex", "file", "no-data")
	completeFlag(cmd, "phase", []string{"setup", "answer", "release"})
	return adminCommand(cmd, sendAPM)
}

func placeCallRequest(cmd *cobra.Command, plan e164.Plan, called string) (r *adminv1.PlaceCallRequest, err error) {
	f := cmd.Flags()
	timeout, _ := f.GetDuration("timeout")
	hold, _ := f.GetDuration("hold")
	data := &isupv1.Data{
		ReleaseCall: flagOn(cmd, "release-on-error"), SendNotification: flagOn(cmd, "notify"),
		Origin: apmAddress(flagText(cmd, "origin")), Destination: apmAddress(flagText(cmd, "destination")),
	}
	data.Context, _ = f.GetUint32("context")
	r = &adminv1.PlaceCallRequest{
		Data: []*isupv1.Data{data}, AnswerTimeout: durationpb.New(timeout), Hold: durationpb.New(hold),
		Phase: adminv1.CallPhase(adminv1.CallPhase_value["CALL_PHASE_"+strings.ToUpper(flagText(cmd, "phase"))]),
	}
	if r.Phase == adminv1.CallPhase_CALL_PHASE_UNSPECIFIED {
		return nil, fmt.Errorf("--phase %q: use setup, answer or release", flagText(cmd, "phase"))
	}
	if r.Called, err = plan.Parse(called); err != nil {
		return nil, fmt.Errorf("the number to call: %w", err)
	}
	if calling := flagText(cmd, "calling"); calling != "" {
		if r.Calling, err = plan.Parse(calling); err != nil {
			return nil, fmt.Errorf("--calling: %w", err)
		}
	}
	if flagOn(cmd, "no-data") {
		r.Data = nil
	} else {
		data.Info, err = apmInfo(cmd)
	}
	return r, err
}

func apmAddress(digits string) *isupv1.Address {
	if digits == "" {
		return nil
	}
	return &isupv1.Address{Digits: bareDigits(digits)}
}

func apmInfo(cmd *cobra.Command) ([]byte, error) {
	source := cmd.InOrStdin()
	switch path := flagText(cmd, "file"); {
	case cmd.Flags().Changed("text"):
		return []byte(flagText(cmd, "text")), nil
	case cmd.Flags().Changed("hex"):
		info, err := hex.DecodeString(strings.Join(strings.Fields(flagText(cmd, "hex")), ""))
		if err != nil {
			return nil, errors.New("--hex: write two hexadecimal digits for each octet")
		}
		return info, nil
	case path != "-":
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer func() { _ = file.Close() }()
		source = file
	case adminclient.IsTerminal(source):
		fmt.Fprintln(cmd.ErrOrStderr(), "type the data and end it with Ctrl-D, or use --text, --hex, --file or --no-data")
	}
	info, err := io.ReadAll(io.LimitReader(source, apm.MaxData+1))
	if len(info) > apm.MaxData {
		return nil, fmt.Errorf("the data is over the limit of %d octets", apm.MaxData)
	}
	return info, err
}

func sendAPM(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
	plan, err := numberingPlan(cmd, conn)
	if err != nil {
		return err
	}
	request, err := placeCallRequest(cmd, plan, args[0])
	if err != nil {
		return err
	}
	stream, err := adminv1.NewIsupServiceClient(conn).PlaceCall(cmd.Context(), request)
	connected := err == nil
	for err == nil {
		var response *adminv1.PlaceCallResponse
		if response, err = stream.Recv(); err == nil {
			err = showIndication(cmd, response.Indication)
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return adminclient.PlainError(err, flagText(cmd, "admin"), connected)
}

func apmListenCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "listen", Short: "Take application contexts, answer their calls, and print what arrives",
		Example: "  chappe apm listen --context 4 --raw --count 1 > received.bin",
		Args:    cobra.NoArgs, ValidArgsFunction: cobra.NoFileCompletions,
	}
	f := cmd.Flags()
	f.UintSlice("context", []uint{uint(apm.GAT)}, "take the application contexts `N,...`")
	f.StringSlice("number", []string{"+"}, "also answer calls without data to numbers with these `STARTS`; + matches all, and '' none")
	f.Uint("count", 0, "exit once `N` calls have ended (default: at a signal)")
	f.Bool("raw", false, "write only the octets of the data")
	exclusive(adminCommand(cmd, listenAPM), "raw", "json")
	return cmd
}

func listenAPM(cmd *cobra.Command, _ []string, conn *grpc.ClientConn) error {
	request := new(adminv1.ListenApmRequest)
	contexts, _ := cmd.Flags().GetUintSlice("context")
	for _, c := range contexts {
		request.Contexts = append(request.Contexts, uint32(min(c, math.MaxUint32)))
	}
	numbers, _ := cmd.Flags().GetStringSlice("number")
	for _, n := range numbers {
		request.Numbers = append(request.Numbers, bareDigits(n))
	}
	count, _ := cmd.Flags().GetUint("count")
	stream, err := adminv1.NewIsupServiceClient(conn).ListenApm(cmd.Context(), request)
	connected := err == nil
	for ended := uint(0); err == nil && (count == 0 || ended < count); {
		var response *adminv1.ListenApmResponse
		switch response, err = stream.Recv(); {
		case err != nil:
		case response.Indication == nil:
			fmt.Fprintln(cmd.ErrOrStderr(), "listening")
		case flagOn(cmd, "raw"):
			_, err = cmd.OutOrStdout().Write(response.Indication.GetData().GetInfo())
		default:
			err = showIndication(cmd, response.Indication)
		}
		if response.GetIndication().GetReleased() != nil {
			ended++
		}
	}
	if errors.Is(cmd.Context().Err(), context.Canceled) {
		return nil // a signal is the ordinary way to stop
	}
	return adminclient.PlainError(err, flagText(cmd, "admin"), connected)
}

func showIndication(cmd *cobra.Command, i *isupv1.Indication) error {
	return show(cmd, i, func(w io.Writer) (err error) {
		if text := indicationText(i); text != "" {
			_, err = fmt.Fprintf(w, "%s %s\n", cmp.Or(i.Call, "-"), text)
		}
		return err
	})
}

func indicationText(i *isupv1.Indication) string {
	switch k := i.Kind.(type) {
	case *isupv1.Indication_Incoming:
		calling := cmp.Or(plusNumbers(k.Incoming.Calling), "an unknown number")
		if k.Incoming.CallingRestricted {
			calling = "a withheld number"
		}
		return fmt.Sprintf("call to %s from %s", plusNumbers(k.Incoming.Called), calling)
	case *isupv1.Indication_Alerting:
		return "alerting"
	case *isupv1.Indication_Answered:
		return "answered"
	case *isupv1.Indication_Released:
		return "released with cause " + q763.CauseText(k.Released.Cause)
	case *isupv1.Indication_Data:
		from := ""
		if k.Data.Origin != nil {
			from = " from " + k.Data.Origin.Digits
		}
		return fmt.Sprintf("context %d%s, %s: %x", k.Data.Context, from, console.Count(len(k.Data.Info), "octet"), k.Data.Info)
	case *isupv1.Indication_Error:
		return fmt.Sprintf("context %d not delivered: %s", k.Error.Context, isupuser.ReasonText(k.Error.Reason))
	case *isupv1.Indication_RemoteStatus:
		return fmt.Sprintf("exchange %d: %s", k.RemoteStatus.PointCode, strings.ReplaceAll(fieldtext.Name(k.RemoteStatus.State), "-", " "))
	}
	return ""
}
