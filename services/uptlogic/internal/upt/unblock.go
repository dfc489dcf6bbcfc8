package upt

import (
	"errors"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// unblock lets a user who is locked out back in with their unblocking PIN. Whoever has used a
// PIN has forgotten it, and chooses a new one. The unblocking PIN never stands in for a card.
func (s *session) unblock(who claim) (userID string, err error) {
	userID, err = s.askPIN(who.name(), sdfv1.SecretKind_SECRET_KIND_UNBLOCKING_PIN, enterUnblockingPIN)
	if errors.Is(err, errAttempts) || errors.Is(err, errCancelled) {
		err = errLocked
	}
	if err != nil {
		return "", err
	}
	user, err := s.profileOfUser(userID)
	if err != nil {
		return "", err
	}
	s = s.as(user)
	if err := s.play(unblocked); err != nil {
		return "", err
	}
	if who.Command == 0 && !user.GetStrongAuthenticationRequired() {
		return userID, s.newPIN(sdfv1.SecretKind_SECRET_KIND_PIN)
	}
	if who.Command == 0 {
		who.Command = s.usualCommand()
	}
	return s.challenge(who)
}
