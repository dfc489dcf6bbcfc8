//go:build unix

package sigtran

import (
	"errors"
	"syscall"
)

// reuseAddress lets a fixed source port be bound while its last connection lingers.
func reuseAddress(_, _ string, c syscall.RawConn) (err error) {
	failed := c.Control(func(fd uintptr) { err = syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1) })
	return errors.Join(failed, err)
}
