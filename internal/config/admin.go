package config

import "github.com/chappe/chappe/internal/yamlfile"

// DefaultAdmin is where the admin API listens, and where commands look for it.
const DefaultAdmin = "127.0.0.1:7470"

// Admin configures the gRPC admin API.
type Admin struct {
	Listen string `yaml:"listen"`
}

func defaultAdmin() Admin { return Admin{Listen: DefaultAdmin} }

func (a *Admin) check(at yamlfile.Place, _ *Config) { checkAddress(at.Key("listen"), a.Listen) }
