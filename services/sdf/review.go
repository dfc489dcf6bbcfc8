package sdf

import (
	"context"
	"maps"
	"sync"
	"time"

	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/sdf/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/directory"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

// reviews has the partners whose agreements have changed, until every user is in line with them.
type reviews struct {
	mu     sync.Mutex
	wishes map[string]string
}

func (r *reviews) watch(partner string, value []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if partner == "" || r.wishes == nil {
		r.wishes = map[string]string{}
	}
	if delete(r.wishes, partner); value != nil {
		r.wishes[partner] = string(value)
	}
}

func (r *reviews) pending() map[string]string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return maps.Clone(r.wishes)
}

func (r *reviews) run(ctx context.Context, s *server) {
	whileLeading(ctx, s.db, func() (time.Time, bool) { return s.env.Clock.Now(), len(r.pending()) > 0 }, func() bool {
		for partner, wish := range r.pending() {
			s.review(ctx, partner, wish)
		}
		return false
	})
}

// review goes through the users in short writes, so that calls do not wait. After a failure it starts again.
func (s *server) review(ctx context.Context, partner, wish string) {
	var cursor directory.ReviewCursor
	request, last := &storedv1.Review{Partner: partner}, false
	for ctx.Err() == nil {
		if len(request.UserIds) == 0 && (last || !s.db.Peek(func(v *store.View) { request.UserIds, last = cursor.Next(v) })) {
			return
		}
		if last {
			request.Wish = []byte(wish)
		}
		done := new(sdfv1.EntryResponse)
		if s.writeAndWait(ctx, directory.Review, request, done); done.Error != nil {
			return
		}
		request.UserIds = request.UserIds[done.Ended:]
	}
}
