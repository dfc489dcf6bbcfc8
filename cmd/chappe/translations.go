package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/fieldtext"
	"github.com/chappe/chappe/internal/sccpuser"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

func init() {
	remove := changeTranslationCommand("removed", &cobra.Command{Use: "remove NAME", Short: "Take a rule out of force, even one of the configuration file"},
		func(ctx context.Context, api adminv1.SccpServiceClient, name string) (proto.Message, error) {
			return api.DeleteTranslation(ctx, &adminv1.DeleteTranslationRequest{Name: name})
		})
	reset := changeTranslationCommand("reset", &cobra.Command{Use: "reset NAME", Short: "Put a rule back as the configuration file has it"},
		func(ctx context.Context, api adminv1.SccpServiceClient, name string) (proto.Message, error) {
			return api.ResetTranslation(ctx, &adminv1.ResetTranslationRequest{Name: name})
		})
	root.AddCommand(group("translations", "Show, change and explain global title translation",
		listTranslationsCommand(), setTranslationCommand(), remove, reset, explainTranslationCommand()))
}

func changeTranslationCommand(done string, cmd *cobra.Command, change func(context.Context, adminv1.SccpServiceClient, string) (proto.Message, error)) *cobra.Command {
	cmd.Args = oneArgument("the name of a rule")
	return adminCommand(cmd, func(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
		response, err := change(cmd.Context(), adminv1.NewSccpServiceClient(conn), args[0])
		return showDone(cmd, response, err, done+" rule "+args[0])
	})
}

func setTranslationCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "set NAME --prefix DIGITS --to POINT[:SSN]...", Short: "Add or replace a rule, from now on and across restarts",
		Example: `  chappe translations set hlr --prefix 447700 --mode dominant --to 100:6 --to 101:6
  chappe translations set abroad --prefix 00 --strip 2 --new-nature 4 --to 0-12-4`,
	}
	rule, flags := &sccpv1.Rule{Rewrite: &sccpv1.Rewrite{}}, cmd.Flags()
	flags.StringVar(&rule.Prefix, "prefix", "", "match called titles that start with `DIGITS`; \"\" matches all")
	flags.StringVar(&rule.CallingPrefix, "calling-prefix", "", "match only calling titles that start with `DIGITS`")
	flags.Var(optionalOctet{&rule.TranslationType}, "translation-type", "match only this translation type")
	flags.Var(optionalOctet{&rule.Plan}, "plan", "match only this numbering plan")
	flags.Var(optionalOctet{&rule.Nature}, "nature", "match only this nature of address")
	flags.Uint32Var(&rule.Rewrite.Strip, "strip", 0, "take `N` digits from the start of the title")
	flags.StringVar(&rule.Rewrite.Prepend, "prepend", "", "then put `DIGITS` before it")
	flags.Var(optionalOctet{&rule.Rewrite.TranslationType}, "new-translation-type", "change the translation type")
	flags.Var(optionalOctet{&rule.Rewrite.Plan}, "new-plan", "change the numbering plan")
	flags.Var(optionalOctet{&rule.Rewrite.Nature}, "new-nature", "change the nature of address")
	mode := flags.String("mode", "solitary", "choose among the destinations by `MODE`: solitary, dominant or loadshare")
	to := flags.StringSlice("to", nil, "a destination, as `POINT[:SSN][:ssn|gt]`; the last part says what the next node routes on")
	return changeTranslationCommand("set", cmd, func(ctx context.Context, api adminv1.SccpServiceClient, name string) (proto.Message, error) {
		rule.Name, rule.Mode = name, sccpv1.RuleMode(sccpv1.RuleMode_value["RULE_MODE_"+strings.ToUpper(*mode)])
		if rule.Mode == sccpv1.RuleMode_RULE_MODE_UNSPECIFIED {
			return nil, fmt.Errorf("--mode %q: use solitary, dominant or loadshare", *mode)
		}
		if !flags.Changed("prefix") {
			return nil, errors.New(`give --prefix; write --prefix "" if the rule is to match every title`)
		}
		for _, text := range *to {
			d, err := parseDestination(text)
			if err != nil {
				return nil, fmt.Errorf("--to %q: %w", text, err)
			}
			rule.To = append(rule.To, d)
		}
		return api.SetTranslation(ctx, &adminv1.SetTranslationRequest{Rule: rule})
	})
}

// optionalOctet is a flag for a field that stays absent unless the flag is given.
type optionalOctet struct{ field **uint32 }

func (optionalOctet) Type() string   { return "N" }
func (optionalOctet) String() string { return "" }

func (o optionalOctet) Set(text string) error {
	n, err := strconv.ParseUint(text, 10, 8)
	if err != nil {
		return errors.New("use 0 to 255")
	}
	*o.field = proto.Uint32(uint32(n))
	return nil
}

func parseDestination(text string) (*sccpv1.Destination, error) {
	parts := strings.Split(text, ":")
	pc, err := pointcode.Parse(parts[0])
	if err != nil {
		return nil, err
	}
	d := &sccpv1.Destination{PointCode: uint32(pc)}
	for i, part := range parts[1:] {
		switch ssn, err := strconv.ParseUint(part, 10, 8); {
		case err == nil && i == 0:
			d.Ssn = uint32(ssn)
		case (part == "ssn" || part == "gt") && i == len(parts)-2:
			d.RouteOnSsn = proto.Bool(part == "ssn")
		default:
			return nil, errors.New("write it as 100, 100:6 or 100:6:gt, with a subsystem number up to 255")
		}
	}
	return d, nil
}

