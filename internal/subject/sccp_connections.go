package subject

import "strconv"

// SCCPConnectionRequest carries users' primitives for the connections of one partition.
func SCCPConnectionRequest(network string, partition int) string {
	return network + ".sccp.connection.request." + strconv.Itoa(partition)
}

// SCCPConnectionUser carries the indications for one user, whose name is a token.
func SCCPConnectionUser(network, user string) string {
	return network + ".sccp.connection.user." + user
}

// SCCPConnectionOffer carries a subsystem's N-CONNECT indications.
func SCCPConnectionOffer(network string, ssn uint8) string {
	return network + ".sccp.connection.offer." + strconv.Itoa(int(ssn))
}

// SCCPConnectionsRestarted says that partitions have lost their connections.
func SCCPConnectionsRestarted(network string) string { return network + ".sccp.connection.restarted" }

// SCCPConnectionForward carries messages to the replica that owns a partition.
func SCCPConnectionForward(network string, partition int) string {
	return network + ".sccp.connection.forward." + strconv.Itoa(partition)
}

// SCCPConnectionReply takes the answers of one kind to one replica. The last token says what is answered.
func SCCPConnectionReply(network, replica, kind, token string) string {
	return network + ".sccp.connection.reply." + replica + "." + kind + "." + token
}

// SCCPConnectionHandover is where a partition's next owner claims its connections.
func SCCPConnectionHandover(network string, partition int) string {
	return network + ".sccp.connection.handover." + strconv.Itoa(partition)
}
