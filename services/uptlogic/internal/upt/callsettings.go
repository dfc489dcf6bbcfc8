package upt

import (
	"time"
)

// CallSettings are those of the call procedures. docs/upt-calls.md describes each.
type CallSettings struct {
	RecordAll                   bool
	NoAnswer, PickupTime        time.Duration
	MaxForwardings, MaxFollowOn int
	FollowOnKeys                string
	AlertingPattern             uint8
	RingingTone                 uint32

	SplitAbroad, SplitRegistered bool
	Tariff                       Tariff
	CreditPeriod, RecordPatience time.Duration
	Operations                   Operations
}

// Operations chooses the charging operations that switches get.
type Operations struct {
	FurnishCharging, SendCharging, ApplyCharging, CallInformation bool
}
