package config

import (
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/chappe/chappe/internal/yamlfile"
)

// UPT configures the upt-logic service.
type UPT struct {
	// AccessCodes lead to identification and the menu. Each is matched as dialled, and as an international number.
	AccessCodes []string `yaml:"access_codes"`
	// OutgoingCode comes before a number, to call as the user who is registered on the line. Empty turns it off.
	OutgoingCode string `yaml:"outgoing_code"`
	// OwnerCode lets a line's owner clear it. Empty turns it off.
	OwnerCode string  `yaml:"owner_code"`
	Menu      UPTMenu `yaml:"menu"`
	// Assistance is the international number of the people who help users. Empty means there are none.
	Assistance string `yaml:"assistance"`

	// Attempts is how often a question is put, and how many requests may fail in one procedure.
	Attempts int `yaml:"attempts"`
	// MaxProcedures bounds the choices from the menu in one call.
	MaxProcedures int           `yaml:"max_procedures"`
	FirstDigit    time.Duration `yaml:"first_digit"`
	NextDigit     time.Duration `yaml:"next_digit"`

	Card          UPTCard          `yaml:"card"`
	LineTrigger   UPTLineTrigger   `yaml:"line_trigger"`
	Announcements UPTAnnouncements `yaml:"announcements"`
	Calls         UPTCalls         `yaml:"calls"`
	Roaming       UPTRoaming       `yaml:"roaming"`
}

// UPTRoaming configures the calls that involve other networks.
type UPTRoaming struct {
	// RoutingAddress is the international number to which partners send calls for their second trigger. Empty means there is none.
	RoutingAddress string `yaml:"routing_address"`
	// Script is the resource's script that puts a home network's question to the caller. 0 means none.
	Script uint32 `yaml:"script"`
}

// UPTMenu holds the code of each choice. An empty one is not offered.
type UPTMenu struct {
	RegisterIncoming   string `yaml:"register_incoming"`
	RegisterOutgoing   string `yaml:"register_outgoing"`
	RegisterAll        string `yaml:"register_all"`
	RegisterLinked     string `yaml:"register_linked"`
	DeregisterIncoming string `yaml:"deregister_incoming"`
	DeregisterOutgoing string `yaml:"deregister_outgoing"`
	DeregisterAll      string `yaml:"deregister_all"`
	DeregisterLinked   string `yaml:"deregister_linked"`
	Call               string `yaml:"call"`
	Pickup             string `yaml:"pickup"`
	ReadProfile        string `yaml:"read_profile"`
	ChangeProfile      string `yaml:"change_profile"`
	ChangePIN          string `yaml:"change_pin"`
	Group              string `yaml:"group"`
	Assistance         string `yaml:"assistance"`
	End                string `yaml:"end"`
}

// UPTCard says how a terminal's card is reached by user-to-service information.
type UPTCard struct {
	// Service is the local USI service indicator, of one octet.
	Service uint8         `yaml:"service"`
	Timeout time.Duration `yaml:"timeout"`
}

// UPTLineTrigger describes the trigger that switches hold ready on each line.
type UPTLineTrigger struct {
	// Manage is false where users are to dial a code instead.
	Manage     bool   `yaml:"manage"`
	ServiceKey uint32 `yaml:"service_key"`
	// Point is origination-attempt, collected-info or analysed-information.
	Point string `yaml:"point"`
	// Timeout is how long a user waits for the switch to confirm.
	Timeout time.Duration `yaml:"timeout"`
}

// UPTAnnouncements fits the catalogue to the recordings in the network's resources.
type UPTAnnouncements struct {
	// Language is for callers who are not known yet, and users who have chosen none.
	Language string `yaml:"language"`
	// Languages gives what each adds to an announcement's id.
	Languages map[string]uint32 `yaml:"languages"`
	// IDs replaces the ids of announcements, by name.
	IDs map[string]uint32 `yaml:"ids"`
}

func defaultUPT() UPT {
	return UPT{
		AccessCodes: []string{"*878"}, OutgoingCode: "*879", OwnerCode: "*870",
		Menu: UPTMenu{
			RegisterIncoming: "11", RegisterOutgoing: "12", RegisterAll: "13", RegisterLinked: "14",
			DeregisterIncoming: "21", DeregisterOutgoing: "22", DeregisterAll: "23", DeregisterLinked: "24",
			Call: "3", Pickup: "4", ReadProfile: "51", ChangeProfile: "52", ChangePIN: "53", Group: "54", Assistance: "0", End: "9",
		},
		Attempts: 3, MaxProcedures: 20, FirstDigit: 10 * time.Second, NextDigit: 5 * time.Second,
		Card:          UPTCard{Service: 1, Timeout: 5 * time.Second},
		LineTrigger:   UPTLineTrigger{Manage: true, ServiceKey: 878, Point: "collected-info", Timeout: 4 * time.Second},
		Announcements: UPTAnnouncements{Language: "en", Languages: map[string]uint32{"en": 0, "fr": 1000}},
		Calls:         defaultUPTCalls(),
	}
}