func listTranslationsCommand() *cobra.Command {
	return listCommand(&cobra.Command{Use: "list", Short: "List the rules in force"}, func(cmd *cobra.Command, _ []string, conn *grpc.ClientConn) error {
		return showList(cmd, func(size uint32, token string) ([]*sccpv1.ListedRule, string, error) {
			page, err := adminv1.NewSccpServiceClient(conn).ListTranslations(cmd.Context(), &adminv1.ListTranslationsRequest{PageSize: size, PageToken: token})
			return page.GetRules(), page.GetNextPageToken(), err
		}, "rules", []string{"NAME", "PREFIX", "ONLY", "REWRITE", "MODE", "TO", "FROM"}, translationRow)
	})
}

func translationRow(listed *sccpv1.ListedRule) []string {
	r, source := listed.Rule, "file"
	if listed.Stored {
		source = "operator"
	}
	only := describeTitleKind(r.TranslationType, r.Plan, r.Nature)
	if r.CallingPrefix != "" {
		only = append(only, "calling "+r.CallingPrefix)
	}
	var rewrite, to []string
	if w := r.Rewrite; w != nil {
		if w.Strip > 0 {
			rewrite = append(rewrite, fmt.Sprint("strip ", w.Strip))
		}
		if w.Prepend != "" {
			rewrite = append(rewrite, "prepend "+w.Prepend)
		}
		rewrite = append(rewrite, describeTitleKind(w.TranslationType, w.Plan, w.Nature)...)
	}
	for _, d := range r.To {
		text := fmt.Sprint(d.PointCode)
		if d.Ssn != 0 {
			text += fmt.Sprint(":", d.Ssn)
		}
		if d.GetRouteOnSsn() {
			text += ":ssn"
		} else if d.RouteOnSsn != nil {
			text += ":gt"
		}
		to = append(to, text)
	}
	return []string{r.Name, r.Prefix, strings.Join(only, ", "), strings.Join(rewrite, ", "), fieldtext.Name(r.Mode), strings.Join(to, ","), source}
}

func describeTitleKind(translationType, plan, nature *uint32) (parts []string) {
	for i, value := range []*uint32{translationType, plan, nature} {
		if value != nil {
			parts = append(parts, fmt.Sprint([]string{"tt ", "plan ", "nature "}[i], *value))
		}
	}
	return parts
}

// titleFlags adds the flags that describe a called global title, and returns what builds one.
func titleFlags(flags *pflag.FlagSet) func(digits string) *sccpv1.GlobalTitle {
	format := flags.Uint32("title-format", 4, "the global title indicator, `N` from 1 to 4")
	translationType := flags.Uint32("translation-type", 0, "the title's translation type, `N`")
	plan := flags.Uint32("plan", sccp.PlanE164, "its numbering plan, `N`: 1 is E.164, 6 E.212, 7 E.214")
	nature := flags.Uint32("nature", sccp.NatureInternational, "its nature of address, `N`: 3 is national, 4 international")
	return func(digits string) *sccpv1.GlobalTitle {
		return &sccpv1.GlobalTitle{Format: *format, TranslationType: *translationType, NumberingPlan: *plan, NatureOfAddress: *nature, Digits: bareDigits(digits)}
	}
}

func explainTranslationCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "explain DIGITS", Short: "Say where a global title would go now, by which rule, and why", Args: oneArgument("the digits of a global title"),
		Example: "  chappe translations explain 447700900123 --calling 33199001234",
	}
	title := titleFlags(cmd.Flags())
	ssn := cmd.Flags().Uint32("ssn", 0, "the called subsystem number, `N`")
	calling := cmd.Flags().String("calling", "", "the `DIGITS` of the calling global title")
	sls := cmd.Flags().Uint32("sls", 0, "the link selection, `N`, which picks among load-sharing destinations")
	return adminCommand(cmd, func(cmd *cobra.Command, args []string, conn *grpc.ClientConn) error {
		response, err := adminv1.NewSccpServiceClient(conn).ExplainTranslation(cmd.Context(), &adminv1.ExplainTranslationRequest{
			Called:  &sccpv1.Address{Ssn: *ssn, GlobalTitle: title(args[0])},
			Calling: &sccpv1.Address{GlobalTitle: &sccpv1.GlobalTitle{Format: 4, Digits: bareDigits(*calling)}}, Sls: *sls,
		})
		if err != nil {
			return err
		}
		e := response.Explanation
		return show(cmd, e, func(w io.Writer) error {
			for _, step := range e.Steps {
				fmt.Fprintln(w, step)
			}
			called, err := sccpuser.AddressFromProto(e.Called)
			switch {
			case e.ReturnCause != nil:
				fmt.Fprintf(w, "result: returned with cause %d, %v\n", *e.ReturnCause, sccp.ReturnCause(*e.ReturnCause))
			case e.Local:
				fmt.Fprintf(w, "result: delivered to our subsystem %d\n", called.SSN)
			default:
				fmt.Fprintf(w, "result: sent to point code %d, called %v\n", e.PointCode, called)
			}
			return err
		})
	})
}
