package sdf

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/directory"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

// BenchmarkSearchInMemory is the SDF's own part of a look-up, without the bus.
func BenchmarkSearchInMemory(b *testing.B) {
	number := func(i int) string { return strconv.Itoa(878_100_000_000 + i) }
	for _, size := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			n, service, c := setUp(b)
			for done := 0; done < size; {
				request := all()
				for ; len(request.Subscribers) < 1000; done++ {
					request.Subscribers = append(request.Subscribers, subscriber(number(done), "4821", desk))
				}
				c.equal(c.provision(request), &sdfv1.ProvisionResponse{Created: 1000})
			}
			service.Stop()
			db, err := store.Open(b.Context(), n.Join("sdf").Env, store.Options{})
			if err != nil {
				b.Fatal(err)
			}
			b.ReportAllocs()
			for b.Loop() {
				db.Peek(func(v *store.View) {
					if r := directory.Search(v, byNumber(number(rand.IntN(size))), time.Now); r.GetError() != nil {
						b.Fatal(r)
					}
				})
			}
		})
	}
}

// BenchmarkCallRecords adds records that debit a credit, with some 256 on their way.
func BenchmarkCallRecords(b *testing.B) {
	_, _, c := setUp(b)
	c.add(`entry{profile{numbers:@ANN credit{limit:1}}}`, "")
	var next atomic.Int64
	b.SetParallelism(max(256/runtime.GOMAXPROCS(0), 1))
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		record, r := &sdfv1.CallRecord{UserId: ann, Terminal: desk, StartTime: timestamppb.Now(), Charge: 1}, new(sdfv1.EntryResponse)
		request := &sdfv1.AddEntryRequest{Entry: &sdfv1.Entry{Kind: &sdfv1.Entry_CallRecord{CallRecord: record}}}
		for pb.Next() {
			record.RecordId = strconv.FormatInt(next.Add(1), 10)
			if err := c.Bus.Request(b.Context(), "chappe.sdf.add", request, r); err != nil || r.Error != nil {
				b.Error(err, r)
			}
		}
	})
}
