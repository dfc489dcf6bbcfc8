package config

import (
	"log/slog"
	"net/url"

	"github.com/chappe/chappe/internal/yamlfile"
)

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
