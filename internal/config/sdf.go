package config

import "github.com/chappe/chappe/internal/yamlfile"

// SDF configures the sdf service.
type SDF struct{}

func defaultSDF() SDF { return SDF{} }

func (*SDF) check(yamlfile.Place, *Config) {}
