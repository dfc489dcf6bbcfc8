package config

import (
	"slices"
	"time"

	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/sccp/sclc"
	"github.com/chappe/chappe/internal/ss7/sccp/scrc"
	"github.com/chappe/chappe/internal/yamlfile"
)

// SCCP configures the sccp service.
type SCCP struct {
	// EchoSubsystem sends back what it gets, and pings come from PingSubsystem. 0 turns either off.
	EchoSubsystem uint8 `yaml:"echo_subsystem"`
	PingSubsystem uint8 `yaml:"ping_subsystem"`
	// Unitdata says which connectionless messages other points take, unless Points says otherwise.
	Unitdata        sclc.Format     `yaml:"unitdata"`
	HopCounter      uint8           `yaml:"hop_counter"`
	MaxReassemblies int             `yaml:"max_reassemblies"`
	Timers          SCCPTimers      `yaml:"timers"`
	Points          []SCCPPoint     `yaml:"points"`
	Subsystems      []SCCPSubsystem `yaml:"subsystems"`
	Translations    []scrc.Rule     `yaml:"translations"`
	Connections     SCCPConnections `yaml:"connections"`
}

// SCCPTimers are those of Q.714 §4 and §5, and our own for users on the bus.
type SCCPTimers struct {
	Reassembly  time.Duration `yaml:"reassembly"`
	StatInfo    time.Duration `yaml:"stat_info"`
	MaxStatInfo time.Duration `yaml:"max_stat_info"`
	CoordChg    time.Duration `yaml:"coord_chg"`
	IgnoreSST   time.Duration `yaml:"ignore_sst"`
	// UserSilence is how long a user may go without announcing itself.
	UserSilence time.Duration `yaml:"user_silence"`
}

// SCCPPoint is another point that differs from the rest.
type SCCPPoint struct {
	PointCode pointcode.Code `yaml:"point_code"`
	Unitdata  sclc.Format    `yaml:"unitdata"`
}

// SCCPSubsystem is a subsystem whose status others must hear of.
type SCCPSubsystem struct {
	// PointCode is left out for one of our own.
	PointCode *pointcode.Code  `yaml:"point_code"`
	SSN       uint8            `yaml:"ssn"`
	Concerned []pointcode.Code `yaml:"concerned"`
	Replicate *pointcode.Code  `yaml:"replicate"`
}

// At returns the point of the subsystem, given our own.
func (s SCCPSubsystem) At(own pointcode.Code) pointcode.Code {
	if s.PointCode != nil {
		return *s.PointCode
	}
	return own
}

func defaultSCCP() SCCP {
	return SCCP{
		EchoSubsystem: 230, PingSubsystem: 231, HopCounter: sccp.MaxHops, MaxReassemblies: 4096,
		Timers: SCCPTimers{
			Reassembly: 10 * time.Second, StatInfo: 5 * time.Second, MaxStatInfo: time.Minute,
			CoordChg: 10 * time.Second, IgnoreSST: 30 * time.Second, UserSilence: 3 * time.Second,
		},
		Connections: defaultSCCPConnections(),
	}
}

func (s *SCCP) check(at yamlfile.Place, c *Config) {
	if s.EchoSubsystem == sccp.ManagementSSN {
		at.Key("echo_subsystem").Errorf("1 is SCCP management: use 2 to 255, or 0 for no echo")
	}
	if s.PingSubsystem == sccp.ManagementSSN || s.PingSubsystem != 0 && s.PingSubsystem == s.EchoSubsystem {
		at.Key("ping_subsystem").Errorf("%d is taken: use a free number from 2 to 255, or 0 for no pings", s.PingSubsystem)
	}
	checkWithin(at.Key("hop_counter"), s.HopCounter, 1, sccp.MaxHops)
	if s.MaxReassemblies < 0 {
		at.Key("max_reassemblies").Errorf("%d: use a count, or 0 to refuse segmented messages", s.MaxReassemblies)
	}
	s.Timers.check(at.Key("timers"))
	s.Connections.check(at.Key("connections"))
	seen := map[pointcode.Code]bool{}
	for i, p := range s.Points {
		if here := at.Key("points").Index(i); here.Present() && !here.Key("point_code").Present() {
			here.Errorf("add the point_code of the point")
		} else if seen[p.PointCode] {
			here.Errorf("point code %v is listed twice: keep one", p.PointCode)
		}
		seen[p.PointCode] = true
	}
	s.checkSubsystems(at.Key("subsystems"), c.Network.PointCode)
	_, mistakes := scrc.NewTable(s.Translations)
	for _, m := range mistakes {
		at.Key("translations").Index(m.Index).Key(m.Key).Errorf("%s", m.Text)
	}
}

func (t *SCCPTimers) check(at yamlfile.Place) {
	checkAtLeast(at.Key("reassembly"), t.Reassembly, shortestTimer)
	checkAtLeast(at.Key("stat_info"), t.StatInfo, shortestTimer)
	checkAtLeast(at.Key("max_stat_info"), t.MaxStatInfo, t.StatInfo)
	checkAtLeast(at.Key("coord_chg"), t.CoordChg, shortestTimer)
	checkAtLeast(at.Key("ignore_sst"), t.IgnoreSST, shortestTimer)
	checkAtLeast(at.Key("user_silence"), t.UserSilence, time.Second)
}

func (s *SCCP) checkSubsystems(at yamlfile.Place, own pointcode.Code) {
	seen := map[sccp.Address]bool{}
	for i, sub := range s.Subsystems {
		id := sccp.SSNAddress(sub.At(own), sub.SSN)
		switch here := at.Index(i); {
		case sub.SSN <= sccp.ManagementSSN:
			here.Key("ssn").Errorf("%d: use a subsystem number from 2 to 255", sub.SSN)
		case seen[id]:
			here.Errorf("%v is listed twice: keep one", id)
		case slices.Contains(sub.Concerned, own):
			here.Key("concerned").Errorf("%v is our own point code: list only other points", own)
		case sub.Replicate != nil && id.PC != own:
			here.Key("replicate").Errorf("only our own subsystems have one: for another point's, write a dominant translation")
		case sub.Replicate != nil && *sub.Replicate == own:
			here.Key("replicate").Errorf("%v is our own point code: name the point that backs the subsystem up", own)
		}
		seen[id] = true
	}
}
