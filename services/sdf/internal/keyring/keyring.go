// Package keyring protects users' secrets with a key that is kept outside the store.
package keyring

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"os"
	"path/filepath"
	"sync"

	"github.com/chappe/chappe/internal/textfile"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

const (
	minKeyLength = 32
	// digestSize is far more than a PIN of 12 digits can use.
	digestSize = 16
)

// Keyring holds one key for each purpose, all derived from the key file.
type Keyring struct {
	check      []byte
	pins, tags *digester
	cards      cipher.AEAD
}

// digester keeps HMACs for reuse, since setting one up costs more than a digest.
type digester struct{ sync.Pool }

func newDigester(key []byte) *digester {
	return &digester{sync.Pool{New: func() any { return hmac.New(sha256.New, key) }}}
}

func (d *digester) digest(data []byte) []byte {
	mac, _ := d.Get().(hash.Hash)
	defer d.Put(mac)
	mac.Reset()
	mac.Write(data)
	return mac.Sum(nil)[:digestSize]
}

// Load reads a key file. The space around its text, and its encoding, do not count.
func Load(path string) (*Keyring, error) {
	text, err := textfile.Read(path, 1<<20)
	if err != nil {
		return nil, err
	}
	if text = bytes.TrimSpace(text); len(text) < minKeyLength {
		return nil, fmt.Errorf("%s: a key needs at least %d characters: make one with `openssl rand -hex 32`", path, minKeyLength)
	}
	var keys [4][]byte
	for i, purpose := range []string{"pin", "check", "card", "tag"} {
		if keys[i], err = hkdf.Key(sha256.New, text, nil, "chappe sdf "+purpose, 32); err != nil {
			return nil, err
		}
	}
	block, err := aes.NewCipher(keys[2])
	if err != nil {
		return nil, err
	}
	cards, err := cipher.NewGCMWithRandomNonce(block)
	return &Keyring{keys[1], newDigester(keys[0]), newDigester(keys[3]), cards}, err
}

// Create writes a new key file. It is whole and on disk before anything can depend on it.
func Create(path string) error {
	key := make([]byte, 32)
	_, _ = rand.Read(key) // never fails
	f, err := os.CreateTemp(filepath.Dir(path), ".key-*")
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(f, hex.EncodeToString(key))
	if err = errors.Join(err, f.Sync(), f.Close()); err == nil {
		err = os.Rename(f.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(f.Name()))
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// Check returns a value that tells this key from others, and gives nothing of it away.
func (k *Keyring) Check() []byte { return k.check }

// binding keeps a stored secret from serving another user or purpose.
func binding(userID string, kind sdfv1.SecretKind) []byte {
	return append(append(make([]byte, 0, 48), byte(kind), byte(len(userID))), userID...)
}

// Seal returns what is stored for a secret: a PIN's keyed digest, or a card key encrypted.
func (k *Keyring) Seal(userID string, kind sdfv1.SecretKind, secret []byte) []byte {
	if kind == sdfv1.SecretKind_SECRET_KIND_CARD_KEY {
		return k.cards.Seal(nil, nil, secret, binding(userID, kind))
	}
	return k.pins.digest(append(binding(userID, kind), secret...))
}

// Matches reports whether sealed was made from secret.
func (k *Keyring) Matches(userID string, kind sdfv1.SecretKind, secret, sealed []byte) bool {
	if kind == sdfv1.SecretKind_SECRET_KIND_CARD_KEY {
		key, err := k.cards.Open(nil, nil, sealed, binding(userID, kind))
		return err == nil && hmac.Equal(key, secret)
	}
	return hmac.Equal(k.Seal(userID, kind, secret), sealed)
}

// Tag returns a digest of data that tells nothing of it without the key.
func (k *Keyring) Tag(data []byte) []byte { return k.tags.digest(data) }

// The command types of a challenge.
const (
	CommandOctets = 1
	CommandDigits = 2
)

// Answers reports whether response is what the card with the sealed key makes of a challenge.
func (k *Keyring) Answers(userID string, sealed []byte, c *sdfv1.Challenge, response []byte) bool {
	want, ok := k.respond(userID, sealed, c)
	return hmac.Equal(want, response) && ok
}

// Response returns what the card with the sealed key makes of a challenge. Without a key it is random.
func (k *Keyring) Response(userID string, sealed []byte, c *sdfv1.Challenge) []byte {
	response, _ := k.respond(userID, sealed, c)
	return response
}

func (k *Keyring) respond(userID string, sealed []byte, c *sdfv1.Challenge) (response []byte, ok bool) {
	key, err := k.cards.Open(nil, nil, sealed, binding(userID, sdfv1.SecretKind_SECRET_KIND_CARD_KEY))
	if err != nil {
		key = []byte(rand.Text())
	}
	mac := hmac.New(sha256.New, key)
	mac.Write(append([]byte{byte(c.CommandType)}, c.Value...))
	if response = mac.Sum(nil); c.CommandType == CommandDigits {
		response = fmt.Appendf(nil, "%08d", binary.BigEndian.Uint64(response)%100_000_000)
	}
	return response, err == nil
}
