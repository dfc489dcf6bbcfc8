package config

import "github.com/chappe/chappe/internal/yamlfile"

// TCAP configures the tcap service.
type TCAP struct{}

func defaultTCAP() TCAP { return TCAP{} }

func (*TCAP) check(yamlfile.Place, *Config) {}
