package sigtran

import "github.com/chappe/chappe/internal/ss7/m3ua"

// CaptureStream returns the stream on which a capture shows a message. One that came over TCP
// gets the stream that it would take in SCTP, where DATA may not use 0 (RFC 4666 §1.4.7).
func CaptureStream(stream int, message []byte) uint16 {
	if stream != NoStream {
		return uint16(stream)
	}
	if kind, _ := m3ua.KindOf(message); kind == m3ua.DATA {
		return 1
	}
	return 0
}
