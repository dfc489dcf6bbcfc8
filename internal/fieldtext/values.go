package fieldtext

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/chappe/chappe/internal/e164"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// Word brings a name to small letters and underscores: "Time Zone" and "time-zone" are time_zone.
func Word(text string) string {
	return strings.Join(strings.FieldsFunc(strings.ToLower(text), func(r rune) bool {
		return r == '_' || unicode.IsSpace(r) || unicode.In(r, unicode.Pd, unicode.Cf)
	}), "_")
}

// Name writes REGISTRATION_KIND_ALL_CALLS as all-calls.
func Name(e protoreflect.Enum) string { return enumName(e.Descriptor(), e.Number()) }

func enumName(e protoreflect.EnumDescriptor, n protoreflect.EnumNumber) string {
	value := e.Values().ByNumber(n)
	if value == nil {
		return fmt.Sprint(n)
	}
	common := strings.TrimSuffix(string(e.Values().Get(0).Name()), "UNSPECIFIED")
	return strings.ToLower(strings.ReplaceAll(strings.TrimPrefix(string(value.Name()), common), "_", "-"))
}

// Choices lists the names of an enumeration, without its zero.
func Choices(e protoreflect.EnumDescriptor) (names []string) {
	for i := 1; i < e.Values().Len(); i++ {
		names = append(names, enumName(e, e.Values().Get(i).Number()))
	}
	return names
}

// ParseEnum reads one of Choices.
func ParseEnum(e protoreflect.EnumDescriptor, text string) (protoreflect.EnumNumber, error) {
	common := strings.TrimSuffix(string(e.Values().Get(0).Name()), "UNSPECIFIED")
	if value := e.Values().ByName(protoreflect.Name(common + strings.ToUpper(Word(text)))); value != nil && value.Number() != 0 {
		return value.Number(), nil
	}
	return 0, fmt.Errorf("%.40q is not one of %s", text, strings.Join(Choices(e), ", "))
}

// parseBool also knows what spreadsheets in some other languages make of TRUE and FALSE.
func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "yes", "y", "true", "1", "x", "oui", "vrai", "ja", "wahr":
		return true, nil
	case "no", "n", "false", "0", "non", "faux", "nein", "falsch":
		return false, nil
	}
	return false, fmt.Errorf("%.40q is neither yes nor no", text)
}

// reformatted is a number with an exponent, decimals or thousands, which differ from country to country.
var reformatted = regexp.MustCompile(`^[0-9]+([.,][0-9]+)*([.,][0-9]+|[eE][+-]?[0-9]+)$`)

func notDigits(text, want string) error {
	if reformatted.MatchString(text) {
		return fmt.Errorf("%.40q: a spreadsheet has rounded or formatted it: format the column as text and enter plain digits", text)
	}
	return fmt.Errorf("%.40q is not %s", text, want)
}

func parseCount(text string, bits int) (uint64, error) {
	n, err := strconv.ParseUint(text, 10, bits)
	if err != nil {
		return 0, notDigits(text, fmt.Sprintf("a whole number from 0 to %d", uint64(1)<<bits-1))
	}
	return n, nil
}

// ParseDuration reads 90s, 1h30m or 7d.
func ParseDuration(text string) (time.Duration, error) {
	compact := strings.ToLower(strings.Join(strings.Fields(text), ""))
	d, err := time.ParseDuration(compact)
	if days, ok := strings.CutSuffix(compact, "d"); ok && e164.Digits(days, 1, 5) {
		d, err = time.ParseDuration(days + "h")
		d *= 24
	}
	if err != nil || d < 0 {
		return 0, fmt.Errorf("%.40q is not a duration such as 20s, 1h30m or 7d", text)
	}
	return d, nil
}

func parsePrefix(text string, plan e164.Plan) (string, error) {
	digits, err := plan.ParsePrefix(text)
	if err != nil {
		return "", fmt.Errorf("prefix %.40q: %w", text, err)
	}
	return digits, nil
}

var (
	weekdays      = []string{"mon", "tue", "wed", "thu", "fri", "sat", "sun"}
	periodPattern = regexp.MustCompile(`^([a-z, -]*?) ?([01]?[0-9]|2[0-3]):([0-5][0-9]) ?- ?([01]?[0-9]|2[0-3]|24):([0-5][0-9]) (.+)$`)
)

// parsePeriod reads "mon-fri,sun 09:00-17:00 +442079460001". Without days it is every day.
func parsePeriod(text string, plan e164.Plan) (period *sdfv1.ScheduledTerminal, err error) {
	period = new(sdfv1.ScheduledTerminal)
	match := periodPattern.FindStringSubmatch(strings.ReplaceAll(strings.Join(strings.Fields(strings.ToLower(text)), " "), "–", "-"))
	if match == nil || match[4] == "24" && match[5] != "00" {
		return period, fmt.Errorf("%.60q is not a period such as mon-fri 09:00-17:00 +442079460001", text)
	}
	for span := range strings.FieldsFuncSeq(match[1], func(r rune) bool { return r == ',' }) {
		first, last, isRange := strings.Cut(span, "-")
		if !isRange {
			last = first
		}
		from, to := slices.Index(weekdays, strings.TrimSpace(first)), slices.Index(weekdays, strings.TrimSpace(last))
		if from < 0 || to < 0 {
			return period, fmt.Errorf("%.40q: the days are %s", span, strings.Join(weekdays, ", "))
		}
		for i := range (to-from+7)%7 + 1 {
			period.Weekdays = append(period.Weekdays, uint32((from+i)%7+1))
		}
	}
	minute := func(hours, minutes string) uint32 {
		h, _ := strconv.Atoi(hours) // the pattern has checked both
		m, _ := strconv.Atoi(minutes)
		return uint32(h%24*60 + m)
	}
	period.StartMinute, period.EndMinute = minute(match[2], match[3]), minute(match[4], match[5])
	period.Terminal, err = plan.Parse(match[6])
	return period, err
}

func formatPeriod(p *sdfv1.ScheduledTerminal) string {
	var spans []string
	for days := p.Weekdays; len(days) > 0; {
		n := 1
		for n < len(days) && days[n] == days[n-1]+1 {
			n++
		}
		span := weekdays[(days[0]-1)%7]
		if n > 1 {
			span += "-" + weekdays[(days[n-1]-1)%7]
		}
		spans, days = append(spans, span), days[n:]
	}
	return strings.TrimSpace(fmt.Sprintf("%s %02d:%02d-%02d:%02d +%s", strings.Join(spans, ","), p.StartMinute/60, p.StartMinute%60, p.EndMinute/60, p.EndMinute%60, p.Terminal))
}

// parseChoice reads "voice mail=+442079460001".
func parseChoice(text string, plan e164.Plan) (c *sdfv1.MenuChoice, err error) {
	c = new(sdfv1.MenuChoice)
	at := strings.LastIndexByte(text, '=')
	if at < 1 {
		return c, fmt.Errorf("%.60q is not a choice such as voice mail=+442079460001", text)
	}
	c.Name = strings.TrimSpace(text[:at])
	c.Number, err = plan.Parse(strings.TrimSpace(text[at+1:]))
	return c, err
}
