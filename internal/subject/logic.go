package subject

// Logic carries the steps of the service logic with a name, whose replicas listen in one queue group.
func Logic(network, name string) string { return network + ".logic." + name }

// SCFOpen carries requests to start service logic without a query.
func SCFOpen(network string) string { return network + ".scf.open" }

// SCFResult starts the reply subjects of the steps that one replica of scf sends to service logic.
func SCFResult(network, replica string) string { return network + ".scf.result." + replica }
