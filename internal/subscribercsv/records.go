package subscribercsv

import (
	"math"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/chappe/chappe/internal/e164"
	"github.com/chappe/chappe/internal/fieldtext"
	"github.com/chappe/chappe/internal/spreadsheet"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// RecordHeader names the cells of RecordRow.
func RecordHeader() []string {
	return []string{
		"record_id", "call_id", "leg", "user_id", "personal_number", "calling_number", "called_number", "terminal", "charged_number",
		"start_time", "answer_time", "seconds", "cause", "charge", "serving_provider", "home_provider",
	}
}

// RecordRow writes one of the subscribers' call records so that a spreadsheet leaves it as it is.
func RecordRow(r *sdfv1.CallRecord) []string {
	text := spreadsheet.Escape
	number := func(digits string) string {
		if e164.Valid(digits) {
			digits = "+" + digits
		}
		return text(digits)
	}
	instant := func(t *timestamppb.Timestamp) string {
		if t == nil {
			return ""
		}
		return t.AsTime().Format("2006-01-02T15:04:05.000Z")
	}
	// Whole seconds read alike in every country. One that has begun counts.
	seconds := int64(math.Ceil(r.Duration.AsDuration().Seconds()))
	return []string{
		text(r.RecordId), text(r.CallId), fieldtext.Name(r.Leg), text(r.UserId),
		number(r.PersonalNumber), number(r.CallingNumber), number(r.CalledNumber), number(r.Terminal), number(r.ChargedNumber),
		instant(r.StartTime), instant(r.AnswerTime), spreadsheet.Integer(seconds), spreadsheet.Integer(int64(r.Cause)), spreadsheet.Integer(r.Charge),
		text(r.ServingProvider), text(r.HomeProvider),
	}
}
