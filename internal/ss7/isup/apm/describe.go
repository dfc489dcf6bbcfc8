package apm

import "fmt"

// Size words the length of the data.
func (d Data) Size() string {
	if len(d.Info) == 1 {
		return "1 octet"
	}
	return fmt.Sprint(len(d.Info), " octets")
}

// Details words a parameter for people, each detail in a few words.
func (p Parameter) Details() []string {
	whole := !p.Subsequent && p.Remaining == 0
	if all, err := ParseNotifications(p.Info); err == nil && whole && (p.Context == UCEH || p.Context == EUCEH) {
		details := []string{"notification"}
		for _, n := range all {
			details = append(details, fmt.Sprint("context ", n.Context), n.Reason.String())
		}
		return details
	}
	details := []string{fmt.Sprint("context ", p.Context), p.Size()}
	switch {
	case p.Remaining > 0:
		details = append(details, fmt.Sprint(p.Remaining, " to follow"))
	case !whole:
		details = append(details, "last segment")
	}
	return details
}
