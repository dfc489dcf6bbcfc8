package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/stage"
)

// linkSettings say how a command that plays the switch reaches a control point.
type linkSettings struct {
	transport        sigtran.Transport
	routingContext   m3ua.Optional
	opc, dpc         pointcode.Code
	networkIndicator uint8
}

// linkFlags adds the flags of linkSettings. The help of each starts with when.
func linkFlags(cmd *cobra.Command, when string) {
	flags, network := cmd.Flags(), config.Default().Network
	flags.String("transport", "tcp", when+"`tcp` or sctp")
	completeFlag(cmd, "transport", []string{"tcp", "sctp"})
	flags.Uint32("routing-context", 0, when+"use this M3UA routing `context` (default: none)")
	flags.String("opc", stage.SwitchPointCode.String(), when+"send from this point `code`")
	flags.String("dpc", network.PointCode.String(), when+"send to this point `code`")
	flags.Uint8("network-indicator", network.NetworkIndicator, when+"0 for the international network, 2 for a national one")
}

func (c *flagCheck) link() (l linkSettings) {
	flags := c.cmd.Flags()
	c.parse("transport", l.transport.UnmarshalText)
	c.parse("opc", l.opc.UnmarshalText)
	c.parse("dpc", l.dpc.UnmarshalText)
	l.routingContext.Value, _ = flags.GetUint32("routing-context")
	l.routingContext.Present = flags.Changed("routing-context")
	l.networkIndicator, _ = flags.GetUint8("network-indicator")
	c.require("network-indicator", l.networkIndicator <= 3, "it is at most 3")
	return l
}

// title reads a global title as people write it.
func (c *flagCheck) title(flag string) (digits sccp.Digits) {
	c.parse(flag, func(text []byte) error {
		return digits.UnmarshalText([]byte(cmp.Or(bareDigits(string(text)), string(text))))
	})
	return digits
}
