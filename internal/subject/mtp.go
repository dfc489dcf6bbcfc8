package subject

import (
	"strconv"

	"github.com/chappe/chappe/internal/bus"
)

// MTPPartitions is the number of subjects over which one user part's indications are spread.
const MTPPartitions = 64

// MTPPartition returns the partition of an MTP-TRANSFER indication.
func MTPPartition(opc uint32, sls uint8) int { return int((uint32(sls) + 16*opc) % MTPPartitions) }

// MTPIndication carries the MTP-TRANSFER indications of one user part and partition.
func MTPIndication(b *bus.Bus, si uint8, partition int) string {
	return b.Subject("mtp", "ind", strconv.Itoa(int(si)), strconv.Itoa(partition))
}

// MTPIndications matches all partitions of a user part.
func MTPIndications(b *bus.Bus, si uint8) string {
	return b.Subject("mtp", "ind", strconv.Itoa(int(si)), "*")
}

// MTPRequest carries the MTP-TRANSFER requests for one gateway.
func MTPRequest(b *bus.Bus, gateway string) string { return b.Subject("mtp", "req", gateway) }

// MTPAnnounce carries the destinations that each gateway reaches.
func MTPAnnounce(b *bus.Bus) string { return b.Subject("mtp", "announce") }

// MTPAudit asks all gateways to announce.
func MTPAudit(b *bus.Bus) string { return b.Subject("mtp", "audit") }

// MTPStatus carries MTP-STATUS indications.
func MTPStatus(b *bus.Bus) string { return b.Subject("mtp", "status") }

// MTPInspect asks all gateways for their links and routes.
func MTPInspect(b *bus.Bus) string { return b.Subject("mtp", "inspect") }

// MTPCapture asks all gateways for copies of their messages.
func MTPCapture(b *bus.Bus) string { return b.Subject("mtp", "capture") }

// MTPAnswered tells all gateways of the answers that have left through one.
func MTPAnswered(b *bus.Bus) string { return b.Subject("mtp", "answered") }
