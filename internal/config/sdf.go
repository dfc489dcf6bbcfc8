package config

import "github.com/chappe/chappe/internal/yamlfile"

// SDF configures the sdf service.
type SDF struct {
	// KeyFile holds the key that protects PINs and card keys. Without one,
	// `chappe up` keeps a key in its data directory.
	KeyFile string `yaml:"key_file"`
}

func defaultSDF() SDF { return SDF{} }

// check leaves the key file to the sdf service, since no other may be able to read it.
func (*SDF) check(yamlfile.Place, *Config) {}
