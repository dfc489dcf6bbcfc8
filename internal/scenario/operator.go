package scenario

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/chappe/chappe/internal/yamlfile"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// The steps that go through Chappe's admin API.
func init() {
	for words, want := range map[string]bool{"is": true, "is not": false} {
		verbs = append(verbs,
			verb{aNumber, words + " registered", func(s *sentence) error { return s.expectRegistered(want) }},
			verb{aNumber, words + " locked", plain(func(s *sentence) { s.expectLocked(want) })},
			verb{aPhone, words + " exempt", plain(func(s *sentence) { s.expectExempt(want) })},
		)
	}
	verbs = append(verbs,
		verb{"operator", "unblocks", operates(func(ctx context.Context, conn *grpc.ClientConn, number string) (any, error) {
			return adminv1.NewSubscriberServiceClient(conn).UnblockSubscriber(ctx, &adminv1.UnblockSubscriberRequest{Number: number})
		})},
		verb{"operator", "deregisters", operates(func(ctx context.Context, conn *grpc.ClientConn, number string) (any, error) {
			return adminv1.NewRegistrationServiceClient(conn).DeleteRegistrations(ctx, &adminv1.DeleteRegistrationsRequest{Number: number})
		})},
		verb{"operator", "clears", operates(func(ctx context.Context, conn *grpc.ClientConn, number string) (any, error) {
			return adminv1.NewLineServiceClient(conn).ClearLine(ctx, &adminv1.ClearLineRequest{Terminal: number})
		})},
		verb{"SDF", "stops", plain(func(s *sentence) { s.switchService("sdf", false) })},
		verb{"SDF", "starts", plain(func(s *sentence) { s.switchService("sdf", true) })},
	)
	forms["profile"] = readProfile
}

// tell notes in the ladder an action that has no arrow.
func (r *run) tell(step *Step) {
	r.latest = len(r.journal) - 1
	r.note("The " + step.text + ".")
}

func operates(call func(context.Context, *grpc.ClientConn, string) (any, error)) func(*sentence) error {
	return func(s *sentence) error {
		number, err := s.scenario.number(s.rest)
		s.act = func(ctx context.Context, r *run) error {
			r.tell(s.Step)
			return r.keeping(number.digits()).admin(ctx, func(ctx context.Context, conn *grpc.ClientConn) error {
				_, err := call(ctx, conn, number.digits())
				return err
			})
		}
		return err
	}
}

func (s *sentence) switchService(name string, on bool) {
	s.act = func(ctx context.Context, r *run) error {
		if r.bench.Stage == nil {
			return errors.New("only chappe demo can do this")
		}
		r.tell(s.Step)
		return r.bench.Stage.Switch(ctx, name, on)
	}
}

// inspect makes a step that reads the platform's data once all is at rest.
func (s *Step) inspect(number string, check func(context.Context, *grpc.ClientConn) error) {
	s.check = func(ctx context.Context, r *run) error {
		if err := r.settle(ctx); err != nil {
			return err
		}
		return r.keeping(number).admin(ctx, check)
	}
}

func (s *Step) inspectSubscriber(number string, check func(*adminv1.GetSubscriberResponse) error) {
	s.inspect(number, func(ctx context.Context, conn *grpc.ClientConn) error {
		got, err := adminv1.NewSubscriberServiceClient(conn).GetSubscriber(ctx, &adminv1.GetSubscriberRequest{Number: number})
		if err != nil {
			return err
		}
		return check(got)
	})
}

var errOpposite = errors.New("the opposite is so")

var registeredPattern = regexp.MustCompile(`^(?:at (.+?))? ?(?:for (incoming|outgoing|all calls|linked))?$`)

func (s *sentence) expectRegistered(want bool) (err error) {
	m := registeredPattern.FindStringSubmatch(s.rest)
	if m == nil {
		return errors.New("at PHONE may follow, and for incoming, outgoing, all calls or linked")
	}
	var terminal Number
	if m[1] != "" {
		terminal, err = s.scenario.number(m[1])
	}
	s.inspectSubscriber(s.number.digits(), func(got *adminv1.GetSubscriberResponse) error {
		found, all := false, []string{}
		for _, reg := range got.GetProfile().GetRegistrations() {
			if reg.GetStartTime() != nil {
				continue
			}
			kind := strings.ReplaceAll(strings.ToLower(strings.TrimPrefix(reg.GetKind().String(), "REGISTRATION_KIND_")), "_", " ")
			all = append(all, "at "+reg.GetTerminal()+" for "+kind)
			// One for both directions is also one for each.
			covers := m[2] == "" || m[2] == kind || (m[2] == "incoming" || m[2] == "outgoing") && (kind == "all calls" || kind == "linked")
			found = found || covers && (terminal == "" || terminal.digits() == reg.GetTerminal())
		}
		if found != want {
			return fmt.Errorf("the registrations are [%s]", strings.Join(all, ", "))
		}
		return nil
	})
	return err
}

func (s *sentence) expectLocked(want bool) {
	s.inspectSubscriber(s.number.digits(), func(got *adminv1.GetSubscriberResponse) error {
		if slices.ContainsFunc(got.GetSecrets(), (*sdfv1.SecretState).GetLocked) != want {
			return errOpposite
		}
		return nil
	})
}

func (s *sentence) expectExempt(want bool) {
	s.inspect(s.number.digits(), func(ctx context.Context, conn *grpc.ClientConn) error {
		got, err := adminv1.NewLineServiceClient(conn).GetLine(ctx, &adminv1.GetLineRequest{Terminal: s.number.digits()})
		if err != nil && status.Code(err) != codes.NotFound {
			return err
		}
		if got.GetLine().GetExempt() != want {
			return errOpposite
		}
		return nil
	})
}

func readProfile(s *Scenario, step *Step, at yamlfile.Place) {
	text, _ := at.Key("number").Scalar()
	number, err := s.number(text)
	if err != nil {
		at.Key("number").Errorf("name the profile by its number: %w", err)
	}
	want := s.readMessage(at, new(sdfv1.Profile), "number")
	step.inspectSubscriber(number.digits(), func(got *adminv1.GetSubscriberResponse) error { return want.differs(got.GetProfile()) })
}
