package scenario

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// point returns the bench of a control point, or this one if it has no such other.
func (b *Bench) point(name string) *Bench { return cmp.Or(b.Others[name], b) }

// signalling addresses a switch and its control point.
func (b *Bench) signalling(s *Scenario, i int) exchange.Signalling {
	own := b.point(s.Switches[i].ControlPoint).Signalling
	own.PointCode = s.pointCode(i, b.Signalling.PointCode)
	return own
}

// fits says why the bench cannot carry the scenario's switches, or returns nil.
func (r *run) fits() error {
	taken := map[pointcode.Code]bool{}
	for point := range r.ControlPoints {
		if r.bench.Others[point] == nil {
			return errors.New("only chappe demo can give switches control points of their own")
		}
	}
	for i, sw := range r.Switches {
		own := r.bench.signalling(r.Scenario, i)
		if len(r.Switches) > 1 && (taken[own.PointCode] || own.PointCode == own.SCFPointCode) {
			return fmt.Errorf("the point code %v of %s is taken: give the switch another point_code", own.PointCode, sw.Name)
		}
		taken[own.PointCode] = true
	}
	return nil
}

// benchOf returns the bench of the control point that a switch asks.
func (r *run) benchOf(name string) *Bench {
	return r.bench.point(r.Switches[max(0, r.switchNamed(name))].ControlPoint)
}

// at returns a view of the run in which the admin API and the platform's data are those of a control point.
func (r *run) at(point string) *run {
	return &run{Scenario: r.At(point), bench: r.bench.point(point), start: r.start}
}

// keeping returns the view at the control point that has a subscriber, or that a phone's switch asks.
func (r *run) keeping(digits string) *run {
	for _, point := range r.points() {
		if slices.ContainsFunc(r.At(point).subscribers, func(p *sdfv1.Provision) bool { return slices.Contains(p.Profile.Numbers, digits) }) {
			return r.at(point)
		}
	}
	for name, p := range r.Phones {
		if p.Number.digits() == digits {
			return r.at(r.Switches[r.switchOf(name)].ControlPoint)
		}
	}
	return r
}

// everywhere does something at each control point, until it fails.
func (r *run) everywhere(ctx context.Context, do func(*run, context.Context) error) error {
	for _, point := range r.points() {
		if err := do(r.at(point), ctx); err != nil && point != "" {
			return fmt.Errorf("at %s: %w", point, err)
		} else if err != nil {
			return err
		}
	}
	return nil
}
