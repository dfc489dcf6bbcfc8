// Package store checks that the built binary keeps subscribers and records: through kills, on a full disk, and at scale.
package store

import (
	"testing"

	"github.com/chappe/chappe/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
