package upt

import (
	"math"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// switchable are the features that a user can turn on and off, in the order of their keys.
var switchable = []struct {
	feature sdfv1.Feature
	on      *announcement
}{
	{sdfv1.Feature_FEATURE_FORWARDING, heardForwarding},
	{sdfv1.Feature_FEATURE_CALL_PICKUP, heardPickup},
	{sdfv1.Feature_FEATURE_SECURE_ANSWER, heardSecureAnswer},
	{sdfv1.Feature_FEATURE_INTENDED_RECIPIENT, heardRecipient},
	{sdfv1.Feature_FEATURE_UPT_INDICATIONS, heardIndications},
}

func (s *session) readOwnProfile() error {
	if err := needFeature(s.user, sdfv1.Feature_FEATURE_PROFILE_INTERROGATION); err != nil {
		return err
	}
	return s.readProfile(s.user)
}

// readProfile reads out one part of a profile (§7.4).
func (s *session) readProfile(p *sdfv1.Profile) error {
	topics := []func(*sdfv1.Profile) speech{s.tellRegistrations, tellForwarding, tellRestrictions, tellFeatures}
	key, err := s.choose(len(topics), readMenu)
	if err != nil {
		return err
	}
	said := topics[key-1](p)
	said.addIf(len(said) == 0, heardNothing)
	return s.say(said)
}

func (s *session) tellRegistrations(p *sdfv1.Profile) (said speech) {
	kinds := map[sdfv1.RegistrationKind]*announcement{
		forIncoming: heardIncoming, forOutgoing: heardOutgoing, forAllCalls: heardAllCalls, forLinked: heardLinked,
	}
	zone := userZone(s.user)
	for _, r := range p.GetRegistrations() {
		if kinds[r.Kind] == nil {
			continue
		}
		said.add(kinds[r.Kind], spokenDigits(r.Terminal))
		said.addIf(r.StartTime != nil, heardStart, s.spokenMoment(r.StartTime.AsTime().In(zone))...)
		said.addIf(r.ExpireTime != nil, limitUntil, s.spokenMoment(r.ExpireTime.AsTime().In(zone))...)
		said.addIf(r.CallsLeft != nil, limitCalls, spokenInteger(r.GetCallsLeft()))
	}
	said.addNumber(heardDefault, p.GetDefaultTerminal())
	return said
}

func tellForwarding(p *sdfv1.Profile) (said speech) {
	if f := p.GetForwarding(); hasFeature(p, sdfv1.Feature_FEATURE_FORWARDING) {
		said.addNumber(heardAlways, f.GetUnconditional())
		said.addNumber(heardBusy, f.GetBusy())
		said.addNumber(heardNoAnswer, f.GetNoAnswer())
		said.addNumber(heardUnreachable, f.GetUnreachable())
	}
	return said
}

func tellRestrictions(p *sdfv1.Profile) (said speech) {
	left, known := creditLeft(p)
	said.addIf(known, heardCredit, spokenInteger(uint32(min(left, math.MaxInt32))))
	for i, a := range []*announcement{heardBarredIn, heardBarredOut, heardBarredAbroad, heardBarredSome} {
		said.addIf(barrings(p)[i], a)
	}
	return said
}

// hiddenCredit is the limit that stands for a credit which a visitor's home does not show.
const hiddenCredit = 1 << 53

func creditLeft(p *sdfv1.Profile) (left int64, known bool) {
	credit := p.GetCredit()
	return max(credit.GetLimit()-credit.GetUsed(), 0), credit != nil && credit.GetLimit() != hiddenCredit
}

// barrings reports whether incoming, outgoing, international and some other calls are barred.
func barrings(p *sdfv1.Profile) [4]bool {
	b := p.GetBarring()
	// A visitor's bar on international calls comes as one on all but their own country's.
	partly := isVisitor(p) && b.GetOutgoing() && len(b.GetAllowedPrefixes()) > 0
	return [4]bool{b.GetIncoming(), b.GetOutgoing() && !partly, b.GetInternational(), partly || len(b.GetCalledPrefixes()) > 0}
}

func tellFeatures(p *sdfv1.Profile) (said speech) {
	for _, f := range switchable {
		said.addIf(hasFeature(p, f.feature), f.on)
	}
	said.addIf(p.GetRinging() == sdfv1.Ringing_RINGING_SIMULTANEOUS, heardSimultaneous)
	return said
}

func (sp *speech) addNumber(a *announcement, number string) {
	sp.addIf(number != "", a, spokenDigits(number))
}
