// Package scenarios holds the built-in call scenarios. It is part of the
// chappe command, not a library.
package scenarios

import "embed"

// Files holds NAME.yaml for each scenario.
//
//go:embed *.yaml
var Files embed.FS
