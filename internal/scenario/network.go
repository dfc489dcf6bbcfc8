package scenario

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
)

// The steps about several networks.
func init() {
	verbs = append(verbs,
		verb{"SCP", "asks", readCrossing},
		verb{"SCP", "tells", readCrossing},
		verb{"SCP", "holds a copy of", func(s *sentence) error { return s.expectCopy(true) }},
		verb{"SCP", "holds no copy of", func(s *sentence) error { return s.expectCopy(false) }},
		verb{"the", "link between", readLink},
	)
}

// OwnPoint is the name of the scenario's own control point, among others.
const OwnPoint = "Chappe"

// deliveryLimit is the real time in which an SDF makes its next attempt to reach a partner.
const deliveryLimit = 10 * time.Second

// Roams reports whether the control points are networks with borders between them.
func (s *Scenario) Roams() bool {
	return len(s.ControlPoints) > 0 && slices.ContainsFunc(s.points(), func(point string) bool { return len(s.At(point).Agreements) > 0 })
}

// network returns the name of the control point that a word stands for.
func (s *Scenario) network(word string) (string, error) {
	if !s.Roams() {
		return "", errors.New("this needs control_points, and agreements between them")
	}
	if _, known := s.ControlPoints[word]; known {
		return word, nil
	}
	if subjectOf(word) == "SCP" {
		return OwnPoint, nil
	}
	return "", fmt.Errorf("%q is no control point: use one of %s, %s", word, OwnPoint, strings.Join(s.OtherPoints(), ", "))
}

func (s *Scenario) twoNetworks(first, second string) (a, b string, err error) {
	if a, err = s.network(first); err == nil {
		b, err = s.network(second)
	}
	if err == nil && a == b {
		err = errors.New("name two different control points")
	}
	return a, b, err
}

// delivered tries check until it passes. Between networks that takes real time, in which no call time passes.
func (r *run) delivered(ctx context.Context, check func() error) error {
	for limit := time.Now().Add(deliveryLimit); ; {
		if err := r.rest(ctx); err != nil {
			return err
		}
		err := check()
		if err == nil || !r.Roams() || time.Now().After(limit) {
			return err
		}
		if err := r.listen(ctx, tick, never); err != nil {
			return err
		}
	}
}

func readCrossing(s *sentence) (err error) {
	to, rest, _ := strings.Cut(s.rest, " ")
	operation, details, _ := strings.Cut(strings.Replace(rest, ",", " ,", 1), " ")
	p := &pattern{kind: asked, label: operation}
	from, to, err := s.scenario.twoNetworks(s.who, to)
	if err != nil {
		return err
	}
	if known := crossingNames(); !slices.ContainsFunc(known, func(name string) bool { return strings.EqualFold(name, operation) }) {
		return fmt.Errorf("after the two control points comes one of: %s", strings.Join(known, ", "))
	}
	s.switches, p.peer = []string{from}, to
	if err := s.expect(p, details); err != nil {
		return err
	}
	if slices.ContainsFunc(p.details, func(d string) bool { return d == answeredWord || strings.HasPrefix(d, refusedWord) }) {
		p.kind = answered
	}
	s.check = func(ctx context.Context, r *run) error { return r.expectCrossing(ctx, p) }
	return nil
}

// expectCrossing takes the crossings since the last action in any order, since copies and records do not wait for calls.
func (r *run) expectCrossing(ctx context.Context, p *pattern) error {
	find := func() error {
		var others []string
		for i := r.since; i < len(r.journal); i++ {
			if e := r.journal[i]; p.matches(e) && !r.matched[i] {
				r.matched[i], r.latest = true, i
				return nil
			} else if p.concerns(e) {
				others = append(others, describe(e))
			}
		}
		if len(others) > 0 {
			return fmt.Errorf("instead came: %s", strings.Join(others, "; "))
		}
		return errors.New("it did not happen")
	}
	found := false
	if err := r.settleOr(ctx, func() bool { found = found || find() == nil; return found }); err != nil || found {
		return err
	}
	return r.delivered(ctx, find)
}

func (s *sentence) expectCopy(want bool) error {
	point, err := s.scenario.network(s.who)
	if err != nil {
		return err
	}
	number, err := s.scenario.number(s.rest)
	s.check = func(ctx context.Context, r *run) error {
		if err := r.settle(ctx); err != nil {
			return err
		}
		return r.delivered(ctx, func() error {
			return r.at(point).admin(ctx, func(ctx context.Context, conn *grpc.ClientConn) error {
				got, err := adminv1.NewSubscriberServiceClient(conn).GetSubscriber(ctx, &adminv1.GetSubscriberRequest{Number: number.digits()})
				if err != nil && status.Code(err) != codes.NotFound {
					return err
				}
				if (got.GetProfile().GetHomeProvider() != "") != want {
					return errOpposite
				}
				return nil
			})
		})
	}
	return err
}

var linkPattern = regexp.MustCompile(`^(\S+) and (\S+) (is cut|heals)$`)

func readLink(s *sentence) error {
	m := linkPattern.FindStringSubmatch(s.rest)
	if m == nil {
		return errors.New("write the link between A and B is cut, or heals")
	}
	a, b, err := s.scenario.twoNetworks(m[1], m[2])
	s.act = func(ctx context.Context, r *run) error {
		r.latest = len(r.journal) - 1
		r.note("The link between " + s.rest + ".")
		return r.bench.Stage.Connect(ctx, a, b, m[3] == "heals")
	}
	return err
}

// healAll mends the links that a run has left cut.
func (r *run) healAll(ctx context.Context) (err error) {
	if !r.Roams() {
		return nil
	}
	all := append([]string{OwnPoint}, r.OtherPoints()...)
	for i, a := range all {
		for _, b := range all[:i] {
			err = errors.Join(err, r.bench.Stage.Connect(ctx, a, b, true))
		}
	}
	r.stirred = true
	return cmp.Or(err, r.rest(ctx))
}
