package subject

import "strconv"

// Receipt carries the confirmations of the messages that one sender holds.
func Receipt(network string, holder uint64) string {
	return network + ".receipt." + strconv.FormatUint(holder, 16)
}
