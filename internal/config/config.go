// Package config is the configuration file that all services share. Each
// section has a file here with its keys, defaults and checks.
package config

import (
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/yamlfile"
)

// Config is the whole file.
type Config struct {
	Network   Network   `yaml:"network"`
	NATS      NATS      `yaml:"nats"`
	Telemetry Telemetry `yaml:"telemetry"`
	Gateway   Gateway   `yaml:"gateway"`
	Overload  Overload  `yaml:"overload"`
	SCCP      SCCP      `yaml:"sccp"`
	TCAP      TCAP      `yaml:"tcap"`
	SCF       SCF       `yaml:"scf"`
	UPT       UPT       `yaml:"upt"`
	SDF       SDF       `yaml:"sdf"`
	ISUP      ISUP      `yaml:"isup"`
	Border    Border    `yaml:"border"`
	Admin     Admin     `yaml:"admin"`
}

// Network is who we are, on the bus and in the signalling network.
type Network struct {
	// Name starts every bus subject and every stream's name.
	Name                string         `yaml:"name"`
	CountryCode         string         `yaml:"country_code"`
	NationalPrefix      string         `yaml:"national_prefix"`
	InternationalPrefix string         `yaml:"international_prefix"`
	PointCode           pointcode.Code `yaml:"point_code"`
	// NetworkIndicator is that of Q.704 §14.2.2: 0 international, 2 national.
	NetworkIndicator uint8  `yaml:"network_indicator"`
	GlobalTitle      string `yaml:"global_title"`
	// EmergencyNumbers, as dialled, go through whatever has failed.
	EmergencyNumbers []string `yaml:"emergency_numbers"`
}

// Default returns the configuration of `chappe up` without a file.
func Default() *Config {
	return &Config{
		Network: Network{
			Name: "chappe", CountryCode: "44", NationalPrefix: "0", InternationalPrefix: "00",
			PointCode: 2000, NetworkIndicator: 2, GlobalTitle: "442079460000",
			EmergencyNumbers: []string{"112", "999"},
		},
		NATS:      defaultNATS(),
		Telemetry: defaultTelemetry(),
		Gateway:   defaultGateway(),
		Overload:  defaultOverload(),
		SCCP:      defaultSCCP(),
		TCAP:      defaultTCAP(),
		SCF:       defaultSCF(),
		UPT:       defaultUPT(),
		SDF:       defaultSDF(),
		Border:    defaultBorder(),
		Admin:     defaultAdmin(),
	}
}

// Load reads the file at path over the defaults; an empty path means no file.
// The overrides, which come from flags, apply before the result is checked.
func Load(path string, overrides ...func(*Config)) (*Config, error) {
	c := Default()
	top := yamlfile.Nowhere("configuration")
	if path != "" {
		var err error
		if top, err = yamlfile.Load(path, c); err != nil {
			return nil, err
		}
	}
	for _, override := range overrides {
		override(c)
	}
	c.Network.check(top.Key("network"))
	c.NATS.check(top.Key("nats"))
	c.Telemetry.check(top.Key("telemetry"))
	c.Gateway.check(top.Key("gateway"))
	c.Overload.check(top.Key("overload"))
	c.SCCP.check(top.Key("sccp"), c)
	c.TCAP.check(top.Key("tcap"), c)
	c.SCF.check(top.Key("scf"))
	c.UPT.check(top.Key("upt"), c)
	c.SDF.check(top.Key("sdf"))
	c.ISUP.check(top.Key("isup"), c)
	c.Border.check(top.Key("border"), c)
	c.Admin.check(top.Key("admin"))
	if err := top.Err(); err != nil {
		return nil, err
	}
	return c, nil
}

func (n *Network) check(at yamlfile.Place) {
	checkName(at.Key("name"), n.Name)
	checkDigits(at.Key("country_code"), n.CountryCode, 1, 3)
	checkDigits(at.Key("national_prefix"), n.NationalPrefix, 0, 3)
	checkDigits(at.Key("international_prefix"), n.InternationalPrefix, 1, 4)
	checkDigits(at.Key("global_title"), n.GlobalTitle, 1, 15)
	for i, number := range n.EmergencyNumbers {
		checkDigits(at.Key("emergency_numbers").Index(i), number, 2, 15)
	}
	checkNetworkIndicator(at.Key("network_indicator"), n.NetworkIndicator)
}
