package bench

import (
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/chappe/chappe/internal/adminclient"
)

// linePeriod is the time between two lines about a long step, where no bar can be drawn.
const linePeriod = 10 * time.Second

type progress struct{ out io.Writer }

func (p progress) say(format string, args ...any) { fmt.Fprintf(p.out, format+"\n", args...) }

// follow shows how far a step is, from 0 to 1, until done is called.
func (p progress) follow(title string, share func() float64) (done func()) {
	set, erase := adminclient.Progress(p.out, title)
	period := 250 * time.Millisecond
	if !adminclient.IsTerminal(p.out) {
		period, set = linePeriod, func(share float64) { p.say("%s: %.0f%%", title, 100*share) }
	}
	over := make(chan struct{})
	var drawing sync.WaitGroup
	drawing.Go(func() {
		for tick := time.Tick(period); ; {
			select {
			case <-tick:
				set(min(share(), 1))
			case <-over:
				return
			}
		}
	})
	return func() {
		close(over)
		drawing.Wait()
		erase()
	}
}
