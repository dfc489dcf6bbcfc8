// Package uptrose codes the operations between an ISDN terminal and the UPT service,
// which docs/Chappe-UPT.asn1 defines. The types have that module's names.
package uptrose

import "bytes"

// The local codes of the operations, and of the one error.
const (
	OpRegister          = 8781
	OpDeregister        = 8782
	OpReadProfile       = 8783
	OpChangeProfile     = 8784
	OpChallenge         = 8791
	OpFurtherTerminal   = 8792
	OpRegistrationEnded = 8793
	ErrorRefused        = 8780
)

var names = map[int32]string{
	OpRegister: "register", OpDeregister: "deregister", OpReadProfile: "readProfile", OpChangeProfile: "changeProfile",
	OpChallenge: "challenge", OpFurtherTerminal: "furtherTerminal", OpRegistrationEnded: "registrationEnded", ErrorRefused: "refused",
}

// Name returns the name of an operation or of the error, or "".
func Name(code int32) string { return names[code] }

// NewArgument returns a pointer to an operation's empty argument, or nil if it has none.
func NewArgument(code int32) any {
	return map[int32]any{
		OpRegister: new(RegisterArg), OpDeregister: new(DeregisterArg), OpReadProfile: new(ReadProfileArg),
		OpChangeProfile: new(ChangeProfileArg), OpChallenge: new(ChallengeArg), OpRegistrationEnded: new(RegistrationEndedArg),
	}[code]
}

// HoldsPIN reports whether some octets, such as a component in any of its wrappings, may hold a PIN:
// they have the code of a request, and what follows is not an argument without one.
func HoldsPIN(data []byte) bool {
	for code := int32(OpRegister); code <= OpChangeProfile; code++ {
		for rest, found := data, true; found; {
			if _, rest, found = bytes.Cut(rest, []byte{2, 2, byte(code >> 8), byte(code)}); found && !harmless(code, rest) {
				return true
			}
		}
	}
	return false
}

// A field's tag has its ASN.1 name and its number, and then any of: must, for one that is not
// optional; secret; text, for a string that is not numeric; the range of a value or of a string's
// size; and items= with that of a list. An optional field is absent when it is zero.

// Credentials say who asks.
type Credentials struct {
	Identity string `ber:"identity 0 must 1..20"`
	PIN      string `ber:"pin 1 secret 4..12"`
}

// Request is what every request starts with.
type Request struct {
	Credentials *Credentials `ber:"credentials 0"`
	FollowOn    bool         `ber:"followOn 1"`
}

// Head returns the common part of any request.
func (r *Request) Head() *Request { return r }

// RegisterArg asks for a registration. Its times are seconds.
type RegisterArg struct {
	Request
	Kind      Kind     `ber:"kind 2 must 1..4"`
	Terminals []string `ber:"terminals 3 1..15 items=1..16"`
	Keep      bool     `ber:"keep 4"`
	Duration  int64    `ber:"duration 5 1..315360000"`
	Calls     int64    `ber:"calls 6 1..999999"`
	Delay     int64    `ber:"delay 7 1..315360000"`
	Notify    bool     `ber:"notify 8"`
}

// RegisterResult confirms one.
type RegisterResult struct {
	Terminals        int64 `ber:"terminals 0 must 1..16"`
	EndsIn           int64 `ber:"endsIn 1 1.."`
	AccessCodeNeeded bool  `ber:"accessCodeNeeded 2"`
}

// DeregisterArg ends registrations.
type DeregisterArg struct {
	Request
	Kind       Kind     `ber:"kind 2 must 1..4"`
	Terminals  []string `ber:"terminals 3 1..15 items=1..16"`
	Everywhere bool     `ber:"everywhere 4"`
}

// DeregisterResult counts them.
type DeregisterResult struct {
	Ended int64 `ber:"ended 0 must 1.."`
}

// ReadProfileArg asks for one topic of the profile.
type ReadProfileArg struct {
	Request
	Topic Topic `ber:"topic 2 must 1..4"`
	Skip  int64 `ber:"skip 3 0..255"`
}

// ReadProfileResult has what the profile holds of it.
type ReadProfileResult struct {
	Registrations   []Registration `ber:"registrations 0"`
	More            int64          `ber:"more 1 0..255"`
	DefaultTerminal string         `ber:"defaultTerminal 2 1..15"`
	Unconditional   string         `ber:"unconditional 3 1..15"`
	Busy            string         `ber:"busy 4 1..15"`
	NoAnswer        string         `ber:"noAnswer 5 1..15"`
	Unreachable     string         `ber:"unreachable 6 1..15"`
	Credit          *int64         `ber:"credit 7 0.."`
	Barred          []Barring      `ber:"barred 8"`
	Features        []Feature      `ber:"features 9"`
	Ringing         Ringing        `ber:"ringing 10 1..2"`
	Language        string         `ber:"language 11 text 1..35"`
}

// Registration is one of a user's.
type Registration struct {
	Kind     Kind   `ber:"kind 0 must 1..4"`
	Terminal string `ber:"terminal 1 must 1..15"`
	StartsIn int64  `ber:"startsIn 2 1.."`
	EndsIn   int64  `ber:"endsIn 3 1.."`
	Calls    int64  `ber:"calls 4 1.."`
}

// ChangeProfileArg has exactly one field besides the Request. An empty number means none.
type ChangeProfileArg struct {
	Request
	DefaultTerminal *string `ber:"defaultTerminal 2 0..15"`
	Unconditional   *string `ber:"unconditional 3 0..15"`
	Busy            *string `ber:"busy 4 0..15"`
	NoAnswer        *string `ber:"noAnswer 5 0..15"`
	Unreachable     *string `ber:"unreachable 6 0..15"`
	FeatureOn       Feature `ber:"featureOn 7 1.."`
	FeatureOff      Feature `ber:"featureOff 8 1.."`
	Ringing         Ringing `ber:"ringing 9 1..2"`
	Language        string  `ber:"language 10 text 1..35"`
	PIN             string  `ber:"pin 11 secret 4..12"`
}

// ChallengeArg is the first pass of strong authentication.
type ChallengeArg struct {
	CommandType int64  `ber:"commandType 0 must 1..255"`
	Value       []byte `ber:"value 1 must 1..64"`
}

// ChallengeResult is the second.
type ChallengeResult struct {
	Response []byte `ber:"response 0 must 1..64"`
}

// FurtherTerminalResult names one more terminal, or none.
type FurtherTerminalResult struct {
	Terminal string `ber:"terminal 0 1..15"`
}

// RegistrationEndedArg tells a terminal that a user is no longer registered there.
type RegistrationEndedArg struct {
	Number string `ber:"number 0 must 1..15"`
	Kind   Kind   `ber:"kind 1 must 1..4"`
}
