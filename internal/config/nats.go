package config

import (
	"github.com/chappe/chappe/internal/yamlfile"
)

// NATS says where the bus and the store are.
type NATS struct {
	// URL lists the servers that `chappe serve` joins, separated by commas.
	URL string `yaml:"url"`
	// Listen is the address of the server that `chappe up` embeds.
	Listen string `yaml:"listen"`
	// Replicas is the number of copies of each stream.
	Replicas        int    `yaml:"replicas"`
	CredentialsFile string `yaml:"credentials_file"`
	CAFile          string `yaml:"ca_file"`
	CertFile        string `yaml:"cert_file"`
	KeyFile         string `yaml:"key_file"`
}

func defaultNATS() NATS {
	return NATS{URL: "nats://127.0.0.1:4222", Listen: "127.0.0.1:0", Replicas: 1}
}

func (n *NATS) check(at yamlfile.Place) {
	if checkAddress(at.Key("listen"), n.Listen) && !Loopback(n.Listen) {
		at.Key("listen").Errorf("%q: the embedded server has no access control, so it listens on loopback only; for other hosts run NATS yourself and use `chappe serve`", n.Listen)
	}
	if n.Replicas < 1 || n.Replicas > 5 {
		at.Key("replicas").Errorf("%d: use 1 for one server, or 3 or 5 for a cluster", n.Replicas)
	}
	if (n.CertFile == "") != (n.KeyFile == "") {
		at.Key("cert_file").Errorf("set both cert_file and key_file, or neither")
	}
}
