package engine

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"go.opentelemetry.io/otel/trace"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/partition"
	"github.com/chappe/chappe/internal/subject"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	"github.com/chappe/chappe/services/tcap/internal/record"
)

const (
	defaultPage = 100
	maxPage     = 500
	// maxListings bounds the lists that one replica gathers at a time.
	maxListings = 8
	listLimit   = 5 * time.Second
)

func pageSize(req *tcapv1.ListRequest) int {
	if req.PageSize == 0 {
		return defaultPage
	}
	return int(min(req.PageSize, maxPage))
}

// A page token is the last id of its page, which also names the partition.
func pageToken(id uint32) string { return fmt.Sprintf("%08x", id) }

func parseToken(token string) (after uint32, err error) {
	if token == "" {
		return 0, nil
	}
	if _, err := fmt.Sscanf(token, "%x", &after); err != nil || pageToken(after) != token {
		return 0, errors.New("the page token is not one that a list gave: start again without it")
	}
	return after, nil
}

func (e *engine) onList(ctx context.Context, from bus.Envelope, req *tcapv1.ListRequest) {
	if e.listing >= maxListings {
		e.env.Bus.Reply(ctx, from, &tcapv1.ListResponse{Error: "too many lists are being made: try again"})
		return
	}
	e.listing++
	e.workers.Go(func() {
		resp, err := e.gather(req)
		if err != nil {
			resp = &tcapv1.ListResponse{Error: err.Error()}
		}
		e.env.Bus.Reply(ctx, from, resp)
		e.loop.Post(func() { e.listing-- })
	})
}

// gather asks one partition after another until the page is full. It runs off the loop.
func (e *engine) gather(req *tcapv1.ListRequest) (*tcapv1.ListResponse, error) {
	after, err := parseToken(req.PageToken)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(e.background, listLimit)
	defer cancel()
	all, size, token := new(tcapv1.ListResponse), pageSize(req), req.PageToken
	for p := int(after % partition.Count); p < partition.Count; {
		part := new(tcapv1.ListResponse)
		ask := &tcapv1.ListRequest{PageSize: uint32(size - len(all.Dialogues)), PageToken: token, Labels: req.Labels}
		err := e.env.Bus.Request(ctx, subject.TCAPListPartition(e.env.Bus.Network(), p), ask, part)
		if errors.Is(err, nats.ErrNoResponders) || err == nil && part.Error != "" {
			time.Sleep(ownerPause) // it is changing hands
			continue
		}
		if err != nil {
			return nil, fmt.Errorf("partition %d has no owner that answers: %w", p, err)
		}
		if all.Dialogues = append(all.Dialogues, part.Dialogues...); len(all.Dialogues) >= size {
			all.NextPageToken = pageToken(all.Dialogues[len(all.Dialogues)-1].DialogueId)
			break
		}
		p, token = p+1, ""
	}
	return all, nil
}

func (e *engine) listShard(s *shard, req *tcapv1.ListRequest) *tcapv1.ListResponse {
	after, err := parseToken(req.PageToken)
	if err != nil {
		return &tcapv1.ListResponse{Error: err.Error()}
	}
	if !s.owns() {
		return &tcapv1.ListResponse{Error: "the partition is changing hands: try again"}
	}
	ids := slices.AppendSeq(slices.Collect(maps.Keys(s.active)), s.records.IDs())
	ids = slices.DeleteFunc(ids, func(id uint32) bool { return id <= after || s.active[id] != nil && s.active[id].gone })
	slices.Sort(ids)
	ids = slices.Compact(ids)
	resp := new(tcapv1.ListResponse)
	for _, id := range ids {
		var r record.Record
		if d := s.active[id]; d != nil {
			r = d.Record
		} else {
			_ = r.Decode(s.records.Get(id)) // it was encoded or checked here
		}
		lacks := func(l *tcapv1.Label) bool {
			return !slices.Contains(r.Labels, record.Label{Name: l.Name, Value: l.Value})
		}
		if slices.ContainsFunc(req.Labels, lacks) {
			continue
		}
		if resp.Dialogues = append(resp.Dialogues, e.describe(&r)); len(resp.Dialogues) == pageSize(req) {
			resp.NextPageToken = pageToken(id)
			break
		}
	}
	return resp
}

func (e *engine) describe(r *record.Record) *tcapv1.Dialogue {
	d := &tcapv1.Dialogue{
		DialogueId: r.Machine.Local.Value, Key: r.Key, User: r.User, Transaction: transactionToProto(r.Machine.State),
		RemoteTransactionId: r.Machine.Remote.Bytes(), Context: e.contextText(r.Machine.Context),
		LocalAddress: r.Route.Local, RemoteAddress: r.Route.Remote, StartedUnixNano: r.Started, Steps: r.Steps,
	}
	for _, l := range r.Labels {
		d.Labels = append(d.Labels, &tcapv1.Label{Name: l.Name, Value: l.Value})
	}
	if sc := trace.SpanContextFromContext(bus.WithTraceParent(context.Background(), r.TraceParent)); sc.IsValid() {
		d.TraceId = sc.TraceID().String()
	}
	return d
}