var (
	serviceCodePattern    = regexp.MustCompile(`^[0-9*#]{1,14}[0-9]$`)
	routingAddressPattern = regexp.MustCompile(`^[1-9][0-9]{6,14}$`)
	languagePattern       = regexp.MustCompile(`^[a-z]{2,3}$`)
)

func (u *UPT) check(at yamlfile.Place, c *Config) {
	u.checkCodes(at, c.Network.EmergencyNumbers)
	u.Menu.check(at.Key("menu"), c.Network.EmergencyNumbers)
	checkDigits(at.Key("assistance"), u.Assistance, 0, 15)
	checkWithin(at.Key("attempts"), u.Attempts, 1, 10)
	checkWithin(at.Key("max_procedures"), u.MaxProcedures, 1, 100)
	seconds := func(at yamlfile.Place, d time.Duration) {
		if d < time.Second || d > 127*time.Second {
			at.Errorf("%v: use 1s to 127s", d)
		}
	}
	seconds(at.Key("first_digit"), u.FirstDigit)
	seconds(at.Key("next_digit"), u.NextDigit)
	seconds(at.Key("card").Key("timeout"), u.Card.Timeout)
	seconds(at.Key("line_trigger").Key("timeout"), u.LineTrigger.Timeout)
	checkAmong(at.Key("line_trigger").Key("point"), u.LineTrigger.Point, "origination-attempt", "collected-info", "analysed-information")
	u.Announcements.check(at.Key("announcements"))
	u.Calls.check(at.Key("calls"))
	u.Roaming.check(at.Key("roaming"), u.AccessCodes)
}

func (r *UPTRoaming) check(at yamlfile.Place, accessCodes []string) {
	checkWithin(at.Key("script"), r.Script, 0, 1<<31-1)
	if r.RoutingAddress == "" {
		return
	}
	if !routingAddressPattern.MatchString(r.RoutingAddress) {
		at.Key("routing_address").Errorf("%q: write an international number of 7 to 15 digits, without a plus", r.RoutingAddress)
	} else if slices.Contains(accessCodes, r.RoutingAddress) {
		at.Key("routing_address").Errorf("%s is also an access code", r.RoutingAddress)
	}
}

func (u *UPT) checkCodes(at yamlfile.Place, emergency []string) {
	taken := slices.Clone(emergency)
	check := func(at yamlfile.Place, code string) {
		if !serviceCodePattern.MatchString(code) {
			at.Errorf("%q: write 2 to 15 of the keys 0 to 9, * and #, with a digit last", code)
			return
		}
		for _, other := range taken {
			if strings.HasPrefix(code, other) || strings.HasPrefix(other, code) {
				at.Errorf("%s cannot be told from %s, which is another code or an emergency number", code, other)
			}
		}
		taken = append(taken, code)
	}
	if u.OutgoingCode != "" {
		check(at.Key("outgoing_code"), u.OutgoingCode)
	}
	if u.OwnerCode != "" {
		check(at.Key("owner_code"), u.OwnerCode)
	}
	for i, code := range u.AccessCodes {
		check(at.Key("access_codes").Index(i), code)
	}
}

func (m *UPTMenu) check(at yamlfile.Place, emergency []string) {
	codes := map[string]string{
		"register_incoming": m.RegisterIncoming, "register_outgoing": m.RegisterOutgoing,
		"register_all": m.RegisterAll, "register_linked": m.RegisterLinked,
		"deregister_incoming": m.DeregisterIncoming, "deregister_outgoing": m.DeregisterOutgoing,
		"deregister_all": m.DeregisterAll, "deregister_linked": m.DeregisterLinked,
		"call": m.Call, "pickup": m.Pickup, "read_profile": m.ReadProfile, "change_profile": m.ChangeProfile,
		"change_pin": m.ChangePIN, "group": m.Group, "assistance": m.Assistance, "end": m.End,
	}
	owners := map[string]string{}
	for _, number := range emergency {
		owners[number] = "an emergency service"
	}
	for _, key := range slices.Sorted(maps.Keys(codes)) {
		code := codes[key]
		checkDigits(at.Key(key), code, 0, 4)
		if owner, taken := owners[code]; taken && code != "" {
			at.Key(key).Errorf("%s is also the code of %s", code, owner)
		}
		owners[code] = key
	}
}

func (a *UPTAnnouncements) check(at yamlfile.Place) {
	if _, known := a.Languages[a.Language]; !known {
		at.Key("language").Errorf("%q is not among the languages", a.Language)
	}
	if len(a.Languages) > 9 {
		at.Key("languages").Errorf("a user chooses with one key, so give at most 9")
	}
	for _, language := range slices.Sorted(maps.Keys(a.Languages)) {
		if !languagePattern.MatchString(language) {
			at.Key("languages").Key(language).Errorf("%q: use a code of ISO 639, such as fr", language)
		}
	}
}
