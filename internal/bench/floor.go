package bench

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/chappe/chappe/internal/broker"
	"github.com/chappe/chappe/internal/bus"
)

const floorOctets = 200

// way has the connection that receives each hop of a query: from the gateway's, which is 0, to the SDF's and back.
var way = [...]int{1, 2, 3, 4, 5, 4, 3, 2, 1, 0}

// floor returns how often a second the bus relays a message over ten subjects, at the best number in flight.
// Server and clients share this process and talk over loopback TCP, as in `chappe up`. Each number is tried for d.
func floor(ctx context.Context, d time.Duration) (rate float64, inFlight int, err error) {
	dir, err := os.MkdirTemp("", "chappe-floor-")
	if err != nil {
		return 0, 0, err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	log := slog.New(slog.DiscardHandler)
	server, err := broker.Start(anyPort, dir, log)
	if err != nil {
		return 0, 0, err
	}
	defer server.Stop()
	var conns [len(way)/2 + 1]*nats.Conn
	for i := range conns {
		if conns[i], err = bus.Dial(ctx, server.URL(), log); err != nil {
			return 0, 0, err
		}
		defer conns[i].Close()
	}
	subject := func(hop int) string { return "floor." + strconv.Itoa(hop%len(way)) }
	var laps atomic.Int64
	for hop, i := range way {
		conn, next := conns[i], subject(hop+1)
		_, err := conn.Subscribe(subject(hop), func(m *nats.Msg) {
			if i == 0 {
				laps.Add(1)
			}
			_ = conn.Publish(next, m.Data) // fails only once we are done
		})
		if err := errors.Join(err, conn.Flush()); err != nil {
			return 0, 0, err
		}
	}
	flying := 0
	for _, n := range []int{64, 256, 1024, 4096} {
		for ; flying < n; flying++ {
			if err := conns[0].Publish(subject(0), make([]byte, floorOctets)); err != nil {
				return 0, 0, err
			}
		}
		now, err := lapRate(ctx, &laps, n, d)
		if err != nil {
			return 0, 0, err
		}
		if now > rate {
			rate, inFlight = round(now, 1), n
		}
	}
	return rate, inFlight, nil
}

// lapRate lets the messages spread out, and then counts for d. Since they travel in bunches, it counts
// for longer if that is needed to see each go round a few times.
func lapRate(ctx context.Context, laps *atomic.Int64, flying int, d time.Duration) (float64, error) {
	if err := sleep(ctx, d/5); err != nil {
		return 0, err
	}
	before, start := laps.Load(), time.Now()
	for pause := d; time.Since(start) < d+time.Minute; pause = 10 * time.Millisecond {
		if err := sleep(ctx, pause); err != nil {
			return 0, err
		}
		if n := laps.Load() - before; n >= 4*int64(flying) {
			return float64(n) / time.Since(start).Seconds(), nil
		}
	}
	return 0, errors.New("the bus has stopped relaying")
}
