// Package test checks the built binary, alone and against outside peers.
package test

import (
	"testing"

	"github.com/chappe/chappe/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
