package subscribercsv

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/fieldtext"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

const (
	// batchSize is the most that the admin API takes in one call.
	batchSize = 1000
	// inFlight batches keep the platform busy, and leave room for the writes of calls.
	inFlight = 4
)

// Importer is the part of the admin API that an import uses.
type Importer interface {
	ImportSubscribers(context.Context, *adminv1.ImportSubscribersRequest, ...grpc.CallOption) (*adminv1.ImportSubscribersResponse, error)
	ListSubscribers(context.Context, *adminv1.ListSubscribersRequest, ...grpc.CallOption) (*adminv1.ListSubscribersResponse, error)
	ListGroups(context.Context, *adminv1.ListGroupsRequest, ...grpc.CallOption) (*adminv1.ListGroupsResponse, error)
}

// Check goes through the whole file and has the platform validate it against what is stored.
// Its error lists the mistakes. Progress gets shares from 0 to 1.
func (f *File) Check(ctx context.Context, client Importer, progress func(float64)) error {
	// Only a secret's form can be wrong, which is checked here, so the SDF is spared its digest.
	return (&pass{File: f, client: client, withoutSecrets: true}).check(ctx, progress)
}

// DryRun is a Check that also counts what Write would do.
func (f *File) DryRun(ctx context.Context, client Importer, progress func(float64)) (*adminv1.ImportSubscribersResponse, error) {
	p := &pass{File: f, client: client}
	return &p.total, p.check(ctx, progress)
}

func (p *pass) check(ctx context.Context, progress func(float64)) error {
	p.checking, p.numbers, p.identities, p.groups = true, map[uint64]int32{}, map[string]int32{}, map[string]*membership{}
	err := p.run(ctx, progress)
	if err == nil && p.count == 0 {
		err = p.checkGroups(ctx)
	}
	return errors.Join(err, p.mistakes())
}

// Write imports a file that Check has passed. Its error says how far it came.
func (f *File) Write(ctx context.Context, client Importer, progress func(float64)) (*adminv1.ImportSubscribersResponse, error) {
	p := &pass{File: f, client: client}
	if err := p.run(ctx, progress); err != nil {
		return nil, fmt.Errorf("%w\nat least %d subscribers are imported; it is safe to run the import again", err, p.total.Created+p.total.Updated+p.total.Unchanged)
	}
	return &p.total, nil
}

// pass is one reading of the file.
type pass struct {
	*File
	client                   Importer
	checking, withoutSecrets bool
	// The line that has each number and each identity.
	numbers    map[uint64]int32
	identities map[string]int32
	groups     map[string]*membership

	mu    sync.Mutex
	total adminv1.ImportSubscribersResponse
	noted []mistake
	count int
}

type mistake struct {
	line  int
	cause error
}

// note keeps the mistakes that come first in the file.
func (p *pass) note(line int, cause error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.count++
	p.noted = append(p.noted, mistake{line, cause})
	slices.SortStableFunc(p.noted, func(a, b mistake) int { return a.line - b.line })
	p.noted = p.noted[:min(len(p.noted), maxMistakes)]
}

func (p *pass) enoughMistakes() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.count > maxMistakes
}

func (p *pass) mistakes() error {
	var all []error
	for _, m := range p.noted {
		all = append(all, fmt.Errorf("%s:%d: %w", p.name, m.line, m.cause))
	}
	if p.count > maxMistakes {
		all = append(all, fmt.Errorf("and at least %d more", p.count-maxMistakes))
	}
	return errors.Join(all...)
}

