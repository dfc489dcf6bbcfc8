package engine

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/sccpuser"
	"github.com/chappe/chappe/internal/ss7/tcap"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	"github.com/chappe/chappe/services/tcap/internal/record"
)

// The limits on a result, which tcap.proto states too.
const (
	maxState      = 32 << 10
	maxPayload    = 32 << 10
	maxPerResult  = 32
	maxTimers     = 16
	maxTimerName  = 64
	maxLabels     = 8
	maxLabelName  = 32
	maxLabelValue = 64
	// maxData is the most that SCCP carries.
	maxData = 3952
	// maxDelay keeps times far from overflow. Longer ones are cut to it.
	maxDelay = 20 * 365 * 24 * time.Hour
)

// output is what a result sends once its record is safe.
type output struct {
	messages []*sccpv1.UnitdataRequest
	posts    []*tcapv1.Post
	opens    []*tcapv1.Open
}

func (e *engine) apply(d *dialogue, result *tcapv1.StepResult, stepTime int64) {
	if result.TraceParent != "" {
		e.joinTrace(d, result.TraceParent)
	}
	if result.Trace {
		e.forceTrace(d)
	}
	next := d.Record
	out, err := e.plan(d, &next, result, stepTime)
	if err != nil {
		e.env.Log.ErrorContext(d.ctx, "aborted a dialogue for a bad step result", "user", d.User, "key", d.Key, "step", d.Steps, "error", err)
		if d.failSpan(err.Error()); d.Doomed {
			e.remove(d)
		} else {
			e.abort(d, tcapv1.AbortCause_ABORT_CAUSE_BAD_RESULT)
		}
		return
	}
	d.Record, d.out = next, out
	e.describeResult(d, result)
	if d.Doomed || !d.Machine.State.Open() && !result.Keep {
		d.gone = true // so that its own posts find it no more
		e.emit(d)
		e.remove(d)
		return
	}
	d.saving = true
	e.save(d, &d.Record)
}

// plan works a result into r, which is a copy of d's record. It leaves d's own as it is, unless it succeeds.
func (e *engine) plan(d *dialogue, r *record.Record, result *tcapv1.StepResult, stepTime int64) (out output, err error) {
	if err := checkResult(result); err != nil {
		return out, err
	}
	if r.Timers, err = setTimers(r.Timers, result.Timers, stepTime); err != nil {
		return out, err
	}
	if r.Labels, err = setLabels(r.Labels, result.Labels); err != nil {
		return out, err
	}
	if r.State = result.State; result.IdleMs > 0 {
		r.Idle = delay(result.IdleMs)
	}
	now := e.env.Clock.Now()
	r.Machine = r.Machine.Clone()
	for i, m := range result.Messages {
		req, err := e.planMessage(d, r, m, now)
		if err != nil {
			return out, fmt.Errorf("message %d: %w", i+1, err)
		}
		if req != nil {
			out.messages = append(out.messages, req)
		}
	}
	// Q.774 lets a reject wait for the user's next message, which in a call may be minutes away.
	if len(r.Machine.Rejects) > 0 && r.Machine.State == tcap.Active {
		data, err := r.Machine.Send(tcap.Request{Primitive: tcap.TCContinue}, now)
		if err != nil {
			return out, err
		}
		out.messages = append(out.messages, request(d.id(), r.Route, data))
	}
	if len(out.messages) > 0 || !r.Machine.State.Open() {
		r.IdleSince = now.UnixNano()
	}
	out.posts, out.opens = result.Posts, result.Opens
	return out, nil
}

func checkResult(result *tcapv1.StepResult) error {
	if len(result.State) > maxState {
		return fmt.Errorf("the state has %d octets, and the limit is %d", len(result.State), maxState)
	}
	if max(len(result.Messages), len(result.Posts), len(result.Opens)) > maxPerResult {
		return fmt.Errorf("a result has at most %d each of messages, posts and opens", maxPerResult)
	}
	return nil
}

func delay(ms uint64) time.Duration {
	return time.Duration(min(ms, uint64(maxDelay/time.Millisecond))) * time.Millisecond
}

func setTimers(timers []record.Timer, changes []*tcapv1.Timer, stepTime int64) ([]record.Timer, error) {
	if len(changes) > 0 {
		timers = slices.Clone(timers)
	}
	for _, c := range changes {
		if len(c.Name) > maxTimerName {
			return nil, fmt.Errorf("a timer's name has %d octets, and the limit is %d", len(c.Name), maxTimerName)
		}
		timers = slices.DeleteFunc(timers, func(t record.Timer) bool { return t.Name == c.Name })
		if !c.Stop {
			timers = append(timers, record.Timer{Name: c.Name, At: stepTime + int64(delay(c.AfterMs))})
		}
		if len(timers) > 2*maxTimers { // leaves room to start new ones before stopping the old
			break
		}
	}
	if len(timers) > maxTimers {
		return nil, fmt.Errorf("at most %d timers run at a time", maxTimers)
	}
	return timers, nil
}

