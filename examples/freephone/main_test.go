package main

import (
	"testing"

	"github.com/chappe/chappe/logic/logictest"
)

func TestCalls(t *testing.T) {
	logictest.RunFiles(t, service, "call.yaml")
	logictest.RunFiles(t, service, "testdata/*.yaml")
}