func (p *pass) run(ctx context.Context, progress func(float64)) error {
	calls, ctx := errgroup.WithContext(ctx)
	calls.SetLimit(inFlight)
	batches := map[shape][]row{}
	for r := range p.rows(p.note) {
		if p.checking {
			if !p.unique(r) {
				continue
			}
			p.countMember(r)
		}
		if p.withoutSecrets {
			r.provision.Credentials = nil
		}
		s := shapeOf(r.provision.Profile)
		batch := append(batches[s], r)
		if batches[s] = batch; len(batch) < batchSize {
			continue
		}
		if ctx.Err() != nil {
			return cmp.Or(calls.Wait(), errors.New("interrupted"))
		}
		delete(batches, s)
		calls.Go(func() error { return p.send(ctx, batch) })
		progress(float64(r.offset) / float64(len(p.text)))
	}
	for _, batch := range batches {
		calls.Go(func() error { return p.send(ctx, batch) })
	}
	return calls.Wait()
}

func numberKey(number string) uint64 {
	key, _ := strconv.ParseUint(number, 10, 64) // at most 15 digits, and no leading zero
	return key
}

// unique finds what the platform cannot, which sees one batch at a time.
func (p *pass) unique(r row) bool {
	profile := r.provision.Profile
	for _, number := range profile.Numbers {
		key := numberKey(number)
		if first, seen := p.numbers[key]; seen {
			p.note(r.line, fmt.Errorf("column number: +%s is on line %d too", number, first))
			return false
		}
		p.numbers[key] = int32(r.line)
	}
	if !slices.ContainsFunc(p.columns, func(c column) bool { return c.name == "user_id" }) {
		return true
	}
	id := cmp.Or(profile.UserId, profile.Numbers[0])
	if first, seen := p.identities[id]; seen {
		p.note(r.line, fmt.Errorf("column user_id: %s is the identity on line %d too", id, first))
		return false
	}
	p.identities[strings.Clone(id)] = int32(r.line)
	return true
}

func (p *pass) send(ctx context.Context, rows []row) error {
	if len(rows) == 0 || p.enoughMistakes() {
		return nil
	}
	request := &adminv1.ImportSubscribersRequest{UpdateMask: p.mask(rows[0].provision.Profile), ValidateOnly: p.checking}
	for _, r := range rows {
		request.Subscribers = append(request.Subscribers, r.provision)
	}
	response, err := p.client.ImportSubscribers(ctx, request)
	if err == nil {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.total.Created += response.Created
		p.total.Updated += response.Updated
		p.total.Unchanged += response.Unchanged
		return nil
	}
	at, cause := p.locate(err, len(rows))
	switch tooLarge := status.Code(err) == codes.OutOfRange || proto.Size(request) > maxRequest; {
	case cause == nil && tooLarge && len(rows) > 1:
		if err := p.send(ctx, rows[:len(rows)/2]); err != nil {
			return err
		}
		return p.send(ctx, rows[len(rows)/2:])
	case cause == nil && tooLarge:
		cause = err
	case cause == nil:
		return err
	}
	if !p.checking {
		return fmt.Errorf("%s:%d: %w", p.name, rows[at].line, cause)
	}
	p.note(rows[at].line, cause)
	return p.send(ctx, rows[at+1:])
}

// maxRequest is more than the bus takes, and less than what gRPC refuses in its own way.
const maxRequest = 2 << 20

// locate returns the cause of an error about one of n rows, in the names of the file's columns.
func (f *File) locate(err error, n int) (int, error) {
	for _, detail := range status.Convert(err).Details() {
		r, ok := detail.(*sdfv1.ProvisionResponse)
		if !ok || int(r.GetErrorIndex()) >= n {
			continue
		}
		cause := r.GetError().GetMessage()
		path, rest, _ := strings.Cut(cause, ": ")
		if i := slices.IndexFunc(fieldtext.Profile, func(f fieldtext.Field) bool { return f.Path == path }); i >= 0 {
			cause = "column " + fieldtext.Profile[i].Name + ": " + rest
		} else if r.GetError().GetProblem() == sdfv1.Problem_PROBLEM_ENTRY_ALREADY_EXISTS {
			cause = "column number: " + cause
		}
		return int(r.GetErrorIndex()), errors.New(cause)
	}
	return 0, nil
}
