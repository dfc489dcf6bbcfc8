package directory

import (
	"slices"

	"github.com/chappe/chappe/internal/e164"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

// setSecrets stores those of the credentials that are new, and adds their names to given.
// A secret that stays the same keeps its failures, so importing a file again unlocks nobody.
func (d *Directory) setSecrets(tx *store.Tx, userID string, c *sdfv1.Credentials, given map[string]bool) (changed bool, e *sdfv1.Error) {
	stored := new(sdfv1.Secrets)
	if _, e := load(tx, kindSecrets, userID, stored); e != nil {
		return false, e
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
		case !card && !e164.Digits(s.value, 4, 12):
			return false, invalid("%s: a PIN is 4 to 12 digits and nothing else", s.name)
		}
		given[s.name] = true
		i := slices.IndexFunc(stored.Secrets, func(old *sdfv1.Secret) bool { return old.Kind == s.kind })
		if i < 0 {
			i, stored.Secrets = len(stored.Secrets), append(stored.Secrets, nil)
		} else if d.Keys.Matches(userID, s.kind, []byte(s.value), stored.Secrets[i].Sealed) {
			continue
		}
		stored.Secrets[i], changed = &sdfv1.Secret{Kind: s.kind, Sealed: d.Keys.Seal(userID, s.kind, []byte(s.value))}, true
	}
	if changed {
		tx.Put(kindSecrets, userID, encode(stored))
	}
	return changed, nil
}
