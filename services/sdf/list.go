package sdf

import (
	"context"
	"slices"

	"github.com/chappe/chappe/internal/bus"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/directory"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

const (
	// maxLists bounds the pages that one replica makes at a time.
	maxLists = 64
	// maxRecordSearches bounds the old call records that it looks for on disk at a time.
	maxRecordSearches = 4
)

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

func (s *server) add(ctx context.Context, from bus.Envelope, request *sdfv1.AddEntryRequest) {
	ctx, span := s.env.Tracer.Start(ctx, "AddEntry")
	out := new(sdfv1.EntryResponse)
	answer := func() { s.answer(ctx, span, directory.Add, from, out) }
	operation := directory.Add
	if request.Entry.GetCallRecord() != nil {
		operation = directory.AddRecord
	}
	s.workers.Add(1)
	s.write(ctx, operation, nil, request, out, func() {
		defer s.workers.Done()
		if !directory.TooOld(out.Error) || !s.spawn(s.searches, func() { s.addOld(ctx, request, out, answer) }) {
			answer()
		}
	})
}

// addOld adds a call record of which only the journal can say whether it is a repeat.
func (s *server) addOld(ctx context.Context, request *sdfv1.AddEntryRequest, out *sdfv1.EntryResponse, done func()) {
	record := request.Entry.GetCallRecord()
	var prefix []byte
	s.db.Peek(func(v *store.View) { prefix = directory.OldRecord(v) })
	out.Reset()
	err := s.db.ScanJournal(s.stopping, directory.Calls, 0, directory.Before(record.StartTime), func(_ uint64, entries []store.Entry) bool {
		out.Duplicate = slices.ContainsFunc(entries, func(e store.Entry) bool { return directory.IsRecord(e, record.RecordId) })
		return !out.Duplicate
	})
	switch {
	case err != nil:
		out.Error = directory.ServiceError(err)
	case prefix == nil:
		out.Error = directory.ServiceError(store.ErrUnavailable)
	case !out.Duplicate:
		s.write(ctx, directory.AddOld, prefix, request, out, done)
		return
	}
	done()
}
