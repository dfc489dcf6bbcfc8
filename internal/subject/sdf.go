package subject

import "github.com/chappe/chappe/internal/bus"

// SDFQueue is the queue group of the SDF's replicas.
const SDFQueue = "sdf"

// SDFSearch takes an sdfv1.SearchRequest.
func SDFSearch(b *bus.Bus) string { return b.Subject("sdf", "search") }

// SDFProvision takes an sdfv1.ProvisionRequest.
func SDFProvision(b *bus.Bus) string { return b.Subject("sdf", "provision") }

// SDFList takes an sdfv1.ListRequest.
func SDFList(b *bus.Bus) string { return b.Subject("sdf", "list") }

// SDFAdd takes an sdfv1.AddEntryRequest.
func SDFAdd(b *bus.Bus) string { return b.Subject("sdf", "add") }

// SDFModify takes an sdfv1.ModifyEntryRequest.
func SDFModify(b *bus.Bus) string { return b.Subject("sdf", "modify") }

// SDFRemove takes an sdfv1.RemoveEntryRequest.
func SDFRemove(b *bus.Bus) string { return b.Subject("sdf", "remove") }

// SDFAuthenticate takes an sdfv1.AuthenticateRequest.
func SDFAuthenticate(b *bus.Bus) string { return b.Subject("sdf", "authenticate") }

// SDFChallenge takes an sdfv1.ChallengeRequest.
func SDFChallenge(b *bus.Bus) string { return b.Subject("sdf", "challenge") }

// SDFExpectCall takes an sdfv1.ExpectCallRequest.
func SDFExpectCall(b *bus.Bus) string { return b.Subject("sdf", "expect-call") }

// SDFRestore takes an sdfv1.RestoreRequest.
func SDFRestore(b *bus.Bus) string { return b.Subject("sdf", "restore") }

// SDFSnapshot takes the sdfv1.SnapshotRequest for part 0.
func SDFSnapshot(b *bus.Bus) string { return b.Subject("sdf", "snapshot") }

// SDFSnapshotPart takes the sdfv1.SnapshotRequest for each later part.
func SDFSnapshotPart(b *bus.Bus, backupID string) string {
	return b.Subject("sdf", "snapshot", bus.Token(backupID))
}

// SDFStore is a subject that only the SDF's replicas use, among themselves and towards JetStream.
func SDFStore(b *bus.Bus, name string) string { return b.Subject("sdf-store", name) }
