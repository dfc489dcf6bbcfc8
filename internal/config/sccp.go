package config

import "github.com/chappe/chappe/internal/yamlfile"

// SCCP configures the sccp service.
type SCCP struct{}

func defaultSCCP() SCCP { return SCCP{} }

func (*SCCP) check(yamlfile.Place, *Config) {}
