package config

import "github.com/chappe/chappe/internal/yamlfile"

// SCF configures the scf service.
type SCF struct{}

func defaultSCF() SCF { return SCF{} }

func (*SCF) check(yamlfile.Place, *Config) {}
