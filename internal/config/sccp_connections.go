package config

import (
	"time"

	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/sccp/scoc"
	"github.com/chappe/chappe/internal/yamlfile"
)

// SCCPConnections configures protocol classes 2 and 3. The caps are for each replica.
type SCCPConnections struct {
	MaxClass    uint8                `yaml:"max_class"`
	MaxCredit   uint8                `yaml:"max_credit"`
	MaxSections int                  `yaml:"max_sections"`
	MaxMessage  int                  `yaml:"max_message"`
	MaxQueue    int                  `yaml:"max_queue"`
	MaxBuffered int                  `yaml:"max_buffered"`
	Timers      SCCPConnectionTimers `yaml:"timers"`
	Coupling    SCCPCoupling         `yaml:"coupling"`
	Unordered   []SCCPUnorderedPath  `yaml:"unordered_paths"`
	Permanent   []SCCPPermanent      `yaml:"permanent"`
}

// SCCPConnectionTimers are those of Q.714 §3.
type SCCPConnectionTimers struct {
	ConnEst time.Duration `yaml:"conn_est"`
	IAS     time.Duration `yaml:"ias"`
	IAR     time.Duration `yaml:"iar"`
	Rel     time.Duration `yaml:"rel"`
	Int     time.Duration `yaml:"int"`
	Reset   time.Duration `yaml:"reset"`
	Guard   time.Duration `yaml:"guard"`
	Freeze  time.Duration `yaml:"freeze"`
}

// SCCPCoupling says which relayed connections get a section on each side of this node.
type SCCPCoupling struct {
	Always bool `yaml:"always"`
	// Points couples those that come from, or go to, one of these.
	Points []pointcode.Code `yaml:"points"`
}

// SCCPUnorderedPath is a peer whose messages may be duplicated or reordered on their way.
type SCCPUnorderedPath struct {
	PointCode pointcode.Code `yaml:"point_code"`
	// Lifetime is the longest that one can be under way.
	Lifetime time.Duration `yaml:"lifetime"`
}

// SCCPPermanent is a permanent connection: one section that ends at Subsystem, or two that are coupled.
type SCCPPermanent struct {
	Class     uint8                  `yaml:"class"`
	Credit    uint8                  `yaml:"credit"`
	Subsystem uint8                  `yaml:"subsystem"`
	Sections  []SCCPPermanentSection `yaml:"sections"`
}

// SCCPPermanentSection is what both ends of a permanent section have agreed.
type SCCPPermanentSection struct {
	PointCode       pointcode.Code `yaml:"point_code"`
	LocalReference  sccp.Reference `yaml:"local_reference"`
	RemoteReference sccp.Reference `yaml:"remote_reference"`
}

func defaultSCCPConnections() SCCPConnections {
	return SCCPConnections{
		MaxClass: 3, MaxCredit: 32, MaxSections: 100_000, MaxMessage: 64 << 10, MaxQueue: 128 << 10, MaxBuffered: 64 << 20,
		Timers: SCCPConnectionTimers{
			ConnEst: time.Minute, IAS: 5 * time.Minute, IAR: 15 * time.Minute, Rel: 10 * time.Second,
			Int: time.Minute, Reset: 10 * time.Second, Guard: 23 * time.Minute, Freeze: time.Minute,
		},
	}
}

// maxSCCPMessage leaves room in NATS's default limit of 1 MiB.
const maxSCCPMessage = 512 << 10

