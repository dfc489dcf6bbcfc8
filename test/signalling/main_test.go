// Package signalling checks the built binary's SCTP, M3UA and SCCP, alone and against outside peers.
package signalling

import (
	"testing"

	"github.com/chappe/chappe/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
