package q763

import "fmt"

// CauseNames are the values of Q.850 that are common.
var CauseNames = map[uint32]string{
	1: "unallocated number", 3: "no route to destination", 16: "normal clearing", 17: "user busy", 18: "no user responding",
	19: "no answer", 20: "subscriber absent", 21: "call rejected", 22: "number changed", 25: "routing error", 27: "destination out of order",
	28: "invalid number format", 29: "facility rejected", 31: "normal, unspecified", 34: "no circuit available",
	38: "network out of order", 41: "temporary failure", 42: "switching equipment congestion", 47: "resource unavailable",
	63: "service not available", 79: "service not implemented",
	97: "unknown message", 99: "unknown parameter", 102: "recovery on timer expiry", 110: "message with unknown parameter",
	111: "protocol error", 127: "interworking",
}

// CauseText words a cause value for people.
func CauseText(value uint32) string {
	if name, ok := CauseNames[value]; ok {
		return fmt.Sprintf("%d (%s)", value, name)
	}
	return fmt.Sprint(value)
}
