package sccp

import "fmt"

// ReturnCause says why a connectionless message came back (Q.713 §3.12).
type ReturnCause uint8

// The return causes.
const (
	ReturnNoTranslationForNature  ReturnCause = 0
	ReturnNoTranslationForAddress ReturnCause = 1
	ReturnSubsystemCongestion     ReturnCause = 2
	ReturnSubsystemFailure        ReturnCause = 3
	ReturnUnequippedUser          ReturnCause = 4
	ReturnMTPFailure              ReturnCause = 5
	ReturnNetworkCongestion       ReturnCause = 6
	ReturnUnqualified             ReturnCause = 7
	ReturnTransportError          ReturnCause = 8
	ReturnLocalProcessingError    ReturnCause = 9
	ReturnCannotReassemble        ReturnCause = 10
	ReturnSCCPFailure             ReturnCause = 11
	ReturnHopCounterViolation     ReturnCause = 12
	ReturnSegmentationUnsupported ReturnCause = 13
	ReturnSegmentationFailure     ReturnCause = 14
)

var returnCauses = []string{
	ReturnNoTranslationForNature:  "no translation for an address of such nature",
	ReturnNoTranslationForAddress: "no translation for this specific address",
	ReturnSubsystemCongestion:     "subsystem congestion",
	ReturnSubsystemFailure:        "subsystem failure",
	ReturnUnequippedUser:          "unequipped user",
	ReturnMTPFailure:              "MTP failure",
	ReturnNetworkCongestion:       "network congestion",
	ReturnUnqualified:             "unqualified",
	ReturnTransportError:          "error in message transport",
	ReturnLocalProcessingError:    "error in local processing",
	ReturnCannotReassemble:        "destination cannot perform reassembly",
	ReturnSCCPFailure:             "SCCP failure",
	ReturnHopCounterViolation:     "hop counter violation",
	ReturnSegmentationUnsupported: "segmentation not supported",
	ReturnSegmentationFailure:     "segmentation failure",
}

func (c ReturnCause) String() string { return nameOf(c, "return cause", returnCauses) }

// ReleaseCause says why a connection was released (Q.713 §3.11).
type ReleaseCause uint8

// The release causes.
const (
	ReleaseEndUserOriginated    ReleaseCause = 0
	ReleaseEndUserCongestion    ReleaseCause = 1
	ReleaseEndUserFailure       ReleaseCause = 2
	ReleaseSCCPUserOriginated   ReleaseCause = 3
	ReleaseRemoteProcedureError ReleaseCause = 4
	ReleaseInconsistentData     ReleaseCause = 5
	ReleaseAccessFailure        ReleaseCause = 6
	ReleaseAccessCongestion     ReleaseCause = 7
	ReleaseSubsystemFailure     ReleaseCause = 8
	ReleaseSubsystemCongestion  ReleaseCause = 9
	ReleaseMTPFailure           ReleaseCause = 10
	ReleaseNetworkCongestion    ReleaseCause = 11
	ReleaseResetTimer           ReleaseCause = 12
	ReleaseInactivityTimer      ReleaseCause = 13
	ReleaseUnqualified          ReleaseCause = 15
	ReleaseSCCPFailure          ReleaseCause = 16
)

var releaseCauses = []string{
	ReleaseEndUserOriginated:    "end user originated",
	ReleaseEndUserCongestion:    "end user congestion",
	ReleaseEndUserFailure:       "end user failure",
	ReleaseSCCPUserOriginated:   "SCCP user originated",
	ReleaseRemoteProcedureError: "remote procedure error",
	ReleaseInconsistentData:     "inconsistent connection data",
	ReleaseAccessFailure:        "access failure",
	ReleaseAccessCongestion:     "access congestion",
	ReleaseSubsystemFailure:     "subsystem failure",
	ReleaseSubsystemCongestion:  "subsystem congestion",
	ReleaseMTPFailure:           "MTP failure",
	ReleaseNetworkCongestion:    "network congestion",
	ReleaseResetTimer:           "expiration of reset timer",
	ReleaseInactivityTimer:      "expiration of receive inactivity timer",
	ReleaseUnqualified:          "unqualified",
	ReleaseSCCPFailure:          "SCCP failure",
}

func (c ReleaseCause) String() string { return nameOf(c, "release cause", releaseCauses) }

// RefusalCause says why a connection was refused (Q.713 §3.15).
type RefusalCause uint8

// The refusal causes.
const (
	RefusalEndUserOriginated       RefusalCause = 0
	RefusalEndUserCongestion       RefusalCause = 1
	RefusalEndUserFailure          RefusalCause = 2
	RefusalSCCPUserOriginated      RefusalCause = 3
	RefusalAddressUnknown          RefusalCause = 4
	RefusalInaccessible            RefusalCause = 5
	RefusalQoSUnavailable          RefusalCause = 6
	RefusalQoSUnavailableTransient RefusalCause = 7
	RefusalAccessFailure           RefusalCause = 8
	RefusalAccessCongestion        RefusalCause = 9
	RefusalSubsystemFailure        RefusalCause = 10
	RefusalSubsystemCongestion     RefusalCause = 11
	RefusalEstablishmentTimer      RefusalCause = 12
	RefusalIncompatibleData        RefusalCause = 13
	RefusalUnqualified             RefusalCause = 15
	RefusalHopCounterViolation     RefusalCause = 16
	RefusalSCCPFailure             RefusalCause = 17
	RefusalNoTranslationForNature  RefusalCause = 18
	RefusalUnequippedUser          RefusalCause = 19
)

