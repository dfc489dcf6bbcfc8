package upt

import (
	"errors"
	"slices"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// changePIN changes the user's PIN, or asks which if they can have several.
func (s *session) changePIN() error {
	secureAnswer := slices.Contains(s.user.GetFeatures(), sdfv1.Feature_FEATURE_SECURE_ANSWER)
	pickup := slices.Contains(s.user.GetFeatures(), sdfv1.Feature_FEATURE_CALL_PICKUP)
	if !secureAnswer && !pickup {
		return s.newPIN(sdfv1.SecretKind_SECRET_KIND_PIN)
	}
	switch key, err := s.choose(3, choosePIN); {
	case err != nil:
		return err
	case key == 1:
		return s.newPIN(sdfv1.SecretKind_SECRET_KIND_PIN)
	case key == 2 && secureAnswer:
		return s.newPIN(sdfv1.SecretKind_SECRET_KIND_SECURE_ANSWER_PIN)
	case key == 3 && pickup:
		return s.newPIN(sdfv1.SecretKind_SECRET_KIND_PICKUP_PIN)
	}
	return refusal(sdfv1.Problem_PROBLEM_NOT_SUBSCRIBED)
}

// newPIN has a PIN keyed twice. The SDF compares the two, so that the first need not be kept here.
func (s *session) newPIN(kind sdfv1.SecretKind) error {
	enter := func(a *announcement, repeated bool) error {
		_, err := ask(s, question{prompt: a, secret: true}, func(keyed string) (none struct{}, err error) {
			if !isPIN(keyed) {
				return none, errWrong
			}
			_, err = s.modify(pinEntry(s.user.GetUserId(), &sdfv1.NewPin{Kind: kind, Pin: keyed}, repeated))
			if repeated && errors.Is(err, errInDoubt) {
				err = errUnconfirmed // it cannot go again after a wait, since the PIN is not kept
			}
			return none, err
		})
		return err
	}
	return s.retrying(func() error {
		if err := enter(enterNewPIN, false); err != nil {
			return err
		}
		if err := enter(repeatNewPIN, true); err != nil {
			return err
		}
		s.Label("outcome", "pin_changed")
		return s.play(pinChanged)
	})
}
