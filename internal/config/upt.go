package config

import "github.com/chappe/chappe/internal/yamlfile"

// UPT configures the upt-logic service.
type UPT struct{}

func defaultUPT() UPT { return UPT{} }

func (*UPT) check(yamlfile.Place, *Config) {}
