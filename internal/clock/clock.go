// Package clock is the time that calls are measured in. Scenarios skip it
// forward; leases, link heartbeats and retries use the real time instead.
package clock

import (
	"sync/atomic"
	"time"
)

// Clock is the real time plus whatever has been skipped. Its users poll it,
// so a skip needs no notification. The zero value is the real time.
type Clock struct{ skipped atomic.Int64 }

// Now returns the present.
func (c *Clock) Now() time.Time { return time.Now().Add(time.Duration(c.skipped.Load())) }

// Skip moves the present forward by d.
func (c *Clock) Skip(d time.Duration) { c.skipped.Add(int64(d)) }
