package subscribercsv

import (
	"context"
	"encoding/csv"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/chappe/chappe/internal/e164"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

var uk = e164.Plan{CountryCode: "44", NationalPrefix: "0", InternationalPrefix: "00"}

// recorder keeps what an import sends.
type recorder struct {
	Importer
	mu       sync.Mutex
	requests []*adminv1.ImportSubscribersRequest
}

func (r *recorder) ImportSubscribers(_ context.Context, request *adminv1.ImportSubscribersRequest, _ ...grpc.CallOption) (*adminv1.ImportSubscribersResponse, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.requests = append(r.requests, request)
	return &adminv1.ImportSubscribersResponse{Created: uint32(len(request.Subscribers))}, nil
}

func (*recorder) ListGroups(context.Context, *adminv1.ListGroupsRequest, ...grpc.CallOption) (*adminv1.ListGroupsResponse, error) {
	return new(adminv1.ListGroupsResponse), nil
}

func read(text string) ([]*adminv1.ImportSubscribersRequest, error) {
	file, err := Open("f", []byte(text), uk)
	if err != nil {
		return nil, err
	}
	var r recorder
	_, err = file.DryRun(context.Background(), &r, func(float64) {})
	return r.requests, err
}

func TestTheLayoutOfAFileDoesNotMatter(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	pick := func(options ...string) string { return options[r.IntN(len(options))] }
	want := &sdfv1.Provision{Profile: &sdfv1.Profile{Numbers: []string{"878100000001"}, DefaultTerminal: "442079460001"}, Credentials: &sdfv1.Credentials{Pin: "0042"}}
	for range 500 {
		order, separator, quote := r.Perm(3), pick(",", ";", "\t", ", "), pick("", `"`)
		line := func(cells ...string) string {
			return quote + cells[order[0]] + quote + separator + quote + cells[order[1]] + quote + separator + quote + cells[order[2]] + quote + "\n"
		}
		text := pick("", "\n", "Subscribers by number\n\n", "sep=;\n", "Sorted by,number\n") + line(pick("number", "Number "), pick("pin", "PIN"), "terminal") + pick("", "\n", line("", "", ""))
		text += line(pick("+878 10 000 0001", "00878100000001", "'+878100000001"), pick("0042", "'0042"), pick("(020) 7946-0001", "020.7946.0001", "442079460001"))
		if got, err := read(text); err != nil || len(got) != 1 || len(got[0].Subscribers) != 1 || !proto.Equal(got[0].Subscribers[0], want) {
			t.Fatalf("%q gave %v, %v", text, got, err)
		}
	}
}

func TestOnlyColumnsThatAreThereAreReplaced(t *testing.T) {
	for text, want := range map[string]string{
		"number,pin\n878100000001,":              "",
		"number,Forward Busy\n878100000001,":     "forwarding.busy",
		"number,Remarks,#desk\n878100000001,a,b": "",
		"number,user-id\n878100000001,7":         "numbers",
		"number\n878100000001|878100000002":      "numbers",
		"number,credit_limit\n878100000001,":     "credit",
		"number,credit_limit\n878100000001,0":    "credit.limit",
	} {
		if got, err := read(text); err != nil || got[0].UpdateMask == nil || strings.Join(got[0].UpdateMask.Paths, " ") != want || !got[0].ValidateOnly {
			t.Errorf("%q gave %v, %v", text, got, err)
		}
	}
}

func TestMistakesNameLineColumnAndCauseButNoPIN(t *testing.T) {
	const header = "number,pin,terminal\n"
	for text, want := range map[string]string{
		"":                                                     "f: there is no header",
		"878100000001,739,\n":                                  "f: there is no header",
		"number,pin,termnal\n":                                 `f:1: column "termnal" is unknown`,
		"number,pin,PIN\n":                                     "f:1: column pin is there twice",
		header + "8.78E+11,7391,\n":                            "f:2: column number: number \"8.78E+11\": a spreadsheet has rounded it",
		"number;pin\n8,78123E+11;7391\n":                       "a spreadsheet has rounded it",
		header + ",7391,\n":                                    "f:2: column number: it is empty",
		header + "878100000001,739,\n":                         "f:2: column pin: a PIN has at least 4 digits",
		header + "878100000001,7391.0,\n":                      "f:2: column pin: a spreadsheet has taken",
		header + "878100000001,739x1,\n":                       "f:2: column pin: a PIN is 4 to 12 digits",
		header + "878100000001,7391\n":                         "f:2: the header has 3 cells, but this row has 2",
		header + "878100000001,,,7391\n":                       "f:2: cell 4 has a value",
		header + "878100000001,\"7391,\n\n":                    "f:2: extraneous or missing \"",
		header + "878100000001,7391,\n\n+878100000001,7391,\n": "f:4: column number: +878100000001 is on line 2 too",
		header + strings.Repeat("x,,\n", 25):                   "and at least 5 more",
		"number,user_id\n878100000001,7\n878100000002,7\n":     "f:3: column user_id: 7 is the identity on line 2 too",
		"number,user_id\n878100000001,8.78E+11\n":              "column user_id: \"8.78E+11\": a spreadsheet has rounded",
		"number,card_key\n878100000001,7391\n":                 "column card_key: a card key is 16 to 64 octets",
		"number,schedule\n878100000001,9 to 5\n":               "is not a period",
		"number,features\n878100000001,fax\n":                  `"fax" is not one of remote-registration,`,
	} {
		if _, err := read(text); !strings.Contains(fmt.Sprint(err), want) || strings.Contains(fmt.Sprint(err), "739") {
			t.Errorf("%q gave %v, want %s", text, err, want)
		}
	}
}

// TestAnExportCarriesEveryFieldThatAnOperatorSets fails when Profile gains a field without a column.
func TestAnExportCarriesEveryFieldThatAnOperatorSets(t *testing.T) {
	profile := new(sdfv1.Profile)
	if err := protojson.Unmarshal([]byte(`{"user_id":"007","numbers":["878100000001","878100000002"],"default_terminal":"442079460001",
		"scheduled_terminals":[{"terminal":"442079460002","weekdays":[7,1,2,3,5],"start_minute":540,"end_minute":61},{"terminal":"442079460003"}],
		"time_zone":"Etc/GMT+1","registration_limits":{"default_duration":"3600s","max_duration":"86400.5s","max_calls":3,"max_terminals":2},
		"features":["FEATURE_FOLLOW_ON","FEATURE_FORWARDING"],"inactive_features":["FEATURE_FORWARDING"],"ringing":"RINGING_SIMULTANEOUS",
		"forwarding":{"unconditional":"442079460004","busy":"442079460005","no_answer":"442079460006","unreachable":"442079460007","no_answer_time":"0s"},
		"barring":{"incoming":true,"outgoing":true,"international":true,"roaming":true,"called_prefixes":["449","1"],"allowed_prefixes":["4420"],"registration_prefixes":["33"]},
		"credit":{"limit":"123456789012345678"},"busy_menu":[{"name":"=voice, mail","number":"442079460008"},{"name":"desk","number":"442079460009"}],
		"language":"fr","group_id":"-1","display_name":"=Zoë; \"+1\", ","suspended":true,"strong_authentication_required":true}`), profile); err != nil {
		t.Fatal(err)
	}
	var complete func(m protoreflect.Message)
	complete = func(m protoreflect.Message) {
		for i := range m.Descriptor().Fields().Len() {
			switch f := m.Descriptor().Fields().Get(i); {
			case slices.Contains([]protoreflect.Name{"revision", "registrations", "home_provider", "secure_answer_not_agreed", "used", "held", "holds"}, f.Name()):
			case !m.Has(f):
				t.Errorf("the sample lacks %s", f.FullName())
			case f.Message() != nil && !f.IsList() && f.Message().Name() != "Duration":
				complete(m.Get(f).Message())
			}
		}
	}
	complete(profile.ProtoReflect())
	for _, p := range []*sdfv1.Profile{profile, {UserId: "1", Numbers: []string{"878100000003"}, Credit: &sdfv1.Credit{}}} {
		var text strings.Builder
		if err := csv.NewWriter(&text).WriteAll([][]string{ExportHeader(), ExportRow(p)}); err != nil {
			t.Fatal(err)
		}
		if got, err := read(text.String()); err != nil || !proto.Equal(got[0].Subscribers[0].Profile, p) {
			t.Errorf("%s gave %v, %v", &text, got, err)
		}
		for _, cell := range ExportRow(p) {
			if regexp.MustCompile(`^([-+=@\t]|[0-9]{12}|0[0-9])`).MatchString(cell) {
				t.Errorf("a spreadsheet would change %q", cell)
			}
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add("title\nnumber;pin;terminal;schedule;features;no_answer_time\n+878100000001;\"0042\";020 7946 0001;sat-mon 9:00-24:00 +442079460002;follow-on;2d\n")
	f.Fuzz(func(t *testing.T, text string) {
		requests, _ := read(text)
		for _, request := range requests {
			for _, p := range request.Subscribers {
				if pin := p.Credentials.Pin; !e164.Valid(p.Profile.Numbers[0]) || pin != "" && !e164.Digits(pin, 4, 12) {
					t.Errorf("accepted %v", p)
				}
			}
		}
	})
}
