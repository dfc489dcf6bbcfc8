//go:build !unix

package sigtran

import "syscall"

// On Windows the option would let another program take the port.
var reuseAddress func(network, address string, c syscall.RawConn) error
