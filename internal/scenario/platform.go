package scenario

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/fieldmaskpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/chappe/chappe/internal/yamlfile"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// Platform is the part of a scenario that is about Chappe, not the switch.
type Platform struct {
	Start       Start            `yaml:"start"`
	Config      yamlfile.Place   `yaml:"config"`
	Subscribers []yamlfile.Place `yaml:"subscribers"`
	Groups      []yamlfile.Place `yaml:"groups"`
	Agreements  []yamlfile.Place `yaml:"agreements"`
	Exempt      []string         `yaml:"exempt"`
	Records     []yamlfile.Place `yaml:"records"`

	subscribers   []*sdfv1.Provision
	registrations []*adminv1.CreateRegistrationRequest
	groups        []*sdfv1.Group
	agreements    []*sdfv1.Agreement
	exempt        []Number
	records       []*template // nil if they are not checked
}

// Start is a time of the week.
type Start struct {
	zone         *time.Location
	weekday      time.Weekday
	hour, minute int
}

func readWeekday(text string) (time.Weekday, bool) {
	for day := time.Sunday; day <= time.Saturday; day++ {
		if len(text) >= 3 && strings.HasPrefix(strings.ToLower(day.String()), strings.ToLower(text)) {
			return day, true
		}
	}
	return 0, false
}

// UnmarshalText reads "Sat 09:30", and perhaps a zone.
func (s *Start) UnmarshalText(text []byte) (err error) {
	words := append(strings.Fields(string(text)), "UTC")
	mistake := fmt.Errorf("%q: write a weekday, a time and perhaps a zone, as in Sat 09:30 Europe/London", text)
	if len(words) < 3 || len(words) > 4 {
		return mistake
	}
	day, ok := readWeekday(words[0])
	at, err := time.Parse("15:04", words[1])
	if err != nil || !ok {
		return mistake
	}
	s.weekday, s.hour, s.minute = day, at.Hour(), at.Minute()
	s.zone, err = time.LoadLocation(words[2])
	return err
}

// after returns the next such time. Without one, it is the next whole second.
func (s *Start) after(now time.Time) time.Time {
	if s.zone == nil {
		return now.Truncate(time.Second).Add(time.Second)
	}
	year, month, day := now.In(s.zone).Date()
	for ; ; day++ {
		if t := time.Date(year, month, day, s.hour, s.minute, 0, 0, s.zone); t.Weekday() == s.weekday && t.After(now) {
			return t
		}
	}
}

func (s *Scenario) readPlatform(top yamlfile.Place) {
	for i := range s.Subscribers {
		s.readSubscriber(top.Key("subscribers").Index(i))
	}
	for i := range s.Groups {
		g := new(sdfv1.Group)
		s.readMessage(top.Key("groups").Index(i), g)
		s.groups = append(s.groups, g)
	}
	for i := range s.Agreements {
		a := new(sdfv1.Agreement)
		s.readMessage(top.Key("agreements").Index(i), a)
		s.agreements = append(s.agreements, a)
	}
	for i, name := range s.Exempt {
		n, err := s.number(name)
		if err != nil {
			top.Key("exempt").Index(i).Errorf("%w", err)
		}
		s.exempt = append(s.exempt, n)
	}
	if top.Key("records").Present() {
		s.records = []*template{}
	}
	for i := range s.Records {
		s.records = append(s.records, s.readMessage(top.Key("records").Index(i), new(sdfv1.CallRecord)))
	}
}

func (s *Scenario) readSubscriber(at yamlfile.Place) {
	p := &sdfv1.Provision{Profile: new(sdfv1.Profile), Credentials: new(sdfv1.Credentials)}
	secrets := fieldNames(p.Credentials)
	s.readMessage(at, p.Profile, append(secrets, "registrations")...)
	if len(p.Profile.Numbers) == 0 {
		at.Errorf("give the subscriber a number")
		return
	}
	s.readMessage(at, p.Credentials, slices.DeleteFunc(keysOf(at), func(key string) bool { return slices.Contains(secrets, key) })...)
	s.subscribers = append(s.subscribers, p)
	for _, item := range itemsOf(at.Key("registrations")) {
		r := &adminv1.CreateRegistrationRequest{Number: p.Profile.Numbers[0], Add: true}
		s.readMessage(item, r)
		s.registrations = append(s.registrations, r)
	}
}

