package config

import (
	"slices"

	"github.com/chappe/chappe/internal/yamlfile"
)

// DefaultAdmin is where the admin API listens, and where commands look for it.
const DefaultAdmin = "127.0.0.1:7470"

// Admin configures the gRPC admin API.
type Admin struct {
	Listen string     `yaml:"listen"`
	TLS    AdminTLS   `yaml:"tls"`
	Roles  AdminRoles `yaml:"roles"`
}

// AdminTLS names PEM files. Only the admin service reads them.
type AdminTLS struct {
	CertFile     string `yaml:"cert_file"`
	KeyFile      string `yaml:"key_file"`
	ClientCAFile string `yaml:"client_ca_file"`
}

// On reports whether clients must use TLS and show a certificate.
func (t AdminTLS) On() bool { return t != AdminTLS{} }

// AdminRoles lists names in clients' certificates.
type AdminRoles struct {
	Full     []string `yaml:"full"`
	ReadOnly []string `yaml:"read_only"`
}

func defaultAdmin() Admin { return Admin{Listen: DefaultAdmin} }

func (a *Admin) check(at yamlfile.Place) {
	if checkAddress(at.Key("listen"), a.Listen) && !Loopback(a.Listen) && !a.TLS.On() {
		at.Key("listen").Errorf("%q: without TLS and client authentication the admin API listens on loopback only: set admin.tls and admin.roles, or use an address such as %s", a.Listen, DefaultAdmin)
	}
	names := slices.Concat(a.Roles.Full, a.Roles.ReadOnly)
	if !a.TLS.On() {
		if len(names) > 0 {
			at.Key("roles").Errorf("roles go by the client's certificate, so they need admin.tls")
		}
		return
	}
	for _, file := range [][2]string{{"cert_file", a.TLS.CertFile}, {"key_file", a.TLS.KeyFile}, {"client_ca_file", a.TLS.ClientCAFile}} {
		if file[1] == "" {
			at.Key("tls").Key(file[0]).Errorf("it is missing: TLS needs the server's certificate, its key, and the authority that signs clients' certificates")
		}
	}
	if len(names) == 0 {
		at.Key("roles").Errorf("nobody has a role: list the names of clients' certificates under full or read_only")
	}
	if slices.Contains(names, "") {
		at.Key("roles").Errorf("a name is empty")
	}
	for i, name := range a.Roles.ReadOnly {
		if slices.Contains(a.Roles.Full, name) {
			at.Key("roles").Key("read_only").Index(i).Errorf("%q has the full role too: list it once", name)
		}
	}
}
