package load

import "time"

// timerKind names a delay. All timers of a kind run equally long, so they expire in the order of their start.
type timerKind uint8

const (
	tssf timerKind = iota
	ringing
	talking
	// resending is for a report that found no association.
	resending
	timerKinds
)

const resendTime = 50 * time.Millisecond

type timer struct {
	at time.Duration
	id uint32
	// turn is the call's when the timer began. A later one makes it void.
	turn uint8
}

type timerQueue []timer

// startTimer replaces the call's timer.
func (g *Generator) startTimer(c *call, kind timerKind, now time.Duration) {
	delay := [...]time.Duration{g.Options.Tssf, g.Options.Ring, g.Options.Talk, resendTime}[kind]
	c.turn++
	g.timers[kind] = append(g.timers[kind], timer{now + delay, c.id, c.turn})
}

// expire runs the timers of a kind that are due, and returns when to look again.
func (g *Generator) expire(kind timerKind, now time.Duration) time.Duration {
	for q := &g.timers[kind]; len(*q) > 0; {
		t := (*q)[0]
		c, open := g.calls[t.id]
		live := open && c.turn == t.turn
		if live && t.at > now {
			return t.at
		}
		if *q = (*q)[1:]; !live {
			continue
		}
		if kind == tssf {
			g.abandon(&c, Unanswered, "Tssf ran out", now)
		} else {
			g.advance(&c, now)
		}
		g.put(&c)
	}
	return now + idleBeat
}
