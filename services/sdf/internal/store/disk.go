package store

import (
	"fmt"
	"syscall"
)

// The SDF leaves a tenth of the disk free, within these bounds.
const (
	minReserve = 2 << 20
	maxReserve = 64 << 20
)

// room fails while the disk of an embedded NATS server is nearly full. A stream that
// meets the real end of its disk takes no more writes until the server is restarted,
// so the SDF stops short, which also leaves room for leases and calls in progress.
func (s *Store) room() error {
	var disk syscall.Statfs_t
	if s.env.DataDir == "" || syscall.Statfs(s.env.DataDir, &disk) != nil || disk.Blocks == 0 {
		return nil //nolint:nilerr // a disk that cannot be measured is left to JetStream
	}
	block := uint64(disk.Bsize)
	free, reserve := disk.Bavail*block, min(max(disk.Blocks*block/10, minReserve), maxReserve)
	if free >= reserve {
		return nil
	}
	return fmt.Errorf("%w: the disk of %s has %d KiB left, and the SDF keeps %d KiB in reserve: free disk space", ErrFull, s.env.DataDir, free>>10, reserve>>10)
}
