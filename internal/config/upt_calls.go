package config

import (
	"slices"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/yamlfile"
)

// UPTCalls configures the call procedures of upt-logic.
type UPTCalls struct {
	// RecordAll follows every incoming call to its end, also those that need only a Connect.
	RecordAll bool `yaml:"record_all"`
	// NoAnswer is how long a terminal rings before the next is tried, unless the profile says.
	NoAnswer time.Duration `yaml:"no_answer"`
	// PickupTime is how long the last terminal rings for a user who can pick the call up.
	PickupTime time.Duration `yaml:"pickup_time"`
	// MaxForwardings bounds the diversions of a call, those before it reached us included.
	MaxForwardings int `yaml:"max_forwardings"`
	// MaxFollowOn bounds the numbers that a user may key in a row.
	MaxFollowOn int `yaml:"max_follow_on"`
	// FollowOnKeys end a conversation, and keep the user for the next call. Empty means that no keys do.
	FollowOnKeys string `yaml:"follow_on_keys"`
	// AlertingPattern marks a UPT call at the terminal.
	AlertingPattern uint8 `yaml:"alerting_pattern"`
	// RingingTone is the resource's tone for a caller who is held while terminals ring. 0 means silence.
	RingingTone uint32 `yaml:"ringing_tone"`

	// Split says when the called user pays for the way from home: abroad, registered or never.
	Split  string    `yaml:"split"`
	Tariff []UPTRate `yaml:"tariff"`
	// CreditPeriod is how much conversation is set aside from a credit at a time.
	CreditPeriod time.Duration `yaml:"credit_period"`
	// RecordPatience is how long a call record is offered to an SDF that is away.
	RecordPatience time.Duration `yaml:"record_patience"`
	Operations     UPTOperations `yaml:"operations"`
}

// UPTRate prices the legs to some numbers, in charging units.
type UPTRate struct {
	// Leg is outgoing, incoming, roaming or forwarded. Empty means all.
	Leg    string `yaml:"leg"`
	Prefix string `yaml:"prefix"`
	// Connection is due at the answer, and Price for each Period begun.
	Connection int64         `yaml:"connection"`
	Price      int64         `yaml:"price"`
	Period     time.Duration `yaml:"period"`
}

// UPTOperations chooses the charging operations that switches get.
type UPTOperations struct {
	FurnishCharging bool `yaml:"furnish_charging"`
	SendCharging    bool `yaml:"send_charging"`
	ApplyCharging   bool `yaml:"apply_charging"`
	CallInformation bool `yaml:"call_information"`
}

// UnmarshalPlace reads an item of the tariff over its defaults.
func (r *UPTRate) UnmarshalPlace(at yamlfile.Place) {
	type plain UPTRate
	*r = UPTRate{Period: time.Minute}
	at.Decode((*plain)(r))
}

func defaultUPTCalls() UPTCalls {
	return UPTCalls{
		NoAnswer: 20 * time.Second, PickupTime: time.Minute, MaxForwardings: 5, MaxFollowOn: 20, AlertingPattern: 2,
		FollowOnKeys: "##", Split: "abroad", Tariff: []UPTRate{{Price: 1, Period: time.Minute}},
		CreditPeriod: 5 * time.Minute, RecordPatience: 7 * 24 * time.Hour,
	}
}

func (u *UPTCalls) check(at yamlfile.Place) {
	checkWithin(at.Key("no_answer"), u.NoAnswer, time.Second, 5*time.Minute)
	checkWithin(at.Key("pickup_time"), u.PickupTime, time.Second, 5*time.Minute)
	checkWithin(at.Key("max_forwardings"), u.MaxForwardings, 1, 5) // the counter of Q.763 §3.45 goes no higher
	checkWithin(at.Key("max_follow_on"), u.MaxFollowOn, 1, 100)
	if len(u.FollowOnKeys) > 6 || strings.Trim(u.FollowOnKeys, "0123456789*#") != "" {
		at.Key("follow_on_keys").Errorf("write up to 6 of the keys 0 to 9, * and #")
	}
	checkWithin(at.Key("ringing_tone"), u.RingingTone, 0, 1<<31-1)
	checkWithin(at.Key("credit_period"), u.CreditPeriod, 10*time.Second, time.Hour)
	checkWithin(at.Key("record_patience"), u.RecordPatience, time.Minute, 30*24*time.Hour)
	checkAmong(at.Key("split"), u.Split, "abroad", "registered", "never")
	for i, r := range u.Tariff {
		at := at.Key("tariff").Index(i)
		if r.Leg != "" {
			checkAmong(at.Key("leg"), r.Leg, "outgoing", "incoming", "roaming", "forwarded")
		}
		checkDigits(at.Key("prefix"), r.Prefix, 0, 15)
		checkWithin(at.Key("connection"), r.Connection, 0, 1e9)
		checkWithin(at.Key("price"), r.Price, 0, 1e9)
		checkWithin(at.Key("period"), r.Period, time.Second, time.Hour)
		if slices.ContainsFunc(u.Tariff[:i], func(other UPTRate) bool { return other.Leg == r.Leg && other.Prefix == r.Prefix }) {
			at.Errorf("an earlier rate has the same leg and prefix: keep one")
		}
	}
}
