package replay

import (
	"fmt"
	"strings"
)

// Text returns the dialogue with a line for each message, and with layers set, all that each holds.
func (d *Dialogue) Text(layers bool) string {
	var b strings.Builder
	fmt.Fprintf(&b, "frame %d: %s", d.Frame, d.Outcome)
	if d.Outcome == Answered || d.Outcome == Aborted {
		fmt.Fprintf(&b, " in %.1f ms", d.Milliseconds)
	}
	b.WriteByte('\n')
	for _, m := range d.Messages {
		direction := "received"
		if m.Sent {
			direction = "sent"
		}
		fmt.Fprintf(&b, "  %-8s  %s\n", direction, m.Title())
		if layers {
			for line := range strings.Lines(m.Layers()) {
				b.WriteString("  " + line)
			}
		} else if m.Error != "" {
			fmt.Fprintf(&b, "  %-8s  %s\n", "", m.Error)
		}
	}
	return b.String()
}
