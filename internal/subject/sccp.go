package subject

import "strconv"

// SCCPSend carries the N-UNITDATA requests of one partition.
func SCCPSend(network string, partition int) string {
	return network + ".sccp.send." + strconv.Itoa(partition)
}

// SCCPUnitdata carries a subsystem's N-UNITDATA indications. A negative partition means all.
func SCCPUnitdata(network string, ssn uint8, partition int) string {
	return network + ".sccp.unitdata." + sccpUser(ssn, partition)
}

// SCCPNotice carries a subsystem's N-NOTICE indications. A negative partition means all.
func SCCPNotice(network string, ssn uint8, partition int) string {
	return network + ".sccp.notice." + sccpUser(ssn, partition)
}

func sccpUser(ssn uint8, partition int) string {
	if partition < 0 {
		return strconv.Itoa(int(ssn)) + ".*"
	}
	return strconv.Itoa(int(ssn)) + "." + strconv.Itoa(partition)
}

// SCCPAnnounce carries N-STATE requests, by which users say that they are there.
func SCCPAnnounce(network string) string { return network + ".sccp.announce" }

// SCCPRollCall asks every user to say that it is there.
func SCCPRollCall(network string) string { return network + ".sccp.rollcall" }

// SCCPState carries N-STATE indications.
func SCCPState(network string) string { return network + ".sccp.state" }

// SCCPPointState carries N-PCSTATE indications.
func SCCPPointState(network string) string { return network + ".sccp.pcstate" }

// SCCPCoordRequest carries N-COORD requests.
func SCCPCoordRequest(network string) string { return network + ".sccp.coord.request" }

// SCCPCoordIndication carries a subsystem's N-COORD indications.
func SCCPCoordIndication(network string, ssn uint8) string {
	return network + ".sccp.coord.indication." + strconv.Itoa(int(ssn))
}

// SCCPCoordResponse is the reply subject of N-COORD indications.
func SCCPCoordResponse(network string) string { return network + ".sccp.coord.response" }

// SCCPManagement carries received SCMG messages to every replica.
func SCCPManagement(network string) string { return network + ".sccp.scmg" }

// SCCPTaken tells the last owner of some partitions that their new owner listens.
func SCCPTaken(network string) string { return network + ".sccp.taken" }

// SCCPStatus asks for the status of points and subsystems.
func SCCPStatus(network string) string { return network + ".sccp.control.status" }

// SCCPBlock brings a local subsystem down or up.
func SCCPBlock(network string) string { return network + ".sccp.control.block" }

// SCCPRuleChange changes a translation rule.
func SCCPRuleChange(network string) string { return network + ".sccp.control.rule" }

// SCCPRules asks for the translation rules.
func SCCPRules(network string) string { return network + ".sccp.control.rules" }

// SCCPExplain asks how a global title is routed.
func SCCPExplain(network string) string { return network + ".sccp.control.explain" }
