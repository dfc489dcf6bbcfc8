package subject

import "strconv"

// ISUPAttach carries what each user of the isup service serves.
func ISUPAttach(network string) string { return network + ".isup.attach" }

// ISUPUser carries the indications for one user, whose name is a token.
func ISUPUser(network, user string) string { return network + ".isup.user." + user }

// ISUPSetup carries requests for new calls.
func ISUPSetup(network string) string { return network + ".isup.setup" }

// ISUPCall carries the requests for a call, whose name is its partition, a dot and a token.
func ISUPCall(network, call string) string { return network + ".isup.call." + call }

// ISUPRestarted says that a partition has lost its calls.
func ISUPRestarted(network string) string { return network + ".isup.restarted" }

// ISUPGroups asks for the configured circuit groups.
func ISUPGroups(network string) string { return network + ".isup.groups" }

// ISUPCircuits carries the operator's orders for the circuits of a partition.
func ISUPCircuits(network string, partition int) string {
	return network + ".isup.circuits." + strconv.Itoa(partition)
}

// ISUPOffer carries a request for a new call to the owner of a partition.
func ISUPOffer(network string, partition int) string {
	return network + ".isup.offer." + strconv.Itoa(partition)
}

// ISUPOffered carries the answer to one offer of a replica.
func ISUPOffered(network, replica, offer string) string {
	return network + ".isup.offered." + replica + "." + offer
}

// ISUPProbe carries a replica's message to itself, which shows that it has read all before it.
func ISUPProbe(network, replica, probe string) string {
	return network + ".isup.probe." + replica + "." + probe
}

// ISUPHandover is where a partition's next owner claims its calls.
func ISUPHandover(network string, partition int) string {
	return network + ".isup.handover." + strconv.Itoa(partition)
}
