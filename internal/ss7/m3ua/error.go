package m3ua

import "fmt"

// ErrorCode is the reason in an ERR message (§3.8.1).
type ErrorCode uint32

// The error codes.
const (
	InvalidVersion           ErrorCode = 0x01
	UnsupportedClass         ErrorCode = 0x03
	UnsupportedType          ErrorCode = 0x04
	UnsupportedTrafficMode   ErrorCode = 0x05
	UnexpectedMessage        ErrorCode = 0x06
	ProtocolError            ErrorCode = 0x07
	InvalidStream            ErrorCode = 0x09
	ManagementBlocking       ErrorCode = 0x0d
	ASPIDRequired            ErrorCode = 0x0e
	InvalidASPID             ErrorCode = 0x0f
	InvalidParameterValue    ErrorCode = 0x11
	ParameterFieldError      ErrorCode = 0x12
	UnexpectedParameter      ErrorCode = 0x13
	DestinationStatusUnknown ErrorCode = 0x14
	InvalidNetworkAppearance ErrorCode = 0x15
	MissingParameter         ErrorCode = 0x16
	InvalidRoutingContext    ErrorCode = 0x19
	NoConfiguredAS           ErrorCode = 0x1a
)

var errorNames = map[ErrorCode]string{
	InvalidVersion: "invalid version", UnsupportedClass: "unsupported message class",
	UnsupportedType: "unsupported message type", UnsupportedTrafficMode: "unsupported traffic mode type",
	UnexpectedMessage: "unexpected message", ProtocolError: "protocol error",
	InvalidStream: "invalid stream identifier", ManagementBlocking: "refused by management blocking",
	ASPIDRequired: "ASP identifier required", InvalidASPID: "invalid ASP identifier",
	InvalidParameterValue: "invalid parameter value", ParameterFieldError: "parameter field error",
	UnexpectedParameter: "unexpected parameter", DestinationStatusUnknown: "destination status unknown",
	InvalidNetworkAppearance: "invalid network appearance", MissingParameter: "missing parameter",
	InvalidRoutingContext: "invalid routing context", NoConfiguredAS: "no configured AS for ASP",
}

func (c ErrorCode) String() string { return named(errorNames, c, "error") }

// Error is a fault in a message, with what the ERR that answers it must hold.
type Error struct {
	Code   ErrorCode
	Reason string
	// The offending parameters, where §3.8.1 asks for them.
	RoutingContexts   []uint32
	NetworkAppearance Optional
	Affected          []PointCodes
}

// Errorf returns a fault.
func Errorf(code ErrorCode, format string, args ...any) *Error {
	return &Error{Code: code, Reason: fmt.Sprintf(format, args...)}
}

// WithContexts names the routing contexts that the fault concerns.
func (e *Error) WithContexts(contexts []uint32) *Error {
	e.RoutingContexts = contexts
	return e
}

func (e *Error) Error() string { return "M3UA " + e.Code.String() + ": " + e.Reason }

const (
	// maxDiagnostic is how much of an offending message goes back to its sender.
	maxDiagnostic = 40
	// maxEchoed bounds each list that an answer repeats, so that it fits MaxSize.
	maxEchoed = 1024
)

// Answer returns the ERR for the offending message. An ERR is never answered (§3.8.1).
func (e *Error) Answer(offending []byte) (m Message, ok bool) {
	if kind, whole := KindOf(offending); whole && kind == ERR {
		return m, false
	}
	return Message{
		Kind: ERR, ErrorCode: e.Code, NetworkAppearance: e.NetworkAppearance,
		RoutingContexts: e.RoutingContexts[:min(len(e.RoutingContexts), maxEchoed)],
		Affected:        e.Affected[:min(len(e.Affected), maxEchoed)],
		Diagnostic:      offending[:min(len(offending), maxDiagnostic)],
	}, true
}
