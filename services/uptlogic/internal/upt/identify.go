package upt

import (
	"errors"
	"strings"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// claim is who a caller says they are, and how far they have proved it.
type claim struct {
	Identity string `json:"i,omitempty"`
	// Command is the command type of the card that they wish to use, or 0.
	Command uint32 `json:"c,omitempty"`
	// UserID is set once they are authenticated.
	UserID string `json:"u,omitempty"`
}

func (c claim) name() *sdfv1.Name {
	return &sdfv1.Name{Name: &sdfv1.Name_Identity{Identity: c.Identity}}
}

// readClaim reads IDENTITY, IDENTITY*PIN or IDENTITY*COMMAND, as dialled or keyed.
func (s *session) readClaim(keyed string) (claim, error) {
	identity, proof, proved := strings.Cut(keyed, "*")
	if number, ok := s.settings.Plan.international(identity); ok {
		identity = number
	}
	if !isDigits(identity, 1, 20) {
		return claim{}, errWrong
	}
	if !proved {
		return claim{Identity: identity}, nil
	}
	return s.readProof(claim{Identity: identity}, proof)
}

// readProof checks a PIN, or notes the choice of a card.
func (s *session) readProof(who claim, keyed string) (_ claim, err error) {
	switch {
	case keyed == "1":
		who.Command = commandTerminal
	case keyed == "2":
		who.Command = commandKeypad
	case !isPIN(keyed):
		err = errWrong
	default:
		if who.UserID, err = s.authenticate(&sdfv1.AuthenticateRequest{Name: who.name(), Pin: keyed}); wrongSecret(err) {
			err = errNotRecognised
		}
	}
	return who, err
}

// identify asks for what a claim lacks, and returns the authenticated user (§7.1.2). A caller
// hears the same whether or not the identity exists. err is what has come of the claim so far.
func (s *session) identify(who claim, err error) (string, error) {
	for attempt := 1; err == nil && who.UserID == "" && who.Command == 0; attempt++ {
		if attempt > s.settings.Attempts {
			return "", errAttempts
		}
		if who.Identity == "" {
			who, err = ask(s, question{prompt: enterIdentity}, s.readClaim)
			if err != nil || who.UserID != "" || who.Command != 0 {
				break
			}
		}
		claimed := who
		who, err = ask(s, question{prompt: enterPIN, secret: true}, func(keyed string) (claim, error) { return s.readProof(claimed, keyed) })
		if errors.Is(err, errCancelled) { // the way back from a slip in the identity
			who, err = claim{}, nil
		}
	}
	if problem(err) == sdfv1.Problem_PROBLEM_INAPPROPRIATE_AUTHENTICATION {
		who.Command, err = s.usualCommand(), s.play(cardNeeded)
	}
	if err == nil && who.Command != 0 {
		who.UserID, err = s.challenge(who)
	}
	if errors.Is(err, errLocked) {
		return s.unblock(who)
	}
	return who.UserID, err
}