func (s *SCCPConnections) check(at yamlfile.Place) {
	checkWithin(at.Key("max_class"), s.MaxClass, 2, 3)
	checkWithin(at.Key("max_credit"), s.MaxCredit, 1, scoc.MaxCredit)
	checkWithin(at.Key("max_sections"), s.MaxSections, 0, 500_000)
	checkWithin(at.Key("max_message"), s.MaxMessage, sccp.MaxData, maxSCCPMessage)
	checkWithin(at.Key("max_queue"), s.MaxQueue, 0, 1<<30)
	if s.MaxBuffered < s.MaxMessage {
		at.Key("max_buffered").Errorf("%d octets do not hold one message: use at least max_message, %d", s.MaxBuffered, s.MaxMessage)
	}
	s.Timers.check(at.Key("timers"))
	seen := map[pointcode.Code]bool{}
	for i, path := range s.Unordered {
		here := at.Key("unordered_paths").Index(i)
		requireKeys(here, "point_code")
		if seen[path.PointCode] {
			here.Errorf("point code %v is listed twice: keep one", path.PointCode)
		}
		seen[path.PointCode] = true
		// A held EA and its way back take up to four lifetimes.
		if most := min(s.Timers.Reset/5, s.Timers.Freeze/2); path.Lifetime <= 0 || path.Lifetime > most {
			here.Key("lifetime").Errorf("%v: use more than 0 and at most %v, or lengthen the reset and freeze timers", path.Lifetime, most)
		}
	}
	used := map[sccp.Reference]bool{}
	for i, p := range s.Permanent {
		p.check(at.Key("permanent").Index(i), used)
	}
}

func (t *SCCPConnectionTimers) check(at yamlfile.Place) {
	checkAtLeast(at.Key("conn_est"), t.ConnEst, shortestTimer)
	checkAtLeast(at.Key("ias"), t.IAS, shortestTimer)
	checkAtLeast(at.Key("rel"), t.Rel, shortestTimer)
	checkAtLeast(at.Key("int"), t.Int, shortestTimer)
	checkAtLeast(at.Key("reset"), t.Reset, shortestTimer)
	checkAtLeast(at.Key("freeze"), t.Freeze, shortestTimer)
	if t.IAR <= t.IAS {
		at.Key("iar").Errorf("%v would release idle connections: use more than ias, %v", t.IAR, t.IAS)
	}
	if least := t.IAR + t.Rel + t.Int; t.Guard <= least {
		at.Key("guard").Errorf("%v ends before peers have cleared their connections: use more than iar, rel and int together, %v", t.Guard, least)
	}
}

func (p *SCCPPermanent) check(at yamlfile.Place, used map[sccp.Reference]bool) {
	switch {
	case p.Class != 2 && p.Class != 3:
		at.Key("class").Errorf("%d: use 2 or 3", p.Class)
	case p.Class == 2 && p.Credit != 0:
		at.Key("credit").Errorf("class 2 has no window: leave the credit out")
	case p.Class == 3 && (p.Credit < 1 || p.Credit > scoc.MaxCredit):
		at.Key("credit").Errorf("%d: use the window agreed with the peer, from 1 to %d", p.Credit, scoc.MaxCredit)
	}
	switch n := len(p.Sections); {
	case n != 1 && n != 2:
		at.Key("sections").Errorf("list one section that ends here, or two to couple")
	case n == 1 && p.Subsystem <= sccp.ManagementSSN:
		at.Key("subsystem").Errorf("%d: name the subsystem that uses the connection, from 2 to 255", p.Subsystem)
	case n == 2 && p.Subsystem != 0:
		at.Key("subsystem").Errorf("a coupled connection has no user here: leave the subsystem out")
	}
	for i, s := range p.Sections {
		here := at.Key("sections").Index(i)
		requireKeys(here, "point_code", "remote_reference")
		switch ref, local := s.LocalReference, here.Key("local_reference"); {
		case ref < 1 || ref > scoc.MaxPermanent:
			local.Errorf("%d: use 1 to %d", ref, scoc.MaxPermanent)
		case used[ref]:
			local.Errorf("%d belongs to another section: use each once", ref)
		case scoc.Partition(ref) != scoc.Partition(p.Sections[0].LocalReference):
			local.Errorf("%d: the references of coupled sections must differ by a multiple of %d", ref, scoc.Partitions)
		}
		used[s.LocalReference] = true
		if s.RemoteReference >= sccp.MaxReference {
			here.Key("remote_reference").Errorf("%d: use less than %d", s.RemoteReference, sccp.MaxReference)
		}
	}
}
