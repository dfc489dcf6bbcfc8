package exchange

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/language"

	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// Announcement is a recording. Its Text has {1} to {5} for variable parts.
type Announcement struct {
	ID       uint32 `yaml:"id"`
	Name     string `yaml:"name"`
	Language string `yaml:"language"`
	Text     string `yaml:"text"`
}

const (
	// recordingTime is the length of every recording.
	recordingTime = 2 * time.Second
	// An announcement longer than shortTime is one that people do not wait out.
	shortTime = 10 * time.Second
	forEver   = time.Duration(-1)
)

// play sends information to the audience, and calls then at its end.
func (x *Exchange) play(r *resource, only *leg, info *inapv1.InformationToSend, then func()) {
	events, length := x.render(info)
	for _, l := range r.audience(only) {
		for _, e := range events {
			e.Kind, e.Line, e.Node = ToLine, l.Number, r.dialogue.node
			x.emit(e)
		}
	}
	if length == 0 {
		then()
		return
	}
	r.playing, r.until = true, time.Time{}
	if length == forEver {
		return
	}
	if length <= shortTime {
		r.until = x.now.Add(length)
	}
	x.start(&r.timer, length, func() {
		r.playing = false
		then()
	})
}

// render returns what a party hears or sees, and for how long.
func (x *Exchange) render(info *inapv1.InformationToSend) ([]Event, time.Duration) {
	seconds := func(n uint32) time.Duration { return time.Duration(n) * time.Second }
	if tone := info.GetTone(); tone != nil {
		length := time.Second
		if tone.Duration != nil {
			length = cmp.Or(seconds(tone.GetDuration()), forEver)
		}
		return []Event{{Label: Hears, Details: []string{fmt.Sprint("tone ", tone.GetToneId())}}}, length
	}
	inband := info.GetInbandInfo()
	if inband == nil {
		if text := info.GetDisplayInformation(); text != "" {
			return []Event{{Label: Sees, Text: text}}, 0
		}
		return nil, 0
	}
	var events []Event
	switch id, wanted := inband.GetMessageId(), inband.GetPreferredLanguage(); {
	case id.GetText() != nil:
		events = append(events, Event{Label: Hears, Text: id.GetText().GetMessageContent()})
	case id.GetVariableMessage() != nil:
		events = append(events, x.recording(id.GetVariableMessage().GetElementaryMessageId(), wanted, id.GetVariableMessage().GetVariableParts()))
	case id.GetElementaryMessageIds() != nil:
		for _, n := range id.GetElementaryMessageIds().GetIds() {
			events = append(events, x.recording(n, wanted, nil))
		}
	default:
		events = append(events, x.recording(id.GetElementaryMessageId(), wanted, nil))
	}
	times := max(inband.GetNumberOfRepetitions(), 1)
	length := time.Duration(int(times)*len(events))*recordingTime + seconds((times-1)*inband.GetInterval())
	switch {
	case inband.Duration == nil:
	case inband.GetNumberOfRepetitions() == 0:
		length = cmp.Or(seconds(inband.GetDuration()), forEver)
	case inband.GetDuration() != 0:
		length = min(length, seconds(inband.GetDuration()))
	}
	return events, length
}

func (x *Exchange) recording(id uint32, wanted string, parts []*inapv1.VariablePart) Event {
	base, _ := language.ParseBase(wanted) // which reads fra as fr; what it cannot read matches nothing
	var found *Announcement
	for i, a := range x.config.Announcements {
		if a.ID == id && (found == nil || found.Language != base.String() && a.Language == base.String()) {
			found = &x.config.Announcements[i]
		}
	}
	e := Event{Label: Hears, Details: []string{fmt.Sprint(id)}}
	if found != nil {
		e.Details[0], e.Text = fmt.Sprintf("%s (%d)", found.Name, id), found.Text
	}
	var spoken []string
	for i, p := range parts {
		spoken = append(spoken, spell(p))
		e.Text = strings.ReplaceAll(e.Text, "{"+strconv.Itoa(i+1)+"}", spoken[i])
		e.Digits += p.GetNumber().GetDigits()
	}
	if len(spoken) > 0 {
		e.Details = append(e.Details, "with "+strings.Join(spoken, " and "))
	}
	if found != nil && found.Language != "" {
		e.Details = append(e.Details, "in "+found.Language)
	}
	return e
}

// spell writes a variable part. The decoder has checked the lengths.
func spell(p *inapv1.VariablePart) string {
	switch v := p.GetPart().(type) {
	case *inapv1.VariablePart_Number:
		return v.Number.GetDigits()
	case *inapv1.VariablePart_Time:
		return v.Time[:2] + ":" + v.Time[2:]
	case *inapv1.VariablePart_Date:
		date := ("20" + v.Date)[len(v.Date)-6:]
		return date[:4] + "-" + date[4:6] + "-" + date[6:]
	case *inapv1.VariablePart_Price:
		return cmp.Or(strings.TrimLeft(v.Price[:6], "0"), "0") + "." + v.Price[6:]
	}
	return fmt.Sprint(p.GetInteger())
}