// admin calls the admin API, and meanwhile nothing else.
func (r *run) admin(ctx context.Context, call func(context.Context, *grpc.ClientConn) error) error {
	if r.bench.Admin == nil {
		return errors.New("this needs Chappe's admin API: add --admin")
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return call(ctx, r.bench.Admin)
}

// provision adds the scenario's groups, subscribers and lines, in place of what the platform has of them.
func (r *run) provision(ctx context.Context) error {
	if err := r.fits(); err != nil {
		return err
	}
	// The platform learns the way to the switch from its first message.
	if err := r.rest(ctx); err != nil || r.bench.Admin == nil {
		return err
	}
	if err := r.reset(ctx); err != nil {
		return err
	}
	r.stirred = true
	if err := r.everywhere(ctx, (*run).storeAgreements); err != nil {
		return err
	}
	return r.everywhere(ctx, (*run).store)
}

func (r *run) store(ctx context.Context) error {
	return r.admin(ctx, func(ctx context.Context, conn *grpc.ClientConn) (err error) {
		also := func(_ any, failure error) { err = errors.Join(err, failure) }
		groups := adminv1.NewGroupServiceClient(conn)
		for _, g := range r.groups {
			_, failure := groups.CreateGroup(ctx, &adminv1.CreateGroupRequest{Group: &sdfv1.Group{GroupId: g.GroupId}})
			if status.Code(failure) != codes.AlreadyExists {
				also(nil, failure)
			}
		}
		if len(r.subscribers) > 0 {
			also(adminv1.NewSubscriberServiceClient(conn).ImportSubscribers(ctx, &adminv1.ImportSubscribersRequest{Subscribers: r.subscribers}))
		}
		for _, g := range r.groups {
			also(groups.UpdateGroup(ctx, &adminv1.UpdateGroupRequest{Group: g, UpdateMask: &fieldmaskpb.FieldMask{Paths: []string{"*"}}}))
		}
		for _, n := range r.exempt {
			also(adminv1.NewLineServiceClient(conn).UpdateLine(ctx, &adminv1.UpdateLineRequest{Line: &sdfv1.Line{Terminal: n.digits(), Exempt: true}}))
		}
		for _, request := range r.registrations {
			also(adminv1.NewRegistrationServiceClient(conn).CreateRegistration(ctx, request))
		}
		return err
	})
}

// callRecords returns those of the calls that started from a time on.
func (r *run) callRecords(ctx context.Context, from time.Time) (all []*sdfv1.CallRecord, err error) {
	err = r.admin(ctx, func(ctx context.Context, conn *grpc.ClientConn) error {
		for request := (&adminv1.ListCallRecordsRequest{PageSize: 1000, StartTime: timestamppb.New(from)}); ; {
			page, err := adminv1.NewRecordServiceClient(conn).ListCallRecords(ctx, request)
			all = append(all, page.GetCallRecords()...)
			if request.PageToken = page.GetNextPageToken(); request.PageToken == "" {
				return err
			}
		}
	})
	return all, err
}

func (r *run) checkRecords(ctx context.Context) error {
	if r.records == nil || r.bench.Stage == nil {
		return nil // an outside platform has its own clock, and other calls
	}
	got, err := r.callRecords(ctx, r.start)
	if err != nil {
		return fmt.Errorf("read the call records: %w", err)
	}
	if !pairOff(r.records, got) {
		var all []string
		for _, record := range got {
			all = append(all, summary(record))
		}
		return fmt.Errorf("the %d call records differ from the %d under records: %s", len(got), len(r.records), strings.Join(all, "; "))
	}
	return nil
}

func (s *Scenario) hasRecords() bool {
	return slices.ContainsFunc(s.points(), func(point string) bool { return s.At(point).records != nil })
}

// pairOff reports whether each template can have a record of its own, with none left over.
func pairOff(want []*template, got []*sdfv1.CallRecord) bool {
	owner := map[int]*template{}
	var place func(t *template, tried map[int]bool) bool
	place = func(t *template, tried map[int]bool) bool {
		for i, record := range got {
			if !tried[i] && t.differs(record) == nil {
				if tried[i] = true; owner[i] == nil || place(owner[i], tried) {
					owner[i] = t
					return true
				}
			}
		}
		return false
	}
	return len(want) == len(got) && !slices.ContainsFunc(want, func(t *template) bool { return !place(t, map[int]bool{}) })
}

func summary(r *sdfv1.CallRecord) string {
	return fmt.Sprintf("{leg: %s, charged_number: %s, called_number: %s, terminal: %s, duration: %s, charge: %d, cause: %d}",
		strings.ToLower(strings.TrimPrefix(r.GetLeg().String(), "LEG_")), r.GetChargedNumber(), r.GetCalledNumber(), r.GetTerminal(),
		r.GetDuration().AsDuration(), r.GetCharge(), r.GetCause())
}
