package admin

import (
	"cmp"
	"context"
	"crypto/rand"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/chappe/chappe/internal/e164"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/settings"
	"github.com/chappe/chappe/internal/telemetry"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	scfv1 "github.com/chappe/chappe/proto/chappe/scf/v1"
)

func init() {
	apis = append(apis, func(s *grpc.Server, env *node.Env) { adminv1.RegisterTracingServiceServer(s, &tracing{env: env}) })
}

const (
	maxTraced                      = 32
	defaultTracing, longestTracing = time.Hour, 24 * time.Hour
)

type tracing struct {
	adminv1.UnimplementedTracingServiceServer
	env      *node.Env
	changing sync.Mutex
}

type tracedSection = settings.Section[scfv1.TracedNumber, *scfv1.TracedNumber]

// read returns the numbers that are traced now, and those whose time has run out.
func (t *tracing) read(ctx context.Context) (section *tracedSection, live map[string]*scfv1.TracedNumber, expired []string, err error) {
	if section, err = settings.Open[scfv1.TracedNumber](ctx, t.env, telemetry.TracedSection); err == nil {
		live, err = section.All(ctx)
	}
	if err != nil {
		return nil, nil, nil, status.Error(codes.Unavailable, err.Error())
	}
	for number, traced := range live {
		if !traced.ExpireTime.AsTime().After(t.env.Clock.Now()) {
			expired = append(expired, number)
			delete(live, number)
		}
	}
	return section, live, expired, nil
}

// change stores what decide makes of a number's entry, where nil is none, and clears out what has expired.
func (t *tracing) change(ctx context.Context, text string, decide func(number string, live map[string]*scfv1.TracedNumber) (*scfv1.TracedNumber, error)) error {
	number, err := (e164.Plan{}).Parse(text)
	if err != nil {
		return status.Error(codes.InvalidArgument, err.Error())
	}
	t.changing.Lock()
	defer t.changing.Unlock()
	ctx, cancel := context.WithTimeout(ctx, settingsLimit)
	defer cancel()
	section, live, expired, err := t.read(ctx)
	if err != nil {
		return err
	}
	for _, old := range expired {
		_ = section.Delete(ctx, old) // it has no effect, and the next change tries again
	}
	traced, err := decide(number, live)
	switch {
	case err != nil:
		return err
	case traced == nil:
		err = section.Delete(ctx, number)
	default:
		err = section.Put(ctx, number, traced)
	}
	if err != nil {
		return status.Error(codes.Unavailable, err.Error())
	}
	return nil
}

func (t *tracing) StartTracing(ctx context.Context, request *adminv1.StartTracingRequest) (*adminv1.StartTracingResponse, error) {
	duration := defaultTracing
	if request.Duration != nil {
		duration = request.Duration.AsDuration()
	}
	if duration < time.Second || duration > longestTracing {
		return nil, status.Errorf(codes.InvalidArgument, "a number is traced for 1s to 24h, not for %v", duration)
	}
	response := &adminv1.StartTracingResponse{NoCollector: t.env.Config.Telemetry.OTLP == ""}
	err := t.change(ctx, request.Number, func(number string, live map[string]*scfv1.TracedNumber) (*scfv1.TracedNumber, error) {
		if live[number] == nil && len(live) >= maxTraced {
			return nil, status.Errorf(codes.FailedPrecondition, "%d numbers are traced, which is the limit: stop one first", len(live))
		}
		response.Traced = &scfv1.TracedNumber{
			Number: number, Tag: cmp.Or(live[number].GetTag(), strings.ToLower(rand.Text()[:8])),
			ExpireTime: timestamppb.New(t.env.Clock.Now().Add(duration)),
		}
		return response.Traced, nil
	})
	return response, err
}

func (t *tracing) StopTracing(ctx context.Context, request *adminv1.StopTracingRequest) (*adminv1.StopTracingResponse, error) {
	err := t.change(ctx, request.Number, func(number string, live map[string]*scfv1.TracedNumber) (none *scfv1.TracedNumber, err error) {
		if live[number] == nil {
			err = status.Errorf(codes.NotFound, "+%s is not traced", number)
		}
		return none, err
	})
	return &adminv1.StopTracingResponse{}, err
}

func (t *tracing) ListTracedNumbers(ctx context.Context, _ *adminv1.ListTracedNumbersRequest) (*adminv1.ListTracedNumbersResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, settingsLimit)
	defer cancel()
	_, live, _, err := t.read(ctx)
	numbers := slices.SortedFunc(maps.Values(live), func(a, b *scfv1.TracedNumber) int { return cmp.Compare(a.Number, b.Number) })
	return &adminv1.ListTracedNumbersResponse{Numbers: numbers}, err
}
