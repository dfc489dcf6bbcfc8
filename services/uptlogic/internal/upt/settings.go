package upt

import (
	"time"

	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// Settings are the operator's choices. docs/configuration.md describes each.
type Settings struct {
	Plan                    Plan
	AccessCodes             []string
	OutgoingCode, OwnerCode string
	Menu                    Menu
	Assistance              string

	Attempts, MaxProcedures int
	FirstDigit, NextDigit   time.Duration

	Card          Card
	LineTrigger   LineTrigger
	Announcements Announcements
	Calls         CallSettings
	Roaming       Roaming
}

// Roaming is for the calls that involve other networks.
type Roaming struct {
	RoutingAddress string
	Script         uint32
}

// Menu holds the code of each choice. An empty one is not offered.
type Menu struct {
	RegisterIncoming, RegisterOutgoing, RegisterAll, RegisterLinked         string
	DeregisterIncoming, DeregisterOutgoing, DeregisterAll, DeregisterLinked string
	Call, Pickup                                                            string
	ReadProfile, ChangeProfile, ChangePIN, Group                            string
	Assistance, End                                                         string
}

// Card says how a terminal's card is reached by user-to-service information.
type Card struct {
	Service uint8
	Timeout time.Duration
}

// LineTrigger describes the trigger that switches hold ready on each line (§7.2.3, solution a).
type LineTrigger struct {
	Manage     bool
	ServiceKey uint32
	Point      inapv1.EventTypeBCSM
	Timeout    time.Duration
}

// CallSettings are those of the call procedures.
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
