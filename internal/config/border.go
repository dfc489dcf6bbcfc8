package config

import (
	"cmp"
	"net/url"
	"strings"
	"time"

	"github.com/nats-io/nkeys"

	"github.com/chappe/chappe/internal/yamlfile"
)

const (
	maxPartners = 256
	// MaxOutward bounds our requests in flight to all partners, so that service logic keeps workers for our own subscribers.
	MaxOutward = 512
)

// Border configures the links to other networks.
type Border struct {
	// Listen is the address of the embedded door, to which partners connect.
	Listen   string `yaml:"listen"`
	CertFile string `yaml:"cert_file"`
	KeyFile  string `yaml:"key_file"`
	// URL lists the servers of an outside door, separated by commas. CAFile checks them.
	URL    string `yaml:"url"`
	CAFile string `yaml:"ca_file"`
	// Timeout is how long a request waits for its answer.
	Timeout  time.Duration `yaml:"timeout"`
	Partners []Partner     `yaml:"partners"`
}

// Partner is the link to one other network.
type Partner struct {
	// Name is the provider of its agreement.
	Name string `yaml:"name"`
	// URL lists the servers of its door, separated by commas. CAFile checks them.
	URL    string `yaml:"url"`
	CAFile string `yaml:"ca_file"`
	// KeyFile has our secret key for this partner, and PublicKey is its key for us.
	KeyFile   string `yaml:"key_file"`
	PublicKey string `yaml:"public_key"`
	// PublicKeyFile has the public key, in place of PublicKey.
	PublicKeyFile string `yaml:"public_key_file"`
	// MaxInFlight bounds the unanswered requests each way, and MaxRate its requests a second.
	MaxInFlight *int `yaml:"max_in_flight"`
	MaxRate     *int `yaml:"max_rate"`
}

// InFlight is MaxInFlight, or its default.
func (p Partner) InFlight() int { return *cmp.Or(p.MaxInFlight, new(128)) }

// Rate is MaxRate, or its default.
func (p Partner) Rate() int { return *cmp.Or(p.MaxRate, new(2000)) }

func defaultBorder() Border { return Border{Timeout: 1500 * time.Millisecond} }

func (b *Border) check(at yamlfile.Place, c *Config) {
	if b.Timeout < 100*time.Millisecond || b.Timeout >= 2*time.Second {
		at.Key("timeout").Errorf("%v: use at least 100ms, and less than the 2s for which service logic waits", b.Timeout)
	}
	b.checkDoor(at)
	if len(b.Partners) > maxPartners {
		at.Key("partners").Errorf("there are %d: the most is %d", len(b.Partners), maxPartners)
	}
	names, keys := map[string]bool{c.Network.Name: true}, map[string]string{}
	for i, p := range b.Partners {
		at := at.Key("partners").Index(i)
		p.check(at)
		if names[p.Name] {
			at.Key("name").Errorf("%q is our own network or an earlier partner: give each its own name", p.Name)
		}
		if other, taken := keys[p.PublicKey]; taken && p.PublicKey != "" {
			at.Key("public_key").Errorf("%s has the same key, so either could pose as the other", other)
		}
		names[p.Name], keys[p.PublicKey] = true, p.Name
	}
}

func (b *Border) checkDoor(at yamlfile.Place) {
	switch {
	case b.Listen != "" && b.URL != "":
		at.Key("url").Errorf("set listen for the embedded door or url for an outside one, not both")
	case b.URL != "":
		checkDoorURLs(at.Key("url"), b.URL, b.CAFile)
	case b.Listen != "":
		if checkAddress(at.Key("listen"), b.Listen) && !Loopback(b.Listen) && b.CertFile == "" {
			at.Key("listen").Errorf("%q: PINs cross the border, so without TLS the door listens on loopback only: set cert_file and key_file", b.Listen)
		}
	case len(b.Partners) > 0:
		at.Key("partners").Errorf("partners need a door to connect to: set border.listen, or border.url for an outside one")
	}
	switch {
	case (b.CertFile == "") != (b.KeyFile == ""):
		at.Key("cert_file").Errorf("set both cert_file and key_file, or neither")
	case b.CertFile != "" && b.Listen == "":
		at.Key("cert_file").Errorf("it is the certificate of the embedded door, so it needs listen")
	case b.CAFile != "" && b.URL == "":
		at.Key("ca_file").Errorf("it checks an outside door, so it needs url; each partner has a ca_file of its own")
	}
}

func (p Partner) check(at yamlfile.Place) {
	checkName(at.Key("name"), p.Name)
	checkDoorURLs(at.Key("url"), p.URL, p.CAFile)
	if p.KeyFile == "" {
		at.Key("key_file").Errorf("it is missing: make one with `chappe border key %s.nk`", p.Name)
	}
	// The value is not repeated, since it may be a secret key.
	if p.PublicKey != "" && p.PublicKeyFile != "" {
		at.Key("public_key_file").Errorf("set public_key or public_key_file, not both")
	} else if p.PublicKeyFile == "" && !nkeys.IsValidPublicUserKey(p.PublicKey) {
		at.Key("public_key").Errorf("write what `chappe border key` printed for the partner: 56 characters that start with U")
	}
	checkWithin(at.Key("max_in_flight"), p.InFlight(), 1, MaxOutward)
	if n := p.Rate(); n < 1 || n > 1_000_000 {
		at.Key("max_rate").Errorf("%d: use 1 to 1000000 requests a second", n)
	}
}

func checkDoorURLs(at yamlfile.Place, list, caFile string) {
	schemes := map[string]bool{}
	for text := range strings.SplitSeq(list, ",") {
		u, err := url.Parse(strings.TrimSpace(text))
		if err != nil || u.Scheme != "tls" && u.Scheme != "nats" || u.Hostname() == "" || u.Port() == "" || u.User != nil || len(u.Path) > 1 {
			at.Errorf("write each server of the door as tls://HOST:PORT, with commas between them")
			return
		}
		if checkAddress(at, u.Host) && u.Scheme == "nats" && (!Loopback(u.Host) || caFile != "") {
			at.Errorf("%s has no TLS, which will do only on loopback and without ca_file: write tls://%s", u, u.Host)
		}
		schemes[u.Scheme] = true
	}
	if len(schemes) > 1 {
		at.Errorf("use tls:// for all servers of the door")
	}
}
