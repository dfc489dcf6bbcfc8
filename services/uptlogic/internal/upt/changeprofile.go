package upt

import (
	"maps"
	"slices"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func (s *session) changeOwnProfile() error {
	if err := needFeature(s.user, sdfv1.Feature_FEATURE_PROFILE_MODIFICATION); err != nil {
		return err
	}
	return s.changeProfile(s.user)
}

// changeProfile changes one thing in a profile (§7.4). Credit, barring and subscriptions are the operator's.
func (s *session) changeProfile(p *sdfv1.Profile) error {
	topics := []func(*sdfv1.Profile) (*sdfv1.ModifyEntryRequest, error){
		s.askDefaultTerminal, s.askForwarding, s.askRinging, s.askLanguage, s.askFeature,
	}
	key, err := s.choose(len(topics), changeMenu)
	if err != nil {
		return err
	}
	return s.retrying(func() error {
		request, err := topics[key-1](p)
		if err != nil {
			return err
		}
		response, err := s.commit(request)
		if err != nil {
			return err
		}
		s.Label("outcome", "profile_changed")
		if changed := response.GetEntry().GetProfile(); changed.GetUserId() == s.user.GetUserId() {
			return s.as(changed).play(profileChanged) // perhaps in a new language
		}
		return s.play(profileChanged)
	})
}

func (s *session) askDefaultTerminal(p *sdfv1.Profile) (*sdfv1.ModifyEntryRequest, error) {
	number, err := s.askDestination()
	return profileUpdate(p, "default_terminal", &sdfv1.Profile{DefaultTerminal: number}), err
}

func (s *session) askForwarding(p *sdfv1.Profile) (*sdfv1.ModifyEntryRequest, error) {
	if err := needSubscription(p, sdfv1.Feature_FEATURE_FORWARDING); err != nil {
		return nil, err
	}
	key, err := s.choose(len(forwardingCases), chooseForwarding)
	if err != nil {
		return nil, err
	}
	number, err := s.askDestination()
	return forwardingUpdate(p, key-1, number), err
}

// askDestination returns a number for calls to go to, or nothing for none.
func (s *session) askDestination() (string, error) {
	number, err := s.askNumberOrZero(enterNumberOrNone)
	if err != nil || number == "" {
		return "", err
	}
	if err := s.confirmed(confirmNumber, spokenDigits(number)); err != nil {
		return "", err
	}
	return number, s.mayReceive(number)
}

func (s *session) askRinging(p *sdfv1.Profile) (*sdfv1.ModifyEntryRequest, error) {
	if err := needFeature(p, sdfv1.Feature_FEATURE_MULTIPLE_TERMINALS); err != nil {
		return nil, err
	}
	inTurn, err := s.confirm(chooseRinging)
	ringing := sdfv1.Ringing_RINGING_SIMULTANEOUS
	if inTurn {
		ringing = sdfv1.Ringing_RINGING_SEQUENTIAL
	}
	return profileUpdate(p, "ringing", &sdfv1.Profile{Ringing: ringing}), err
}

func (s *session) askLanguage(p *sdfv1.Profile) (*sdfv1.ModifyEntryRequest, error) {
	languages := slices.Sorted(maps.Keys(s.settings.Announcements.Languages))
	key, err := s.choose(len(languages), chooseLanguage)
	if err != nil {
		return nil, err
	}
	return profileUpdate(p, "language", &sdfv1.Profile{Language: languages[key-1]}), nil
}

func (s *session) askFeature(p *sdfv1.Profile) (*sdfv1.ModifyEntryRequest, error) {
	key, err := s.choose(len(switchable), chooseFeature)
	if err != nil {
		return nil, err
	}
	feature := switchable[key-1].feature
	if err := needSubscription(p, feature); err != nil {
		return nil, err
	}
	on, err := s.confirm(onOrOff)
	return featureChange(p, feature, on), err
}
