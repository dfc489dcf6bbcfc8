package config

import (
	"time"

	"github.com/chappe/chappe/internal/e164"
	"github.com/chappe/chappe/internal/yamlfile"
)

// SDF configures the sdf service.
type SDF struct {
	// KeyFile holds the key that protects PINs and card keys. Without one,
	// `chappe up` keeps a key in its data directory.
	KeyFile string `yaml:"key_file"`
	// MaxFailures is the failed attempts in a row that lock a secret, and MaxUnblockingFailures the same for the unblocking PIN.
	MaxFailures           uint32 `yaml:"max_failures"`
	MaxUnblockingFailures uint32 `yaml:"max_unblocking_failures"`
	// ChallengeLifetime is how long a card has to answer.
	ChallengeLifetime time.Duration `yaml:"challenge_lifetime"`
	// Registration is for users whose profiles do not say otherwise.
	Registration RegistrationLimits `yaml:"registration"`
	// BarredPrefixes are the ranges where nobody may register, and to which no user may send calls.
	BarredPrefixes []string `yaml:"barred_prefixes"`
	// TriggerLogic is the service logic that arms and disarms lines' triggers.
	TriggerLogic string `yaml:"trigger_logic"`
	// RememberedRecords is how many of the latest call records are known in memory, at least, to tell repeats.
	RememberedRecords uint32 `yaml:"remembered_records"`
	// Roaming is for the data that partners and we hold of each other's users.
	Roaming SDFRoaming `yaml:"roaming"`
}

// SDFRoaming bounds what is kept for other networks.
type SDFRoaming struct {
	// CopyLifetime is how long a copy of a profile lasts without word from its home.
	CopyLifetime time.Duration `yaml:"copy_lifetime"`
	// SetLifetime is how long we keep a visitor's one-time authentication sets.
	SetLifetime time.Duration `yaml:"set_lifetime"`
	// MaxCopies bounds the copies of each partner's profiles, with those removed in the last day.
	MaxCopies uint32 `yaml:"max_copies"`
	// MaxUndelivered is how many items may wait for one partner before its users are refused.
	MaxUndelivered uint32 `yaml:"max_undelivered"`
}

// RegistrationLimits bounds registrations. A duration of 0 is no limit.
type RegistrationLimits struct {
	DefaultDuration time.Duration `yaml:"default_duration"`
	MaxDuration     time.Duration `yaml:"max_duration"`
	MaxTerminals    uint32        `yaml:"max_terminals"`
}

func defaultSDF() SDF {
	return SDF{
		MaxFailures: 3, MaxUnblockingFailures: 10, ChallengeLifetime: 2 * time.Minute,
		Registration: RegistrationLimits{MaxTerminals: 5},
		// Premium rate in the United Kingdom, and international premium rate.
		BarredPrefixes: []string{"449", "979"},
		TriggerLogic:   "upt-logic", RememberedRecords: 1_000_000,
		Roaming: SDFRoaming{CopyLifetime: 7 * 24 * time.Hour, SetLifetime: 24 * time.Hour, MaxCopies: 1_000_000, MaxUndelivered: 1_000_000},
	}
}

// check leaves the key file to the sdf service, since no other may be able to read it.
func (s *SDF) check(at yamlfile.Place) {
	checkWithin(at.Key("max_failures"), s.MaxFailures, 1, 100)
	checkWithin(at.Key("max_unblocking_failures"), s.MaxUnblockingFailures, 1, 100)
	checkWithin(at.Key("registration").Key("max_terminals"), s.Registration.MaxTerminals, 1, 16)
	checkWithin(at.Key("remembered_records"), s.RememberedRecords, 1, 100_000_000)
	checkWithin(at.Key("roaming").Key("max_undelivered"), s.Roaming.MaxUndelivered, 1, 100_000_000)
	checkWithin(at.Key("roaming").Key("max_copies"), s.Roaming.MaxCopies, 1, 100_000_000)
	lifetime := func(key string, d time.Duration) {
		if d < time.Minute || d > 365*24*time.Hour {
			at.Key("roaming").Key(key).Errorf("%v: use 1m to 8760h", d)
		}
	}
	lifetime("copy_lifetime", s.Roaming.CopyLifetime)
	lifetime("set_lifetime", s.Roaming.SetLifetime)
	if s.ChallengeLifetime < time.Second || s.ChallengeLifetime > time.Hour {
		at.Key("challenge_lifetime").Errorf("%v: use 1s to 1h", s.ChallengeLifetime)
	}
	if r := s.Registration; r.DefaultDuration < 0 || r.MaxDuration < 0 || r.MaxDuration > 0 && r.DefaultDuration > r.MaxDuration {
		at.Key("registration").Errorf("default_duration must lie between 0 and max_duration")
	}
	for i, prefix := range s.BarredPrefixes {
		if !e164.Digits(prefix, 1, 15) || prefix[0] == '0' {
			at.Key("barred_prefixes").Index(i).Errorf("%q: write the start of an international number, without + or 00, such as 449", prefix)
		}
	}
	checkName(at.Key("trigger_logic"), s.TriggerLogic)
}

// MaxGroupMembers bounds a group of profiles.
const MaxGroupMembers = 5000
