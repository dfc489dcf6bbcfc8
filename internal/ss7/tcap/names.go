package tcap

import "strconv"

func name[T ~uint8 | ~uint16](names map[T]string, v T) string {
	if text, ok := names[v]; ok {
		return text
	}
	return "unknown(" + strconv.Itoa(int(v)) + ")"
}

var (
	typeNames    = map[MessageType]string{Unidirectional: "Unidirectional", Begin: "Begin", End: "End", Continue: "Continue", Abort: "Abort"}
	portionNames = map[Portion]string{InTransaction: "transaction", InDialogue: "dialogue", InComponent: "component"}
	apduNames    = map[APDU]string{NoAPDU: "none", AARQ: "AARQ", AARE: "AARE", ABRT: "ABRT", AUDT: "AUDT", UserData: "user data"}
	stateNames   = map[State]string{
		Idle: "Idle", InitiationSent: "Initiation Sent", InitiationReceived: "Initiation Received", Active: "Active", Ended: "Ended",
	}
	primitiveNames = map[Primitive]string{
		NoPrimitive: "none", TCUni: "TC-UNI", TCBegin: "TC-BEGIN", TCContinue: "TC-CONTINUE", TCEnd: "TC-END",
		TCPrearrangedEnd: "TC-END (prearranged)", TCUserAbort: "TC-U-ABORT", TCProviderAbort: "TC-P-ABORT",
	}
	kindNames = map[ComponentKind]string{
		Invoke: "invoke", ReturnResultLast: "returnResultLast", ReturnError: "returnError", Reject: "reject",
		ReturnResultNotLast: "returnResultNotLast", LocalReject: "localReject", Timeout: "timeout", Cancel: "cancel",
	}
	causeNames = map[AbortCause]string{
		UnrecognizedMessageType:          "unrecognizedMessageType",
		UnrecognizedTransactionID:        "unrecognizedTransactionID",
		BadlyFormattedTransactionPortion: "badlyFormattedTransactionPortion",
		IncorrectTransactionPortion:      "incorrectTransactionPortion",
		ResourceLimitation:               "resourceLimitation",
		AbnormalDialogue:                 "abnormalDialogue",
		NoCommonDialoguePortion:          "noCommonDialoguePortion",
	}
	problemNames = map[Problem]string{
		UnrecognizedComponent:      "general: unrecognizedComponent",
		MistypedComponent:          "general: mistypedComponent",
		BadlyStructuredComponent:   "general: badlyStructuredComponent",
		DuplicateInvokeID:          "invoke: duplicateInvokeID",
		UnrecognizedOperation:      "invoke: unrecognizedOperation",
		MistypedArgument:           "invoke: mistypedParameter",
		InvokeResourceLimitation:   "invoke: resourceLimitation",
		InitiatingRelease:          "invoke: initiatingRelease",
		UnrecognizedLinkedID:       "invoke: unrecognizedLinkedID",
		LinkedResponseUnexpected:   "invoke: linkedResponseUnexpected",
		UnexpectedLinkedOperation:  "invoke: unexpectedLinkedOperation",
		ResultUnrecognizedInvokeID: "returnResult: unrecognizedInvokeID",
		ReturnResultUnexpected:     "returnResult: returnResultUnexpected",
		MistypedResult:             "returnResult: mistypedParameter",
		ErrorUnrecognizedInvokeID:  "returnError: unrecognizedInvokeID",
		ReturnErrorUnexpected:      "returnError: returnErrorUnexpected",
		UnrecognizedError:          "returnError: unrecognizedError",
		UnexpectedError:            "returnError: unexpectedError",
		MistypedErrorParameter:     "returnError: mistypedParameter",
	}
)

func (t MessageType) String() string   { return name(typeNames, t) }
func (p Portion) String() string       { return name(portionNames, p) }
func (a APDU) String() string          { return name(apduNames, a) }
func (s State) String() string         { return name(stateNames, s) }
func (p Primitive) String() string     { return name(primitiveNames, p) }
func (k ComponentKind) String() string { return name(kindNames, k) }
func (c AbortCause) String() string    { return name(causeNames, c) }
func (p Problem) String() string       { return name(problemNames, p) }

func (c Code) String() string {
	if c.Global != "" {
		return c.Global.String()
	}
	return strconv.Itoa(int(c.Local))
}
