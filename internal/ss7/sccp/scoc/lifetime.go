package scoc

import "time"

// caution makes class 3 safe on a path that duplicates and reorders.
//
// Q.714 counts on MTP to do neither. A late copy of a DT2 passes every check if
// its P(S) has come round again, after 128 messages or after a reset, and an ED
// has no number at all. Given the longest time that a message can be under way,
// waiting removes each doubt. Nothing changes on the wire but the timing.
type caution struct {
	lifetime time.Duration
	// After a reset, whatever comes within one lifetime may be from before it. The
	// peer's reset ends at most one lifetime after ours, so we send nothing for two.
	deafUntil, silentUntil time.Time
	// An EA waits until no copy of its ED is left, and an ED until no copy of the last EA is.
	nextEA, nextED time.Time
	// settled has, for each P(S), when the last copy of that message is gone, in Unix nanoseconds.
	settled [modulus]int64
}

func (c *caution) deaf(now time.Time) bool { return c != nil && now.Before(c.deafUntil) }

func (c *caution) resumed(now time.Time) {
	if c != nil {
		*c = caution{lifetime: c.lifetime, deafUntil: now.Add(c.lifetime), silentUntil: now.Add(2 * c.lifetime)}
	}
}

func (c *caution) acknowledged(now time.Time, from, to uint8) {
	for ; c != nil && from != to; from = (from + 1) % modulus {
		c.settled[from] = now.Add(c.lifetime).UnixNano()
	}
}

// usable returns when ps may be sent. The peer will then expect the number after
// it, so no earlier message or acknowledgement with that number may be left.
func (c *caution) usable(ps uint8) time.Time { return time.Unix(0, c.settled[(ps+1)%modulus]) }
