package directory

import (
	"cmp"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/chappe/chappe/internal/e164"
	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/sdf/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// proposalLifetime is how long a new PIN waits to be repeated.
const proposalLifetime = 5 * time.Minute

func (w *write) secrets(userID string) *storedv1.Secrets {
	stored := new(storedv1.Secrets)
	w.load(kindSecrets, userID, stored)
	return stored
}

// secretOf adds an empty secret if there is none of the kind. Nothing matches that, but its failures count.
func secretOf(stored *storedv1.Secrets, kind sdfv1.SecretKind) *storedv1.Secret {
	for _, s := range stored.Secrets {
		if s.Kind == kind {
			return s
		}
	}
	s := &storedv1.Secret{Kind: kind}
	stored.Secrets = append(stored.Secrets, s)
	return s
}

func checkPIN(field, pin string) *sdfv1.Error {
	if !e164.Digits(pin, 4, 12) {
		return invalid("%s: a PIN is 4 to 12 digits and nothing else", field)
	}
	return nil
}

// setSecrets stores those of the credentials that are new.
// A secret that stays the same keeps its failures, so importing a file again unlocks nobody.
func (w *write) setSecrets(userID string, c *sdfv1.Credentials, remove []sdfv1.SecretKind) (changed bool, e *sdfv1.Error) {
	stored := w.secrets(userID)
	if len(remove) > 0 {
		before := len(stored.Secrets)
		stored.Secrets = slices.DeleteFunc(stored.Secrets, func(s *storedv1.Secret) bool { return slices.Contains(remove, s.Kind) })
		changed = len(stored.Secrets) < before
		w.give("remove_secrets")
	}
	for _, s := range []struct {
		name, value string
		kind        sdfv1.SecretKind
	}{
		{"pin", c.GetPin(), sdfv1.SecretKind_SECRET_KIND_PIN},
		{"secure_answer_pin", c.GetSecureAnswerPin(), sdfv1.SecretKind_SECRET_KIND_SECURE_ANSWER_PIN},
		{"pickup_pin", c.GetPickupPin(), sdfv1.SecretKind_SECRET_KIND_PICKUP_PIN},
		{"unblocking_pin", c.GetUnblockingPin(), sdfv1.SecretKind_SECRET_KIND_UNBLOCKING_PIN},
		{"card_key", string(c.GetCardKey()), sdfv1.SecretKind_SECRET_KIND_CARD_KEY},
	} {
		switch card := s.kind == sdfv1.SecretKind_SECRET_KIND_CARD_KEY; {
		case s.value == "":
			continue
		case card && (len(s.value) < 16 || len(s.value) > 64):
			return false, invalid("card_key: a key has 16 to 64 octets")
		case !card:
			if e := checkPIN(s.name, s.value); e != nil {
				return false, e
			}
		}
		w.give(s.name)
		if old := secretOf(stored, s.kind); old.Sealed == nil || !w.Keys.Matches(userID, s.kind, []byte(s.value), old.Sealed) {
			old.Sealed, old.Failures, old.Locked, changed = w.Keys.Seal(userID, s.kind, []byte(s.value)), 0, false, true
		}
	}
	if changed {
		stored.Proposed, stored.ProposalExpireTime = nil, nil
		w.tx.Put(kindSecrets, userID, encode(stored))
	}
	return changed, nil
}

func pinKind(kind sdfv1.SecretKind) (sdfv1.SecretKind, *sdfv1.Error) {
	if kind < 0 || kind >= sdfv1.SecretKind_SECRET_KIND_CARD_KEY {
		return 0, invalid("kind: %v is not a kind of PIN", kind)
	}
	return cmp.Or(kind, sdfv1.SecretKind_SECRET_KIND_PIN), nil
}

func (w *write) proposePIN(userID string, change *sdfv1.NewPin) *sdfv1.Error {
	kind, e := pinKind(change.Kind)
	if e = cmp.Or(e, checkPIN("pin", change.Pin)); e != nil {
		return e
	}
	stored := w.secrets(userID)
	stored.Proposed = &storedv1.Secret{Kind: kind, Sealed: w.Keys.Seal(userID, kind, []byte(change.Pin))}
	stored.ProposalExpireTime = timestamppb.New(w.now.Add(proposalLifetime))
	w.tx.Put(kindSecrets, userID, encode(stored))
	return nil
}

func (w *write) confirmPIN(userID string, change *sdfv1.NewPin) *sdfv1.Error {
	kind, e := pinKind(change.Kind)
	if e != nil {
		return e
	}
	stored := w.secrets(userID)
	if proposed := stored.Proposed; w.Keys.Matches(userID, kind, []byte(change.Pin), proposed.GetSealed()) && !w.passed(stored.ProposalExpireTime) {
		s := secretOf(stored, kind)
		s.Sealed, s.Failures, s.Locked = proposed.Sealed, 0, false
	} else {
		e, w.keep = conflict(sdfv1.Problem_PROBLEM_PIN_MISMATCH, "this is not the PIN that was proposed in the last %v", proposalLifetime), true
	}
	stored.Proposed, stored.ProposalExpireTime = nil, nil
	w.tx.Put(kindSecrets, userID, encode(stored))
	return e
}

func unlock(stored *storedv1.Secrets) {
	for _, s := range stored.Secrets {
		s.Failures, s.Locked = 0, false
	}
}

func (w *write) unblock(userID string) *sdfv1.Error {
	if w.actor == "" {
		return denied(sdfv1.Problem_PROBLEM_INSUFFICIENT_ACCESS_RIGHTS, "only an operator unblocks without the unblocking PIN")
	}
	stored := w.secrets(userID)
	unlock(stored)
	w.cardChanged(w.profile(userID))
	w.tx.Put(kindSecrets, userID, encode(stored))
	return nil
}
