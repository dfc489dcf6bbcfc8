package config

import (
	"net"

	"github.com/chappe/chappe/internal/yamlfile"
)

// LoadForLogic is Load for other people's service logic, and reads only the keys that such a process needs.
// It lets all others be, since the file may be that of a later version than the logic was built with.
func LoadForLogic(path string, override func(*Config)) (*Config, error) {
	c := Default()
	top := yamlfile.Nowhere("configuration")
	if path != "" {
		var err error
		if top, err = yamlfile.Load(path, new(map[string]yamlfile.Place)); err != nil {
			return nil, err
		}
	}
	for _, section := range []string{"network", "nats", "telemetry"} {
		if at := top.Key(section); at.Present() {
			at.Decode(new(map[string]yamlfile.Place)) // it must be a mapping
		}
	}
	read := func(section, key string, value any) {
		if at := top.Key(section).Key(key); at.Present() {
			at.Decode(value)
		}
	}
	n, t := &c.NATS, &c.Telemetry
	read("network", "name", &c.Network.Name)
	read("nats", "listen", &n.Listen)
	if _, port, err := net.SplitHostPort(n.Listen); err == nil && port != "0" {
		n.URL = "nats://" + n.Listen // the server of `chappe up`, unless the file names another
	}
	read("nats", "url", &n.URL)
	read("nats", "replicas", &n.Replicas)
	read("nats", "credentials_file", &n.CredentialsFile)
	read("nats", "ca_file", &n.CAFile)
	read("nats", "cert_file", &n.CertFile)
	read("nats", "key_file", &n.KeyFile)
	read("telemetry", "otlp", &t.OTLP)
	read("telemetry", "log_level", &t.LogLevel)
	read("telemetry", "log_format", &t.LogFormat)
	override(c)
	checkName(top.Key("network").Key("name"), c.Network.Name)
	n.check(top.Key("nats"))
	t.check(top.Key("telemetry"))
	return c, top.Err()
}
