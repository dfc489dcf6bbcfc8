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
	// maxRecordSearches bounds the old call records that one replica looks for on disk at a time.
	maxRecordSearches = 4
	// maxPasses bounds the searches for one old record. Each covers only what was added during the one before.
	maxPasses = 8
)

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
		if !directory.TooOld(out.Error) || !s.spawn(s.searches, func() { s.addOld(ctx, request, out); answer() }) {
			answer()
		}
	})
}

// addOld adds a call record of which only the journal can say whether it is a repeat. It blocks.
func (s *server) addOld(ctx context.Context, request *sdfv1.AddEntryRequest, out *sdfv1.EntryResponse) {
	record, next := request.Entry.GetCallRecord(), uint64(0)
	// A search is void if more records were added during it than memory holds.
	for pass := 0; pass < maxPasses && directory.TooOld(out.Error); pass++ {
		var prefix []byte
		s.db.Peek(func(v *store.View) { prefix = directory.OldRecord(v) })
		out.Reset()
		err := s.db.ScanJournal(s.stopping, directory.Calls, next, directory.Before(record.StartTime), func(cursor uint64, entries []store.Entry) bool {
			next, out.Duplicate = cursor+1, slices.ContainsFunc(entries, func(e store.Entry) bool { return directory.IsRecord(e, record.RecordId) })
			return !out.Duplicate
		})
		switch {
		case err != nil:
			out.Error = directory.ServiceError(err)
		case prefix == nil:
			out.Error = directory.ServiceError(store.ErrUnavailable)
		case !out.Duplicate:
			written := make(chan struct{})
			s.write(ctx, directory.AddOld, prefix, request, out, func() { close(written) })
			<-written
		}
	}
}
