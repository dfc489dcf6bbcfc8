package sdf

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"path/filepath"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/services/sdf/internal/directory"
	"github.com/chappe/chappe/services/sdf/internal/keyring"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

// keyFile is the key of this replica. Its keys are nil while the file is still to be made.
type keyFile struct {
	path string
	keys *keyring.Keyring
}

// Check reads the key, if the configuration names one.
func Check(c *config.Config) error {
	if c.SDF.KeyFile == "" {
		return nil
	}
	if _, err := keyring.Load(c.SDF.KeyFile); err != nil {
		return fmt.Errorf("sdf.key_file: %w", err)
	}
	return nil
}

func findKey(env *node.Env) (*keyFile, error) {
	path, ours := env.Config.SDF.KeyFile, false
	if path == "" {
		if env.DataDir == "" {
			return nil, errors.New("set sdf.key_file in the configuration: PINs are stored under a key that all replicas share; make one with `openssl rand -hex 32`")
		}
		path, ours = filepath.Join(env.DataDir, "sdf.key"), true
	}
	keys, err := keyring.Load(path)
	if err != nil && (!ours || !errors.Is(err, fs.ErrNotExist)) {
		return nil, fmt.Errorf("read the key: %w", err)
	}
	return &keyFile{path, keys}, nil
}

// open returns the keys, if they fit a store with this check value. A new store has none.
func (k *keyFile) open(check []byte) (_ *keyring.Keyring, err error) {
	switch {
	case k.keys == nil && check != nil:
		return nil, fmt.Errorf("the store was made with a key, but %s is missing: put it back, or name the key's file in sdf.key_file", k.path)
	case k.keys == nil:
		if err := keyring.Create(k.path); err != nil {
			return nil, fmt.Errorf("make the key: %w", err)
		}
		k.keys, err = keyring.Load(k.path)
	case check != nil && !bytes.Equal(check, k.keys.Check()):
		return nil, fmt.Errorf("%s is not the key that this store was made with, so no PIN would match: name the right file in sdf.key_file", k.path)
	}
	return k.keys, err
}

// adopt ties a new store to our key, unless another replica is first.
func (k *keyFile) adopt(ctx context.Context, db *store.Store, log *slog.Logger) error {
	for ctx.Err() == nil {
		var check []byte
		done := make(chan error, 1)
		db.Write(ctx, writeLimit, directory.AdoptKey, "", k.keys.Check(), func(result []byte, err error) {
			check = result
			done <- err
		})
		switch err := <-done; {
		case err == nil:
			_, err = k.open(check)
			return err
		case !errors.Is(err, store.ErrUnavailable):
			return err
		case ctx.Err() == nil:
			log.Warn("waiting for the store", "error", err)
		}
	}
	return context.Cause(ctx)
}
