package store

import (
	"bufio"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/test/harness"
)

// BenchmarkScale imports a file into `chappe up`, kills it, starts it again and calls the last subscriber.
// An operation is then a look-up of a random number over the bus, one at a time.
func BenchmarkScale(b *testing.B) {
	for _, size := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			dir, file := b.TempDir(), manySubscribers(b, size)
			call := harness.File(b, "call.yaml", fmt.Sprintf(callToOneOfMany, nthNumber(size-1), (size-1)%1000))
			up := harness.Up(b, "--data-dir", dir)

			start := time.Now()
			client := harness.Start(b, harness.Chappe(b), "subscribers", "import", file, "--admin", up.Addresses["admin"])
			clientCPU, clientMemory := client.Usage()
			importing := time.Since(start)
			harness.Contains(b, client.Output(), fmt.Sprintf(": %d new", size))
			up.Kill()
			cpu, memory := up.Usage()

			start = time.Now()
			up = harness.Up(b, "--data-dir", dir)
			harness.Eventually(b, "a call is answered", func() bool {
				return harness.Try(b, "sim", "run", call, "--connect", up.Addresses["m3ua"]).Code == 0
			})
			restarting := time.Since(start)

			conn, answer := joinSDF(b, up).conn, new(sdfv1.SearchResponse)
			for b.Loop() {
				request, _ := proto.Marshal(&sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_Number{Number: nthNumber(rand.IntN(size))}})
				m, err := conn.Request("chappe.sdf.search", request, harness.Patience)
				if err != nil || proto.Unmarshal(m.Data, answer) != nil || answer.GetProfile() == nil {
					b.Fatal(answer, err)
				}
			}
			up.Kill()
			_, restarted := up.Usage()
			b.ReportMetric(importing.Seconds(), "import-s")
			b.ReportMetric((cpu + clientCPU).Seconds(), "import-cpu-s")
			b.ReportMetric(float64(memory+clientMemory)/(1<<20), "import-MiB")
			b.ReportMetric(restarting.Seconds(), "restart-to-call-s")
			b.ReportMetric(float64(restarted)/(1<<20), "restart-MiB")
		})
	}
}

const callToOneOfMany = `title: A call to one of many subscribers
phones: {Alice: +44 113 496 0000, Bob: +44 20 7946 0%03[2]d}
triggers: [{prefix: +878}]
steps: [Alice dials +%[1]s, Bob rings, Bob answers, Alice is connected]
`

func nthNumber(i int) string { return strconv.Itoa(878_100_000_000 + i) }

// manySubscribers writes as it goes, because a child's peak memory starts at that of its parent.
func manySubscribers(b *testing.B, size int) (path string) {
	b.Helper()
	f, err := os.Create(filepath.Join(b.TempDir(), "subscribers.csv"))
	if err != nil {
		b.Fatal(err)
	}
	w := bufio.NewWriter(f)
	fmt.Fprintln(w, "number,pin,terminal")
	for i := range size {
		n := nthNumber(i)
		fmt.Fprintf(w, "+%s %s %s %s,%06d,020 7946 0%03d\n", n[:3], n[3:5], n[5:8], n[8:], i*7919%1_000_000, i%1000)
	}
	if err := errors.Join(w.Flush(), f.Close()); err != nil {
		b.Fatal(err)
	}
	return f.Name()
}
