package subject

import "strconv"

// TCAPStep carries the steps of a TC-user, whose replicas listen in one queue group.
func TCAPStep(network, user string) string { return network + ".tcap.step." + user }

// TCAPResult is the reply subject of the steps that one replica sends to a user.
func TCAPResult(network, replica, user string) string {
	return network + ".tcap.result." + replica + "." + user
}

// TCAPPost carries the posts for the dialogues of one partition.
func TCAPPost(network string, partition int) string {
	return network + ".tcap.post." + strconv.Itoa(partition)
}

// TCAPOpen carries requests to open a dialogue.
func TCAPOpen(network string) string { return network + ".tcap.open" }

// TCAPAbort carries requests to abort a dialogue of one partition.
func TCAPAbort(network string, partition int) string {
	return network + ".tcap.abort." + strconv.Itoa(partition)
}

// TCAPList carries requests to list the live dialogues.
func TCAPList(network string) string { return network + ".tcap.list" }

// TCAPListPartition carries requests to list the live dialogues of one partition.
func TCAPListPartition(network string, partition int) string {
	return TCAPList(network) + "." + strconv.Itoa(partition)
}

// TCAPForward carries what one replica of tcap passes to the owner of a partition.
func TCAPForward(network string, partition int) string {
	return network + ".tcap.forward." + strconv.Itoa(partition)
}

// TCAPAnswer starts the reply subjects of one replica's other requests.
func TCAPAnswer(network, replica string) string { return network + ".tcap.answer." + replica }

// TCAPTaken carries the word of a replica that it listens to a partition from now on.
func TCAPTaken(network string, partition int) string {
	return network + ".tcap.taken." + strconv.Itoa(partition)
}

// TCAPRecords starts the subjects of the stream of dialogue records.
func TCAPRecords(network string) string { return network + ".tcap.record" }

// TCAPLog carries what one replica writes to that stream.
func TCAPLog(network, replica string) string { return TCAPRecords(network) + ".log." + replica }

// TCAPManifest carries the message that says which logs count for each partition.
func TCAPManifest(network string) string { return TCAPRecords(network) + ".manifest" }
