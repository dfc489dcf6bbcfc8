package keyring

import (
	"bytes"
	"encoding/hex"
	"os"
	"path/filepath"
	"testing"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

const (
	pin  = sdfv1.SecretKind_SECRET_KIND_PIN
	card = sdfv1.SecretKind_SECRET_KIND_CARD_KEY
)

func fromText(t *testing.T, text string) *Keyring {
	t.Helper()
	path := filepath.Join(t.TempDir(), "key")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	k, err := Load(path)
	if err != nil {
		t.Fatal(err)
	}
	return k
}

// Stored PINs depend on this value, which was computed with Python's hmac module.
func TestTheDigestOfAPINIsFixedHoweverTheKeyWasSaved(t *testing.T) {
	const key = "0123456789abcdef0123456789abcdef"
	for _, text := range []string{key, "\ufeff" + key + "\r\n"} {
		if got := hex.EncodeToString(fromText(t, text).Seal("878100000001", pin, []byte("4821"))); got != "31c00cc98b0322a994e0d389caefe6b0" {
			t.Errorf("%q gave %s", text, got)
		}
	}
}

func TestASealedSecretServesOneKeyUserAndKind(t *testing.T) {
	k, other := fromText(t, "0123456789abcdef0123456789abcdef"), fromText(t, "1123456789abcdef0123456789abcdef")
	secret := []byte("4821482148214821")
	for _, kind := range []sdfv1.SecretKind{pin, card} {
		sealed := k.Seal("1", kind, secret)
		if !k.Matches("1", kind, secret, sealed) || bytes.Contains(sealed, secret[:4]) {
			t.Errorf("%v: sealed as %x", kind, sealed)
		}
		if k.Matches("2", kind, secret, sealed) || k.Matches("1", kind, secret[1:], sealed) ||
			k.Matches("1", sdfv1.SecretKind_SECRET_KIND_PICKUP_PIN, secret, sealed) || other.Matches("1", kind, secret, sealed) {
			t.Errorf("%v: it matches what it should not", kind)
		}
	}
}
