package test

import (
	"testing"

	"github.com/chappe/chappe/test/harness"
)

// These share a subscriber, whom each leaves with other fields, secrets or registrations.
func TestScenariosRunBackToBackOnOnePlatform(t *testing.T) {
	up := harness.Up(t)
	harness.Run(t, "sim", "run", "cusf-strong-auth", "cusf-register", "cusf-register", "incoming-call",
		"--connect", up.Addresses["m3ua"], "--admin", up.Addresses["admin"])
}
