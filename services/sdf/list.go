package sdf

import (
	"context"

	"github.com/chappe/chappe/internal/bus"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/directory"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

// maxLists bounds the pages that one replica makes at a time.
const maxLists = 64

func (s *server) list(ctx context.Context, from bus.Envelope, request *sdfv1.ListRequest) {
	ctx, span := s.env.Tracer.Start(ctx, "List")
	if !s.spawn(s.lists, func() { s.answer(ctx, span, "list", from, s.page(ctx, request)) }) {
		s.answer(ctx, span, "list", from, &sdfv1.ListResponse{Error: directory.Busy("too many lists are being read")})
	}
}

func (s *server) page(ctx context.Context, request *sdfv1.ListRequest) *sdfv1.ListResponse {
	page, e := directory.NewPage(request)
	if e != nil {
		return &sdfv1.ListResponse{Error: e}
	}
	var err error
	if page.Journal != "" {
		early := directory.Before(request.StartTime)
		if page.Cursor != 0 {
			early = nil
		}
		err = s.db.ScanJournal(ctx, page.Journal, page.Cursor, early, page.Visit)
	} else {
		var fill func()
		if err = s.db.Look(ctx, func(v *store.View) { fill = page.Look(v) }); err == nil {
			fill()
		}
	}
	if err != nil {
		return &sdfv1.ListResponse{Error: directory.ServiceError(err)}
	}
	return page.Response
}
