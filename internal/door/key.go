// Package door has the keys and accounts of the NATS server to which partners connect.
package door

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nkeys"

	"github.com/chappe/chappe/internal/textfile"
)

const maxKeyFile = 4096

// Key is the key pair of a NATS user.
type Key struct {
	Public string
	pair   nkeys.KeyPair
}

func keyOf(pair nkeys.KeyPair, err error) (Key, error) {
	if err != nil {
		return Key{}, err
	}
	public, err := pair.PublicKey()
	return Key{public, pair}, err
}

// NewKey writes a new secret key to a file that must not exist.
func NewKey(path string) (Key, error) {
	k, err := keyOf(nkeys.CreateUser())
	if err != nil {
		return Key{}, err
	}
	seed, err := k.pair.Seed()
	if err != nil {
		return Key{}, err
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return Key{}, err
	}
	_, err = fmt.Fprintf(f, "%s\n", seed)
	if err = errors.Join(err, f.Sync(), f.Close()); err != nil {
		return Key{}, errors.Join(err, os.Remove(path))
	}
	return k, nil
}

// ReadKey reads what NewKey wrote.
func ReadKey(path string) (Key, error) {
	text, err := textfile.Read(path, maxKeyFile)
	if err != nil {
		return Key{}, err
	}
	k, err := keyOf(nkeys.FromSeed(bytes.TrimSpace(text)))
	if err != nil || !nkeys.IsValidPublicUserKey(k.Public) {
		return Key{}, fmt.Errorf("%s holds no secret key, which is 58 characters that start with SU: `chappe border key NEWFILE` makes one", path)
	}
	return k, nil
}

func readPublicKey(path string) (string, error) {
	text, err := textfile.Read(path, maxKeyFile)
	if err != nil {
		return "", err
	}
	key := string(bytes.TrimSpace(text))
	if !nkeys.IsValidPublicUserKey(key) { // not repeated, since it may be a secret key
		return "", fmt.Errorf("%s holds no public key, which is 56 characters that start with U", path)
	}
	return key, nil
}

// Login is the option with which a client shows that it has the key.
func (k Key) Login() nats.Option { return nats.Nkey(k.Public, k.pair.Sign) }

// inside derives our key at our own door. It must differ from k: a partner's
// door chooses what we sign with k, and could pass on our own door's nonce.
func (k Key) inside() (Key, error) {
	seed, err := k.pair.Seed()
	if err != nil {
		return Key{}, err
	}
	mac := hmac.New(sha256.New, seed)
	mac.Write([]byte("chappe door 1"))
	return keyOf(nkeys.FromRawSeed(nkeys.PrefixByteUser, mac.Sum(nil)))
}
