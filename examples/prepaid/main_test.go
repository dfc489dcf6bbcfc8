package main

import (
	"testing"

	"github.com/chappe/chappe/logic/logictest"
)

// The kit runs each step twice, so these balances also show that a call is charged once.
func TestCalls(t *testing.T) {
	logictest.RunFiles(t, service, "call.yaml")
	logictest.RunFiles(t, service, "testdata/*.yaml")
}
