package console

import (
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func TestFieldsShowsWhatIsSetAndNoControlCharacter(t *testing.T) {
	var got strings.Builder
	err := Fields(&got, &sdfv1.Profile{
		Features:           []sdfv1.Feature{sdfv1.Feature_FEATURE_FOLLOW_ON, 99},
		ScheduledTerminals: []*sdfv1.ScheduledTerminal{{Weekdays: []uint32{6, 7}}},
		Forwarding:         &sdfv1.Forwarding{NoAnswerTime: durationpb.New(20 * time.Second)},
		DisplayName:        "Zoë\t\x1b[2J",
	})
	want := `scheduled terminals 1: weekdays  6, 7
features                         follow on, 99
forwarding: no answer time       20s
display name                     "Zoë\t\x1b[2J"
`
	if err != nil || got.String() != want {
		t.Errorf("%v\n%s", err, &got)
	}
}

func TestJSONIsOneStableLine(t *testing.T) {
	var got strings.Builder
	if err := JSON(&got, &sdfv1.ScheduledTerminal{EndMinute: 5}); err != nil || got.String() != `{"terminal":"","weekdays":[],"start_minute":0,"end_minute":5}`+"\n" {
		t.Errorf("%v\n%s", err, &got)
	}
}
