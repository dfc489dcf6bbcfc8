// Package test checks the built binary, alone and against outside peers.
// Most tests mostly wait, and run in parallel. Those that offer calls at a rate do not, and so come first.
package test

import (
	"testing"

	"github.com/chappe/chappe/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
