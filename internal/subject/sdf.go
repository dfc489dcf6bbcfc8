package subject

import "github.com/chappe/chappe/internal/bus"

// SDFQueue is the queue group of the SDF's replicas.
const SDFQueue = "sdf"

// SDFSearch takes an sdfv1.SearchRequest.
func SDFSearch(b *bus.Bus) string { return b.Subject("sdf", "search") }

// SDFProvision takes an sdfv1.ProvisionRequest.
func SDFProvision(b *bus.Bus) string { return b.Subject("sdf", "provision") }

// SDFStore is a subject that only the SDF's replicas use, among themselves and towards JetStream.
func SDFStore(b *bus.Bus, name string) string { return b.Subject("sdf-store", name) }
