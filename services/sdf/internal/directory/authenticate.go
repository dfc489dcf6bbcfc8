package directory

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/sdf/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/keyring"
)

const (
	// maxChallenges bounds those that a user has open. A further one takes the oldest one's place.
	maxChallenges = 8
	// decoySlot is the octets of a name's tag that choose its slot, which bounds the decoys at 65,536.
	decoySlot = 2

	cardKey       = sdfv1.SecretKind_SECRET_KIND_CARD_KEY
	unblockingPIN = sdfv1.SecretKind_SECRET_KIND_UNBLOCKING_PIN
)

// claimant is whom a caller claims to be. A name that nobody has gets a decoy, which has no
// secrets but counts failures and keeps challenges, so that neither answer nor delay gives it away.
type claimant struct {
	profile *sdfv1.Profile // nil for a decoy
	tag     []byte
	secrets *storedv1.Secrets
}

func (w *write) claimant(name *sdfv1.Name) (*claimant, *sdfv1.Error) {
	id, text := resolve(w.tx, name)
	if text == "" {
		return nil, badName("the request names no user")
	}
	if p := w.profile(id); p != nil && p.HomeProvider == "" {
		return &claimant{profile: p, secrets: w.secrets(id)}, nil
	}
	c := &claimant{tag: w.Keys.Tag([]byte(text)), secrets: new(storedv1.Secrets)}
	if data, ours := bytes.CutPrefix(w.tx.Get(kindDecoy, string(c.tag[:decoySlot])), c.tag); ours && proto.Unmarshal(data, c.secrets) != nil {
		c.secrets.Reset()
	}
	return c, nil
}

func (w *write) putClaimant(c *claimant) {
	c.secrets.Secrets = slices.DeleteFunc(c.secrets.Secrets, func(s *storedv1.Secret) bool { return len(s.Sealed) == 0 && s.Failures == 0 })
	if c.profile != nil {
		w.tx.Put(kindSecrets, c.profile.UserId, encode(c.secrets))
	} else {
		w.tx.Put(kindDecoy, string(c.tag[:decoySlot]), slices.Concat(c.tag, encode(c.secrets)))
	}
}

func newChallenge(command uint32) (*sdfv1.Challenge, *sdfv1.Error) {
	challenge := &sdfv1.Challenge{Value: make([]byte, 16), CommandType: cmp.Or(command, keyring.CommandOctets)}
	_, _ = rand.Read(challenge.Value) // never fails
	switch challenge.CommandType {
	case keyring.CommandOctets:
	case keyring.CommandDigits:
		challenge.Value = fmt.Appendf(nil, "%010d", binary.BigEndian.Uint64(challenge.Value)%10_000_000_000)
	default:
		return nil, invalid("command_type: %d is neither 1 nor 2", command)
	}
	return challenge, nil
}

func (w *write) challenge(request *sdfv1.ChallengeRequest) *sdfv1.ChallengeResponse {
	if w.forPartner() {
		if _, e := w.Partners.admit(w.origin, false); e != nil {
			return &sdfv1.ChallengeResponse{Error: e}
		}
	} else if v := w.visitor(w.tx, request.Name); v != nil {
		return w.challengeVisitor(v, request.CommandType)
	}
	c, unnamed := w.claimant(request.Name)
	challenge, e := newChallenge(request.CommandType)
	if e = cmp.Or(unnamed, e); e != nil {
		return &sdfv1.ChallengeResponse{Error: e}
	}
	challenge.ExpireTime = timestamppb.New(w.now.Add(w.Config.ChallengeLifetime))
	open := slices.DeleteFunc(c.secrets.Challenges, func(old *sdfv1.Challenge) bool { return w.passed(old.ExpireTime) })
	open = append(open, challenge)
	c.secrets.Challenges = open[max(len(open)-maxChallenges, 0):]
	w.putClaimant(c)
	return &sdfv1.ChallengeResponse{Challenge: challenge}
}

// proves checks the request against a secret, and uses its challenge up.
func (w *write) proves(c *claimant, s *storedv1.Secret, request *sdfv1.AuthenticateRequest) bool {
	if s.Kind != cardKey {
		return w.Keys.Matches(c.profile.GetUserId(), s.Kind, []byte(request.Pin), s.Sealed)
	}
	for i, challenge := range c.secrets.Challenges {
		if bytes.Equal(challenge.Value, request.Challenge) {
			c.secrets.Challenges = slices.Delete(c.secrets.Challenges, i, i+1)
			return w.Keys.Answers(c.profile.GetUserId(), s.Sealed, challenge, request.Response) && !w.passed(challenge.ExpireTime)
		}
	}
	return false
}

func lockedOut() *sdfv1.AuthenticateResponse {
	return &sdfv1.AuthenticateResponse{Error: denied(sdfv1.Problem_PROBLEM_LOCKED, "too many attempts have failed")}
}

func wrongSecret(attemptsLeft uint32) *sdfv1.AuthenticateResponse {
	return &sdfv1.AuthenticateResponse{
		Error: denied(sdfv1.Problem_PROBLEM_INVALID_CREDENTIALS, "the identity or the secret is wrong"), AttemptsLeft: attemptsLeft,
	}
}

// authenticate is a write, so guesses are judged one at a time, and no verdict is told before
// the failures ahead of it are on disk.
func (w *write) authenticate(request *sdfv1.AuthenticateRequest) *sdfv1.AuthenticateResponse {
	if w.forPartner() {
		return w.authenticateForPartner(request)
	}
	if v := w.visitor(w.tx, request.Name); v != nil {
		return w.authenticateVisitor(v, request)
	}
	return w.judge(request)
}

func (w *write) judge(request *sdfv1.AuthenticateRequest) *sdfv1.AuthenticateResponse {
	c, e := w.claimant(request.Name)
	if e != nil {
		return &sdfv1.AuthenticateResponse{Error: e}
	}
	kind := request.Kind
	if kind != cardKey {
		if kind, e = pinKind(kind); e != nil {
			return &sdfv1.AuthenticateResponse{Error: e}
		}
	}
	s, limit := secretOf(c.secrets, kind), w.Config.MaxFailures
	if kind == unblockingPIN {
		limit = w.Config.MaxUnblockingFailures
	} else if kind != cardKey && len(s.Sealed) == 0 {
		s = secretOf(c.secrets, sdfv1.SecretKind_SECRET_KIND_PIN)
	}
	w.keep = true
	switch {
	case s.Locked:
		w.tx.Forget()
		return lockedOut()
	case !w.proves(c, s, request):
		s.Failures++
		s.Locked = s.Failures >= limit
		if w.putClaimant(c); !s.Locked {
			return wrongSecret(limit - s.Failures)
		}
		if kind == cardKey {
			w.cardChanged(c.profile)
		}
		return lockedOut()
	case kind == unblockingPIN:
		unlock(c.secrets)
		w.putClaimant(c)
		w.cardChanged(c.profile)
	case kind == cardKey || s.Failures > 0:
		s.Failures = 0
		w.putClaimant(c)
	default:
		w.tx.Forget()
	}
	switch {
	case c.profile.Suspended:
		return &sdfv1.AuthenticateResponse{Error: suspended()}
	case c.profile.StrongAuthenticationRequired && kind == sdfv1.SecretKind_SECRET_KIND_PIN:
		return &sdfv1.AuthenticateResponse{Error: denied(sdfv1.Problem_PROBLEM_INAPPROPRIATE_AUTHENTICATION, "the user must answer a challenge")}
	}
	return &sdfv1.AuthenticateResponse{UserId: c.profile.UserId}
}