var refusalCauses = []string{
	RefusalEndUserOriginated:       "end user originated",
	RefusalEndUserCongestion:       "end user congestion",
	RefusalEndUserFailure:          "end user failure",
	RefusalSCCPUserOriginated:      "SCCP user originated",
	RefusalAddressUnknown:          "destination address unknown",
	RefusalInaccessible:            "destination inaccessible",
	RefusalQoSUnavailable:          "quality of service not available, non-transient",
	RefusalQoSUnavailableTransient: "quality of service not available, transient",
	RefusalAccessFailure:           "access failure",
	RefusalAccessCongestion:        "access congestion",
	RefusalSubsystemFailure:        "subsystem failure",
	RefusalSubsystemCongestion:     "subsystem congestion",
	RefusalEstablishmentTimer:      "expiration of the connection establishment timer",
	RefusalIncompatibleData:        "incompatible user data",
	RefusalUnqualified:             "unqualified",
	RefusalHopCounterViolation:     "hop counter violation",
	RefusalSCCPFailure:             "SCCP failure",
	RefusalNoTranslationForNature:  "no translation for an address of such nature",
	RefusalUnequippedUser:          "unequipped user",
}

func (c RefusalCause) String() string { return nameOf(c, "refusal cause", refusalCauses) }

// ResetCause says why a connection was reset (Q.713 §3.13).
type ResetCause uint8

// The reset causes.
const (
	ResetEndUserOriginated     ResetCause = 0
	ResetSCCPUserOriginated    ResetCause = 1
	ResetIncorrectPS           ResetCause = 2
	ResetIncorrectPR           ResetCause = 3
	ResetOutOfWindow           ResetCause = 4
	ResetIncorrectPSAfterInit  ResetCause = 5
	ResetRemoteProcedureError  ResetCause = 6
	ResetRemoteUserOperational ResetCause = 7
	ResetNetworkOperational    ResetCause = 8
	ResetAccessOperational     ResetCause = 9
	ResetNetworkCongestion     ResetCause = 10
	ResetUnqualified           ResetCause = 12
)

var resetCauses = []string{
	ResetEndUserOriginated:     "end user originated",
	ResetSCCPUserOriginated:    "SCCP user originated",
	ResetIncorrectPS:           "message out of order, incorrect P(S)",
	ResetIncorrectPR:           "message out of order, incorrect P(R)",
	ResetOutOfWindow:           "remote procedure error, message out of window",
	ResetIncorrectPSAfterInit:  "remote procedure error, incorrect P(S) after reinitialization",
	ResetRemoteProcedureError:  "remote procedure error, general",
	ResetRemoteUserOperational: "remote end user operational",
	ResetNetworkOperational:    "network operational",
	ResetAccessOperational:     "access operational",
	ResetNetworkCongestion:     "network congestion",
	ResetUnqualified:           "unqualified",
}

func (c ResetCause) String() string { return nameOf(c, "reset cause", resetCauses) }

// ErrorCause says what an ERR message complains of (Q.713 §3.14).
type ErrorCause uint8

// The error causes.
const (
	ErrorUnassignedDLR     ErrorCause = 0
	ErrorInconsistentSLR   ErrorCause = 1
	ErrorPointCodeMismatch ErrorCause = 2
	ErrorClassMismatch     ErrorCause = 3
	ErrorUnqualified       ErrorCause = 4
)

var errorCauses = []string{
	ErrorUnassignedDLR:     "unassigned destination local reference",
	ErrorInconsistentSLR:   "inconsistent source local reference",
	ErrorPointCodeMismatch: "point code mismatch",
	ErrorClassMismatch:     "service class mismatch",
	ErrorUnqualified:       "unqualified",
}

func (c ErrorCause) String() string { return nameOf(c, "error cause", errorCauses) }

// Refusal returns the cause that refuses a connection whose request failed in routing for c.
func (c ReturnCause) Refusal() RefusalCause {
	switch c {
	case ReturnNoTranslationForNature:
		return RefusalNoTranslationForNature
	case ReturnNoTranslationForAddress:
		return RefusalAddressUnknown
	case ReturnSubsystemCongestion:
		return RefusalSubsystemCongestion
	case ReturnSubsystemFailure:
		return RefusalSubsystemFailure
	case ReturnUnequippedUser:
		return RefusalUnequippedUser
	case ReturnMTPFailure:
		return RefusalInaccessible
	case ReturnNetworkCongestion:
		return RefusalQoSUnavailableTransient
	case ReturnSCCPFailure:
		return RefusalSCCPFailure
	case ReturnHopCounterViolation:
		return RefusalHopCounterViolation
	default:
		return RefusalUnqualified
	}
}

// CauseText names the message's cause, or returns "" for a type that has none.
func (m *Message) CauseText() string {
	switch m.Type {
	case UDTS, XUDTS, LUDTS:
		return ReturnCause(m.Cause).String()
	case RLSD:
		return ReleaseCause(m.Cause).String()
	case CREF:
		return RefusalCause(m.Cause).String()
	case RSR:
		return ResetCause(m.Cause).String()
	case ERR:
		return ErrorCause(m.Cause).String()
	default:
		return ""
	}
}

func nameOf[T ~uint8](code T, kind string, names []string) string {
	if int(code) < len(names) && names[code] != "" {
		return names[code]
	}
	return fmt.Sprintf("%s %d", kind, uint8(code))
}
