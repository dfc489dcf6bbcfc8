package upt

import (
	"cmp"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/chappe/chappe/logic"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

const (
	// additionalCallingParty is a qualifier of Q.763 §3.26.
	additionalCallingParty = 6
	// maxDisplay is what a terminal's display takes, and keeps a Connect within one message.
	maxDisplay = 32
)

// connectTo returns the Connect to a terminal, with what is shown there.
func (c *call) connectTo(to *callee, terminal string) *inapv1.Operation {
	arg := &inapv1.ConnectArg{DestinationRoutingAddress: []*inapv1.Number{logic.Number(terminal)}}
	if c.maker != nil && c.speaksCAP() {
		// CAP cannot replace the calling party's number.
		arg.GenericNumbers = []*inapv1.Number{c.callingNumber()}
		arg.GenericNumbers[0].Qualifier = additionalCallingParty
	} else if c.maker != nil {
		arg.CallingPartyNumber = c.callingNumber()
	}
	if to.onward != "" {
		// It is for the second trigger, which decides whether a terminal shows it.
		arg.OriginalCalledPartyId = logic.Number(to.number)
		arg.OriginalCalledPartyId.Presentation = inapv1.Presentation_PRESENTATION_RESTRICTED
	} else if arg.AlertingPattern = c.alertingPattern(to); to.has(sdfv1.Feature_FEATURE_INTENDED_RECIPIENT) {
		arg.OriginalCalledPartyId, arg.DisplayInformation = logic.Number(to.number), recipientName(to)
	}
	c.markDiversion(arg)
	return &inapv1.Operation{Argument: &inapv1.Operation_Connect{Connect: arg}}
}

// attemptTo is connectTo for a terminal that rings in a segment of its own.
func (c *call) attemptTo(to *callee, terminal string, leg uint32) *inapv1.Operation {
	arg := &inapv1.InitiateCallAttemptArg{
		DestinationRoutingAddress: []*inapv1.Number{logic.Number(terminal)}, LegToBeCreated: leg, NewCallSegment: leg,
		CallingPartyNumber: c.callingNumber(), AlertingPattern: c.alertingPattern(to),
	}
	if to.has(sdfv1.Feature_FEATURE_INTENDED_RECIPIENT) {
		arg.CalledDirectoryNumber = logic.Number(to.number)
	}
	return &inapv1.Operation{Argument: &inapv1.Operation_InitiateCallAttempt{InitiateCallAttempt: arg}}
}

// callingNumber is the personal number of a UPT user who calls, or else the line's. A line that withholds its own withholds both.
func (c *call) callingNumber() *inapv1.Number {
	line := c.Query().GetInitialDp().GetCallingPartyNumber()
	if c.maker == nil {
		return line
	}
	number := logic.Number(presented(c.maker))
	if p := line.GetPresentation(); p == inapv1.Presentation_PRESENTATION_RESTRICTED || p == inapv1.Presentation_PRESENTATION_RESTRICTED_BY_NETWORK {
		number.Presentation = inapv1.Presentation_PRESENTATION_RESTRICTED
	}
	return number
}

func presented(user *sdfv1.Profile) string { return cmp.Or(user.GetNumbers()...) }

func (c *call) alertingPattern(to *callee) []byte {
	if !to.has(sdfv1.Feature_FEATURE_UPT_INDICATIONS) {
		return nil
	}
	return []byte{0, 0, c.settings.Calls.AlertingPattern}
}

// recipientName is the user's name in the IA5 characters of a display, without accents, or else their number.
func recipientName(to *callee) string {
	var name []byte
	for _, r := range norm.NFD.String(to.user.GetDisplayName()) {
		if r >= ' ' && r <= '~' {
			name = append(name, byte(r))
		} else if !unicode.Is(unicode.Mn, r) {
			return "+" + to.number
		}
	}
	return cmp.Or(string(name[:min(len(name), maxDisplay)]), "+"+to.number)
}
