package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"github.com/chappe/chappe/internal/adminclient"
	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/console"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
)

type liveCapture struct {
	links    []string
	duration time.Duration
	count    uint64
	maxMiB   uint32
	force    bool

	Messages uint64 `json:"messages"`
	Missed   uint64 `json:"missed"`
	octets   uint64
}

func init() {
	var c liveCapture
	cmd := adminCommand(&cobra.Command{
		Use:   "capture FILE",
		Short: "Write the gateways' live M3UA traffic to a pcap file",
		Long: `Writes the gateways' M3UA messages to a pcap file until a limit is reached or you press Ctrl-C.
With - as FILE it writes to standard output:

  chappe capture - | wireshark -k -i -

The file holds telephone numbers and the digits that callers key, PINs among them.`,
		Args: oneArgument("the pcap file to write, or - for standard output"),
	}, c.run)
	cmd.Flags().StringSliceVar(&c.links, "link", nil, "capture only the link `NAME`; may be repeated")
	cmd.Flags().DurationVar(&c.duration, "duration", 10*time.Minute, "stop after this long; 0 for no limit")
	cmd.Flags().Uint64Var(&c.count, "count", 0, "stop after `N` messages")
	cmd.Flags().Uint32Var(&c.maxMiB, "max-size", 100, "stop when the file has about this many `MiB`; 0 for no limit")
	cmd.Flags().BoolVar(&c.force, "force", false, "overwrite FILE if it exists")
	root.AddCommand(cmd)
}

func (c *liveCapture) run(cmd *cobra.Command, args []string, conn *grpc.ClientConn) (err error) {
	path := args[0]
	if info, err := os.Stat(path); path != "-" && err == nil && info.Mode().IsRegular() && info.Size() > 0 && !c.force {
		return fmt.Errorf("%s exists: choose another name, or add --force", path)
	}
	if path == "-" && adminclient.IsTerminal(cmd.OutOrStdout()) {
		return errors.New("a pcap is not for a terminal: name a file, or pipe it to `chappe decode -`")
	}
	if c.duration < 0 {
		return fmt.Errorf("--duration %v is negative", c.duration)
	}
	ctx, stop := context.WithCancel(cmd.Context())
	defer stop()
	address := flagText(cmd, "admin")
	stream, err := adminv1.NewGatewayServiceClient(conn).Capture(ctx, &adminv1.CaptureRequest{Links: c.links})
	if err != nil {
		return adminclient.PlainError(err, address, false)
	}
	batch, err := stream.Recv()
	if err != nil {
		return adminclient.PlainError(err, address, true)
	}
	out := cmd.OutOrStdout()
	if path != "-" {
		var file *os.File
		if file, err = createPrivate(path); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, file.Close()) }()
		out = file
	}
	w, err := capture.NewWriter(out)
	if err != nil {
		return err
	}
	fmt.Fprintln(cmd.ErrOrStderr(), "capturing; Ctrl-C stops")
	if c.duration > 0 {
		defer time.AfterFunc(c.duration, stop).Stop()
	}
	for {
		if err := c.write(w, batch); err != nil {
			return err
		}
		if c.full() {
			break
		}
		if batch, err = stream.Recv(); ctx.Err() != nil {
			break
		} else if err != nil {
			return fmt.Errorf("the capture broke off after %s: %w", console.Count(int(c.Messages), "message"), adminclient.PlainError(err, address, true))
		}
	}
	if path == "-" {
		cmd.SetOut(cmd.ErrOrStderr())
	}
	return show(cmd, c, func(w io.Writer) error {
		_, err := fmt.Fprintf(w, "captured %s, missed %d\n", console.Count(int(c.Messages), "message"), c.Missed)
		return err
	})
}

func (c *liveCapture) full() bool {
	return c.count > 0 && c.Messages >= c.count || c.maxMiB > 0 && c.octets >= uint64(c.maxMiB)<<20
}

// frameOverhead is what pcap, Ethernet, IPv4 and SCTP add to a message.
const frameOverhead = 16 + 14 + 20 + 28

func (c *liveCapture) write(w *capture.Writer, batch *adminv1.CaptureResponse) error {
	c.Missed = batch.Missed
	for _, p := range batch.Packets {
		if c.full() {
			break
		}
		if err := w.Write(capturedMessage(p)); err != nil {
			return err
		}
		c.Messages++
		c.octets += uint64(len(p.Message) + frameOverhead)
	}
	return nil
}

func capturedMessage(p *mtpv1.Packet) capture.Message {
	// The writer refuses an address that did not parse.
	source, _ := netip.ParseAddrPort(p.Source)
	destination, _ := netip.ParseAddrPort(p.Destination)
	return capture.Message{Time: time.Unix(0, p.TimeUnixNano), Src: source, Dst: destination, Stream: uint16(p.Stream), Data: p.Message}
}