func setLabels(labels []record.Label, changes []*tcapv1.Label) ([]record.Label, error) {
	if len(changes) > 0 {
		labels = append(make([]record.Label, 0, len(labels)+min(len(changes), maxLabels)), labels...)
	}
	for _, c := range changes {
		if c.Name == "" || len(c.Name) > maxLabelName {
			return nil, fmt.Errorf("a label's name has 1 to %d octets, not %d", maxLabelName, len(c.Name))
		}
		labels = slices.DeleteFunc(labels, func(l record.Label) bool { return l.Name == c.Name })
		// A label is not worth a call, so those over the limit are left out.
		if c.Value != "" && len(labels) < maxLabels {
			labels = append(labels, record.Label{Name: c.Name, Value: cutLabel(c.Value)})
		}
	}
	return labels, nil
}

func cutLabel(value string) string {
	if len(value) <= maxLabelValue {
		return value
	}
	return strings.ToValidUTF8(value[:maxLabelValue], "")
}

func (e *engine) planMessage(d *dialogue, r *record.Record, m *tcapv1.Message, now time.Time) (*sccpv1.UnitdataRequest, error) {
	req, err := requestFromProto(m, e.config.InvokeTimeout)
	if err != nil {
		return nil, err
	}
	state, route := r.Machine.State, r.Route
	switch {
	case req.Primitive == tcap.TCBegin || req.Primitive == tcap.TCUni:
		route, err = e.newRoute(d.user, m)
	case state == tcap.Ended, state == tcap.Idle && req.Primitive != tcap.TCContinue:
		return nil, nil
	case state == tcap.InitiationReceived && m.LocalAddress != nil:
		route.Local, err = m.LocalAddress, checkAddress("local", m.LocalAddress)
	}
	if err != nil {
		return nil, err
	}
	if req.Primitive == tcap.TCUserAbort && req.Reason == tcap.ContextNotSupported {
		e.env.Log.WarnContext(d.ctx, "refused an application context", "user", d.User, "context", r.Machine.Context.String(), "offered", m.Context)
	}
	data, err := r.Machine.Send(req, now)
	if data == nil {
		return nil, err
	}
	if len(data) > maxData {
		return nil, fmt.Errorf("it has %d octets, and SCCP carries at most %d", len(data), maxData)
	}
	if req.Primitive != tcap.TCUni {
		r.Route = route
	}
	return request(d.id(), route, data), nil
}

func (e *engine) newRoute(u *user, m *tcapv1.Message) (record.Route, error) {
	route := record.Route{Local: m.LocalAddress, Remote: m.RemoteAddress}
	if route.Remote == nil {
		return route, errors.New("it needs a remote address")
	}
	if route.Local == nil {
		if len(u.subsystems) == 0 {
			return route, fmt.Errorf("it needs a local address, since the user %q has no subsystem", u.name)
		}
		route.Local = e.ownAddress(u, route.Remote)
	}
	return route, errors.Join(checkAddress("local", route.Local), checkAddress("remote", route.Remote))
}

// ownAddress is routed in the same way as the remote one, so that the answer finds its way back.
func (e *engine) ownAddress(u *user, remote *sccpv1.Address) *sccpv1.Address {
	network := &e.env.Config.Network
	own := &sccpv1.Address{Ssn: uint32(u.subsystems[0]), RouteOnSsn: remote.RouteOnSsn}
	if slices.Contains(u.subsystems, uint8(remote.Ssn)) {
		own.Ssn = remote.Ssn
	}
	if own.RouteOnSsn {
		own.PointCode = proto.Uint32(uint32(network.PointCode))
	} else {
		own.GlobalTitle = &sccpv1.GlobalTitle{Format: 4, NumberingPlan: 1, NatureOfAddress: 4, Digits: network.GlobalTitle}
	}
	return own
}

func checkAddress(which string, a *sccpv1.Address) error {
	if _, err := sccpuser.AddressFromProto(a); err != nil {
		return fmt.Errorf("the %s address: %w", which, err)
	}
	return nil
}

func (e *engine) emit(d *dialogue) {
	out := d.out
	d.out = output{}
	for _, req := range out.messages {
		e.send(d.ctx, req)
	}
	for _, open := range out.opens {
		e.openFrom(d, open)
	}
	for _, post := range out.posts {
		e.postFrom(d, post)
	}
}
