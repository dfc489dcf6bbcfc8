//go:build !linux

package harness

import "testing"

func takeTurns(*testing.T) {}
