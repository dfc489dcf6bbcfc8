package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestTheAdminAPINeedsTLSAndClientAuthenticationBeyondLoopback(t *testing.T) {
	whole, ann := AdminTLS{"c", "k", "ca"}, AdminRoles{Full: []string{"ann"}}
	for _, c := range []struct {
		admin Admin
		want  string
	}{
		{Admin{Listen: "[::1]:1"}, "<nil>"},
		{Admin{":1", whole, ann}, "<nil>"},
		{Admin{Listen: ":1"}, "loopback only"},
		{Admin{Listen: "0.0.0.0:1"}, "loopback only"},
		{Admin{Listen: "admin.example:1"}, "loopback only"},
		{Admin{":1", AdminTLS{CertFile: "c", KeyFile: "k"}, ann}, "admin.tls.client_ca_file: it is missing"},
		{Admin{Listen: ":1", TLS: whole}, "nobody has a role"},
		{Admin{Listen: DefaultAdmin, Roles: ann}, "need admin.tls"},
		{Admin{":1", whole, AdminRoles{Full: []string{""}}}, "a name is empty"},
		{Admin{":1", whole, AdminRoles{ann.Full, ann.Full}}, "list it once"},
	} {
		if _, err := Load("", func(config *Config) { config.Admin = c.admin }); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%+v gave %v, want %s", c.admin, err, c.want)
		}
	}
}
