package fieldtext

import (
	"encoding/hex"
	"errors"
	"slices"
	"strings"

	"github.com/chappe/chappe/internal/e164"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

const creditLimit = "credit.limit"

// Profile has every part of a profile that an operator sets.
var Profile = resolve(new(sdfv1.Profile), slices.Concat([]Field{
	{Name: "number", Path: "numbers", form: number, Help: "all personal `NUMBERS`; the first is presented"},
	{Name: "terminal", Path: "default_terminal", form: number, Help: "the `NUMBER` that calls go to by default"},
	{Name: "user_id", Path: "user_id", form: identity, Help: "the personal user identity, up to 20 `DIGITS` (default: the first number)"},
	{Name: "name", Path: "display_name", Help: "the user's `NAME`"},
	{Name: "group", Path: "group_id", Help: "the `GROUP` that the profile belongs to"},
	{Name: "language", Path: "language", Help: "the language of announcements, a `TAG` such as fr"},
	{Name: "time_zone", Path: "time_zone", Help: "the `ZONE` of the schedule, such as Europe/London"},
	{Name: "schedule", Path: "scheduled_terminals", Help: "default terminals by `PERIODS`, such as \"mon-fri 09:00-17:00 +442079460001\""},
	{Name: "features", Path: "features", Help: "the subscribed `FEATURES`"},
	{Name: "inactive_features", Path: "inactive_features", Help: "the subscribed `FEATURES` that are turned off"},
	{Name: "ringing", Path: "ringing", Help: "the `ORDER` in which terminals ring: sequential or simultaneous"},
	{Name: "suspended", Path: "suspended", Help: "allow no UPT calls"},
	{Name: "strong_authentication", Path: "strong_authentication_required", Help: "require the card instead of the PIN"},
	{Name: "credit_limit", Path: creditLimit, Help: "the charging `UNITS` that the user may spend; empty for no limit"},
	{Name: "forward_always", Path: "forwarding.unconditional", form: number, Help: "forward all calls to this `NUMBER`"},
	{Name: "forward_busy", Path: "forwarding.busy", form: number, Help: "forward to this `NUMBER` when busy"},
	{Name: "forward_no_answer", Path: "forwarding.no_answer", form: number, Help: "forward to this `NUMBER` when nobody answers"},
	{Name: "forward_unreachable", Path: "forwarding.unreachable", form: number, Help: "forward to this `NUMBER` when unreachable"},
	{Name: "busy_menu", Path: "busy_menu", form: choice, Help: "a caller's `CHOICES` when the user is busy, such as \"voice mail=+442079460001\""},
	{Name: "no_answer_time", Path: "forwarding.no_answer_time", Help: "the `DURATION` for which a terminal rings"},
}, restrictions("", ""))...)

// Group has what an operator sets in a group.
var Group = resolve(new(sdfv1.Group),
	Field{Name: "name", Path: "display_name", Help: "the subscriber's `NAME`"},
	Field{Name: "managers", Path: "manager_user_ids", form: identity, Help: "the user `IDS` of those who may change the members' profiles by telephone"})

// Agreement has what an operator sets in an agreement.
var Agreement = resolve(new(sdfv1.Agreement), slices.Concat([]Field{
	{Name: "name", Path: "display_name", Help: "the partner's `NAME`"},
	{Name: "number_prefixes", Path: "number_prefixes", form: prefix, Help: "the `PREFIXES` of its users' personal numbers"},
	{Name: "terminal_prefixes", Path: "terminal_prefixes", form: prefix, Help: "the `PREFIXES` of its terminals"},
	{Name: "routing_address", Path: "routing_address", form: number, Help: "the `NUMBER` at which it takes calls for their second trigger"},
	{Name: "interconnections", Path: "interconnections", Help: "the agreed `RELATIONS`"},
	{Name: "visible_fields", Path: "visible_fields.paths", Help: "the `FIELDS` of our profiles that it may read; * for all"},
	{Name: "copied_fields", Path: "copied_fields.paths", Help: "the `FIELDS` of our profiles that it may hold a copy of; * for all"},
	{Name: "visited_authenticates", Path: "visited_authenticates", Help: "let the visited network check answers itself"},
	{Name: "share_traces", Path: "share_traces", Help: "send trace context to it, and take it from it"},
	{Name: "visitors_offline_credit", Path: "visitors.offline_credit", Help: "the charging `UNITS` that a visitor with a credit may spend while home is unreachable"},
	{Name: "suspended", Path: "suspended", Help: "allow nothing"},
}, serviceLimits("visitors"), serviceLimits("roamers"))...)

func serviceLimits(whose string) []Field {
	return append(restrictions(whose+"_", whose+"."),
		Field{Name: whose + "_features", Path: whose + ".features", Help: "the `FEATURES` that " + whose + " may use"},
		Field{Name: whose + "_serve_from_copy", Path: whose + ".serve_from_copy", Help: "serve " + whose + " from a copy while their home is unreachable"})
}

// restrictions are alike in profiles and agreements.
func restrictions(name, path string) []Field {
	barring, limits := path+"barring.", path+"registration_limits."
	return []Field{
		{Name: name + "bar_incoming", Path: barring + "incoming", Help: "bar incoming calls"},
		{Name: name + "bar_outgoing", Path: barring + "outgoing", Help: "bar outgoing calls"},
		{Name: name + "bar_international", Path: barring + "international", Help: "bar calls to other countries"},
		{Name: name + "bar_roaming", Path: barring + "roaming", Help: "bar use in other networks"},
		{Name: name + "barred_prefixes", Path: barring + "called_prefixes", form: prefix, Help: "bar calls to these `PREFIXES`"},
		{Name: name + "allowed_prefixes", Path: barring + "allowed_prefixes", form: prefix, Help: "allow calls to these `PREFIXES` despite the barring"},
		{Name: name + "barred_terminals", Path: barring + "registration_prefixes", form: prefix, Help: "bar registration on terminals with these `PREFIXES`"},
		{Name: name + "registration_time", Path: limits + "default_duration", Help: "the usual `DURATION` of a registration"},
		{Name: name + "max_registration_time", Path: limits + "max_duration", Help: "the longest `DURATION` of a registration"},
		{Name: name + "max_calls", Path: limits + "max_calls", Help: "allow `N` calls on one registration"},
		{Name: name + "max_terminals", Path: limits + "max_terminals", Help: "allow registration on `N` terminals at once"},
	}
}

// SetSecret reads a PIN, or a card key in hex. Its error does not show the text.
func SetSecret(c *sdfv1.Credentials, kind sdfv1.SecretKind, text string) (err error) {
	text = strings.TrimSpace(text)
	pin := &c.Pin
	switch kind {
	case sdfv1.SecretKind_SECRET_KIND_CARD_KEY:
		if c.CardKey, err = hex.DecodeString(text); err != nil || len(c.CardKey) < 16 || len(c.CardKey) > 64 {
			return errors.New("a card key is 16 to 64 octets, written as 32 to 128 hex digits")
		}
		return nil
	case sdfv1.SecretKind_SECRET_KIND_SECURE_ANSWER_PIN:
		pin = &c.SecureAnswerPin
	case sdfv1.SecretKind_SECRET_KIND_PICKUP_PIN:
		pin = &c.PickupPin
	case sdfv1.SecretKind_SECRET_KIND_UNBLOCKING_PIN:
		pin = &c.UnblockingPin
	}
	switch *pin = text; {
	case e164.Digits(text, 4, 12):
		return nil
	case e164.Digits(text, 1, 3):
		return errors.New("a PIN has at least 4 digits: if a spreadsheet has dropped a leading zero, format the column as text and enter it again")
	case reformatted.MatchString(text):
		return errors.New("a spreadsheet has taken the PIN for a number: format the column as text and enter it again")
	}
	return errors.New("a PIN is 4 to 12 digits and nothing else")
}
