// Package clock is the time that calls are measured in. Scenarios skip it
// forward; leases, link heartbeats and retries use the real time instead.
package clock

import (
	"sync/atomic"
	"time"
)

// Clock is the real time plus whatever has been skipped. Its users poll it,
// so a skip needs no notification. The zero value is the real time.
type Clock struct {
	skipped atomic.Int64
	held    atomic.Pointer[time.Time]
}

// Now returns the present.
func (c *Clock) Now() time.Time {
	skipped := time.Duration(c.skipped.Load())
	if held := c.held.Load(); held != nil {
		return held.Add(skipped)
	}
	return time.Now().Add(skipped)
}

// At returns the call time of a moment in real time that has just passed.
func (c *Clock) At(wall time.Time) time.Time {
	if c.held.Load() != nil {
		return c.Now()
	}
	return wall.Add(time.Duration(c.skipped.Load()))
}

// Hold stops the clock for good. From then on only Skip moves it.
func (c *Clock) Hold() { c.held.CompareAndSwap(nil, new(time.Now().Round(0))) }

// Skip moves the present forward by d.
func (c *Clock) Skip(d time.Duration) { c.skipped.Add(int64(d)) }
