package config

import "github.com/chappe/chappe/internal/yamlfile"

// DefaultAdmin is where the admin API listens, and where commands look for it.
const DefaultAdmin = "127.0.0.1:7470"

// Admin configures the gRPC admin API.
type Admin struct {
	Listen string `yaml:"listen"`
}

func defaultAdmin() Admin { return Admin{Listen: DefaultAdmin} }

func (a *Admin) check(at yamlfile.Place, _ *Config) {
	if checkAddress(at.Key("listen"), a.Listen) && !Loopback(a.Listen) {
		at.Key("listen").Errorf("%q: the admin API has no access control, so it listens on loopback only: use an address such as %s", a.Listen, DefaultAdmin)
	}
}
