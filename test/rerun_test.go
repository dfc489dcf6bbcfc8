package test

import (
	"testing"

	"github.com/chappe/chappe/test/harness"
)

// It leaves a trigger armed, in another dialect than that of what follows.
const leavesATrigger = `title: Bob registers for outgoing calls, and stays
dialect: itu-cs2
subscribers:
  - {number: +878 10 555 0100, pin: 4821}
phones:
  Hotel: +44 20 7946 0789
triggers:
  - {line: each, at: collectedInfo, armed: false, service_key: 878}
cusf:
  dialect: itu-cs2
  dp_specific: true
  triggers:
    - line: Hotel
steps:
  - Hotel sends REGISTER invoke register, identity 878105550100, pin 4821, kind outgoing, notify
  - SCP sends ManageTriggerData
  - Hotel receives RELEASE COMPLETE result register
`

// These share a subscriber, whom each leaves with other fields, secrets or registrations.
func TestScenariosRunBackToBackOnOnePlatform(t *testing.T) {
	t.Parallel()
	up := harness.Up(t)
	armed := harness.File(t, "armed.yaml", leavesATrigger)
	harness.Run(t, "sim", "run", "cusf-strong-auth", armed, armed, "cusf-register", "cusf-register", "incoming-call",
		"--connect", up.Addresses["m3ua"], "--admin", up.Addresses["admin"])
}
