package config

import "github.com/chappe/chappe/internal/yamlfile"

// UPTCalls configures the call procedures of upt-logic.
type UPTCalls struct{}

func defaultUPTCalls() UPTCalls { return UPTCalls{} }

func (*UPTCalls) check(yamlfile.Place, *Config) {}
