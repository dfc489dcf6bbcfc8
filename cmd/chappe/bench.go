package main

import (
	"errors"
	"net"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/chappe/chappe/internal/bench"
	"github.com/chappe/chappe/internal/e164"
	"github.com/chappe/chappe/internal/load"
)

func init() { root.AddCommand(benchCommand()) }

func benchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Measure how many calls a second a platform carries",
		Long: `Starts a platform with durability and tracing on, plays a busy switch against it over M3UA,
and checks every answer. Without --rate it finds the highest rate at which no call fails.
It also measures the floor: how often a second the bus relays a message over ten subjects.

  query       InitialDP, and Connect
  monitored   InitialDP, Connect with events armed, answer, disconnect, and a call record

With --connect it loads another control point instead. Fails if a call of the measurement does.`,
		Example: "  chappe bench --flow monitored --json\n  chappe bench --replicas 2 --rate 2000",
		Args:    cobra.NoArgs,
	}
	var o bench.Options
	flags := cmd.Flags()
	flags.String("flow", "query", "the calls to make: `query` or monitored")
	completeFlag(cmd, "flow", []string{"query", "monitored"})
	flags.DurationVar(&o.Duration, "duration", 10*time.Second, "measure for this long")
	flags.Float64Var(&o.Rate, "rate", 0, "offer `N` calls a second (default: find the highest)")
	flags.IntVar(&o.Load.Subscribers.Count, "subscribers", 100_000, "pick each call's number at random from `N` subscribers")
	flags.String("first-number", "+878100000000", "the lowest personal `NUMBER`; the others follow it")
	flags.IntVar(&o.Hold, "hold", 0, "keep `N` calls established meanwhile, and measure their memory; needs --flow monitored")
	flags.IntVar(&o.Load.Associations, "associations", 1, "use `N` associations to each gateway")
	flags.Bool("json", false, "print one JSON object, for scripts")

	flags.BoolVar(&o.Platform.Processes, "processes", false, "run NATS and each service in a process of its own")
	flags.BoolVar(&o.Platform.Cluster, "cluster", false, "run three NATS servers; implies --processes")
	flags.IntVar(&o.Platform.Replicas, "replicas", 1, "run `N` replicas of each service; more than 1 implies --processes")
	flags.StringVar(&o.Platform.Dir, "dir", "", "keep the store under this `directory` until the end (default: the temporary one)")
	flags.StringVar(&o.ProfileDir, "profile", "", "write a CPU and a heap profile of each process to this `directory`")

	flags.StringSliceVar(&o.Load.Gateways, "connect", nil, "load the control point at this M3UA `HOST:PORT`, or at several")
	flags.String("admin", "", "with --connect, check the call records through Chappe's admin API at `HOST:PORT`")
	flags.BoolVar(&o.Import, "import", false, "with --admin, write the subscribers first, over any with their numbers; they stay")
	tlsFlags(cmd)
	linkFlags(cmd, "with --connect, ")
	flags.Uint8Var(&o.Load.SSN, "ssn", 241, "with --connect, use this `subsystem` at both ends")
	flags.Uint32Var(&o.Load.ServiceKey, "service-key", 1, "with --connect, ask for the service with this `key`")

	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if err := readBenchFlags(cmd, &o); err != nil {
			return err
		}
		if len(o.Load.Gateways) > 0 && flagText(cmd, "admin") != "" {
			if o.Admin, err = dialAdmin(cmd); err != nil {
				return err
			}
			defer func() { _ = o.Admin.Close() }()
		}
		o.Progress = cmd.ErrOrStderr()
		report, err := bench.Run(cmd.Context(), o)
		if err != nil {
			return err
		}
		return errors.Join(show(cmd, report, report.Print), report.Err())
	}
	return cmd
}

// readBenchFlags completes o, and reports every flag that is wrong.
func readBenchFlags(cmd *cobra.Command, o *bench.Options) error {
	check := &flagCheck{cmd: cmd}
	require := check.require
	flags, l := cmd.Flags(), &o.Load
	idle, why := []string{"import", "transport", "routing-context", "opc", "dpc", "network-indicator", "ssn", "service-key"}, "it needs --connect"
	if len(l.Gateways) > 0 {
		idle, why = []string{"processes", "cluster", "replicas", "dir", "profile"}, "with --connect no platform is started"
	}
	for _, flag := range idle {
		ignoreEnvironment(flags.Lookup(flag)) // which is set for other commands
		require(flag, !flags.Changed(flag), why)
	}

	flow, known := map[string]load.Flow{"query": load.Query, "monitored": load.Monitored}[flagText(cmd, "flow")]
	l.Flow = flow
	require("flow", known, "use query or monitored")
	require("duration", o.Duration >= 100*time.Millisecond && o.Duration <= time.Hour, "use 100ms to 1h")
	require("rate", o.Rate >= 0 && o.Rate <= 1e6, "use up to 1000000 calls a second, or 0 to find the highest")
	require("rate", !(o.Rate > 0) || o.Duration <= 0 || o.Rate*o.Duration.Seconds() >= 1, "that is less than one call in the duration")
	require("subscribers", l.Subscribers.Count >= 1 && l.Subscribers.Count <= 100_000_000, "use 1 to 100000000")
	first := bareDigits(flagText(cmd, "first-number"))
	l.Subscribers.First, _ = strconv.ParseUint(first, 10, 64) // Valid judges it
	require("first-number", e164.Valid(first) && len(l.Subscribers.Number(max(l.Subscribers.Count, 1)-1)) == len(first),
		"write an international number, with room after it for all subscribers")
	require("hold", o.Hold >= 0 && o.Hold <= 1_000_000, "use up to 1000000")
	require("hold", o.Hold <= 0 || flow == load.Monitored, "only --flow monitored has calls that stay")
	require("replicas", o.Platform.Replicas >= 1 && o.Platform.Replicas <= 8, "use 1 to 8")
	require("associations", l.Associations >= 1 && l.Associations <= 16/max(len(l.Gateways), o.Platform.Replicas, 1), "use 1 to 16 over all gateways")
	require("import", !o.Import || flagText(cmd, "admin") != "", "name the admin API with --admin")
	require("ssn", l.SSN >= 2, "use 2 to 255")
	require("service-key", l.ServiceKey >= 1 && l.ServiceKey < 1<<31, "use 1 to 2147483647")
	link := check.link()
	l.Transport, l.RoutingContext, l.PointCode, l.SCFPointCode, l.NetworkIndicator = link.transport, link.routingContext, link.opc, link.dpc, link.networkIndicator
	require("opc", flagText(cmd, "opc") != "0", "use a point code above 0")
	require("dpc", flagText(cmd, "dpc") != "0", "use a point code above 0")
	for _, address := range l.Gateways {
		_, port, _ := net.SplitHostPort(address)
		require("connect", port != "", "write it as HOST:PORT")
	}
	require("connect", len(l.Gateways) > 0 || !flags.Changed("connect"), "write it as HOST:PORT")
	return check.err
}
