package subject

import "strings"

// The operations that cross the border, as RELATION.OPERATION.
const (
	SCFSDFSearch       = "scf-sdf.search"
	SCFSDFModify       = "scf-sdf.modify"
	SCFSDFAuthenticate = "scf-sdf.authenticate"
	SCFSDFChallenge    = "scf-sdf.challenge"

	ChainedSearch       = "sdf-sdf.chained-search"
	ChainedModify       = "sdf-sdf.chained-modify"
	ChainedAuthenticate = "sdf-sdf.chained-authenticate"
	ChainedChallenge    = "sdf-sdf.chained-challenge"
	ChainedAdd          = "sdf-sdf.chained-add"
	UpdateShadow        = "sdf-sdf.update-shadow"
	AuthenticationSets  = "sdf-sdf.authentication-sets"
	ExpectCall          = "sdf-sdf.expect-call"

	SCFTransfer = "scf-scf.transfer"
)

// BorderTo carries our requests to a partner.
func BorderTo(network, partner, operation string) string {
	return network + ".border.to." + partner + "." + operation
}

// BorderFrom carries a partner's requests to us. The partner "*" stands for all.
func BorderFrom(network, partner, operation string) string {
	return network + ".border.from." + partner + "." + operation
}

// BorderParts returns the partner and the operation of either subject.
func BorderParts(subject string) (partner, operation string) {
	if parts := strings.SplitN(subject, ".", 5); len(parts) == 5 {
		return parts[3], parts[4]
	}
	return "", ""
}

// BorderLinks carries the state of the links to partners.
func BorderLinks(network string) string { return network + ".border.links" }

// BorderStatus asks every replica of border for its links.
func BorderStatus(network string) string { return network + ".border.status" }

// BorderVia is BorderTo for one replica, from another whose own link is down.
func BorderVia(network, replica, partner, operation string) string {
	return network + ".border.via-" + replica + "." + partner + "." + operation
}

// Crosses reports whether an operation may cross the border.
func Crosses(operation string) bool {
	switch operation {
	case SCFSDFSearch, SCFSDFModify, SCFSDFAuthenticate, SCFSDFChallenge,
		ChainedSearch, ChainedModify, ChainedAuthenticate, ChainedChallenge, ChainedAdd,
		UpdateShadow, AuthenticationSets, ExpectCall, SCFTransfer:
		return true
	}
	return false
}
