package config

import (
	"log/slog"
	"net"
	"net/url"
	"strconv"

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

// Telemetry says where logs, metrics and traces go.
type Telemetry struct {
	// Listen serves /metrics, /healthz and /readyz. Empty turns it off.
	Listen string `yaml:"listen"`
	// OTLP is the collector: grpc://, grpcs://, http:// or https://. Empty turns tracing off.
	OTLP string `yaml:"otlp"`
	// SampleRatio is the share of dialogues that are traced.
	SampleRatio float64    `yaml:"sample_ratio"`
	LogLevel    slog.Level `yaml:"log_level"`
	LogFormat   string     `yaml:"log_format"`
}

func defaultTelemetry() Telemetry { return Telemetry{SampleRatio: 0.01, LogFormat: "text"} }

func (t *Telemetry) check(at yamlfile.Place) {
	if t.Listen != "" {
		checkAddress(at.Key("listen"), t.Listen)
	}
	if t.OTLP != "" {
		u, err := url.Parse(t.OTLP)
		if err != nil || u.Host == "" || u.Scheme != "grpc" && u.Scheme != "grpcs" && u.Scheme != "http" && u.Scheme != "https" {
			at.Key("otlp").Errorf("write the collector as grpc://HOST:4317 or http://HOST:4318, or with grpcs or https for TLS")
		} else if u.User != nil || u.RawQuery != "" {
			at.Key("otlp").Errorf("a user, password or query in the URL would not be sent: put the collector's token in OTEL_EXPORTER_OTLP_HEADERS")
		}
	}
	if !(t.SampleRatio >= 0 && t.SampleRatio <= 1) {
		at.Key("sample_ratio").Errorf("%v: use a share from 0 to 1", t.SampleRatio)
	}
	if t.LogFormat != "text" && t.LogFormat != "json" {
		at.Key("log_format").Errorf("%q: use text or json", t.LogFormat)
	}
}

func checkAddress(at yamlfile.Place, address string) bool {
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		at.Errorf("address %q: write it as HOST:PORT, with a port up to 65535", address)
	}
	return err == nil
}

// Loopback reports whether a HOST:PORT can be reached from this machine only.
func Loopback(address string) bool {
	host, _, _ := net.SplitHostPort(address)
	return host == "localhost" || net.ParseIP(host).IsLoopback()
}
