package admin

import (
	"context"
	"crypto/rand"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/e164"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/subject"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// directory asks the SDF in the caller's name. Its errors are gRPC statuses.
type directory struct{ env *node.Env }

type sdfResponse interface {
	proto.Message
	GetError() *sdfv1.Error
}

func (d directory) ask(ctx context.Context, subject string, request proto.Message, response sdfResponse) error {
	if err := ask(ctx, d.env, "sdf", subject, request, response); err != nil {
		return err
	}
	if e := response.GetError(); e != nil {
		return sdfStatus(e).Err()
	}
	return nil
}

func (d directory) search(ctx context.Context, request *sdfv1.SearchRequest) (*sdfv1.SearchResponse, error) {
	request.LocalScope = true // our operators see what we hold, not a partner's users
	found := new(sdfv1.SearchResponse)
	return found, d.ask(ctx, subject.SDFSearch(d.env.Bus), request, found)
}

type pageRequest interface {
	GetPageSize() uint32
	GetPageToken() string
}

func (d directory) list(ctx context.Context, page pageRequest, request *sdfv1.ListRequest) (*sdfv1.ListResponse, error) {
	request.PageSize, request.PageToken = page.GetPageSize(), page.GetPageToken()
	found := new(sdfv1.ListResponse)
	return found, d.ask(ctx, subject.SDFList(d.env.Bus), request, found)
}

// entries takes one kind out of a page.
func entries[T any](page *sdfv1.ListResponse, get func(*sdfv1.Entry) T) []T {
	all := make([]T, len(page.Entries))
	for i, entry := range page.Entries {
		all[i] = get(entry)
	}
	return all
}

func (d directory) add(ctx context.Context, id string, entry *sdfv1.Entry, secrets *sdfv1.Credentials) (*sdfv1.Entry, error) {
	var done sdfv1.EntryResponse
	err := d.ask(ctx, subject.SDFAdd(d.env.Bus), &sdfv1.AddEntryRequest{RequestId: requestID(ctx, id), Actor: actor(ctx), Entry: entry, Credentials: secrets}, &done)
	return done.Entry, err
}

type changeRequest interface {
	GetRequestId() string
	GetExpectedRevision() uint64
}

func (d directory) modify(ctx context.Context, from changeRequest, name *sdfv1.Name, change *sdfv1.ModifyEntryRequest) (*sdfv1.EntryResponse, error) {
	change.RequestId, change.Actor, change.Name, change.ExpectedRevision = requestID(ctx, from.GetRequestId()), actor(ctx), name, from.GetExpectedRevision()
	done := new(sdfv1.EntryResponse)
	return done, d.ask(ctx, subject.SDFModify(d.env.Bus), change, done)
}

func (d directory) update(ctx context.Context, from changeRequest, name *sdfv1.Name, update *sdfv1.Update) (*sdfv1.Entry, error) {
	done, err := d.modify(ctx, from, name, &sdfv1.ModifyEntryRequest{Change: &sdfv1.ModifyEntryRequest_Update{Update: update}})
	return done.Entry, err
}

func (d directory) remove(ctx context.Context, from changeRequest, name *sdfv1.Name) error {
	request := &sdfv1.RemoveEntryRequest{RequestId: requestID(ctx, from.GetRequestId()), Actor: actor(ctx), Name: name, ExpectedRevision: from.GetExpectedRevision()}
	return d.ask(ctx, subject.SDFRemove(d.env.Bus), request, new(sdfv1.EntryResponse))
}

// requestID keeps a client's ids apart from those of service logic, and of its calls of other methods.
func requestID(ctx context.Context, id string) string {
	if id == "" {
		id = rand.Text()
	}
	method, _ := grpc.Method(ctx)
	return "admin/" + methodName(method) + "/" + id
}

type userRequest interface {
	GetNumber() string
	GetUserId() string
}

func namesUser(request userRequest) bool {
	return request.GetNumber() != "" || request.GetUserId() != ""
}

func userName(request userRequest) (*sdfv1.Name, error) {
	number := request.GetNumber()
	if (number == "") == (request.GetUserId() == "") {
		return nil, status.Error(codes.InvalidArgument, "name the user by either number or user_id")
	}
	if number == "" {
		return &sdfv1.Name{Name: &sdfv1.Name_UserId{UserId: request.GetUserId()}}, nil
	}
	err := toDigits(&number)
	return &sdfv1.Name{Name: &sdfv1.Name_Number{Number: number}}, err
}

func (d directory) profile(ctx context.Context, request userRequest) (*sdfv1.Profile, error) {
	name, err := userName(request)
	if err != nil {
		return nil, err
	}
	search, what := &sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_UserId{UserId: name.GetUserId()}}, "user id "+name.GetUserId()
	if number := name.GetNumber(); number != "" {
		search.Name, what = &sdfv1.SearchRequest_Number{Number: number}, "number +"+number
	}
	found, err := d.search(ctx, search)
	if status.Code(err) == codes.NotFound {
		return nil, status.Errorf(codes.NotFound, "no subscriber has the %.40s", what)
	}
	return found.GetProfile(), err
}

// toDigits reduces each number that is not empty to its digits.
func toDigits(numbers ...*string) (err error) {
	for _, number := range numbers {
		if *number == "" {
			continue
		}
		if *number, err = (e164.Plan{}).Parse(*number); err != nil {
			return status.Error(codes.InvalidArgument, err.Error())
		}
	}
	return nil
}

func addresses(numbers []string) []*string {
	all := make([]*string, len(numbers))
	for i := range numbers {
		all[i] = &numbers[i]
	}
	return all
}

func sdfStatus(e *sdfv1.Error) *status.Status {
	code := codes.Internal
	switch e.Problem {
	case sdfv1.Problem_PROBLEM_NO_SUCH_OBJECT:
		code = codes.NotFound
	case sdfv1.Problem_PROBLEM_INVALID_ATTRIBUTE_SYNTAX:
		code = codes.InvalidArgument
	case sdfv1.Problem_PROBLEM_ENTRY_ALREADY_EXISTS:
		code = codes.AlreadyExists
	case sdfv1.Problem_PROBLEM_REVISION_MISMATCH:
		code = codes.Aborted
	case sdfv1.Problem_PROBLEM_BUSY, sdfv1.Problem_PROBLEM_UNAVAILABLE:
		code = codes.Unavailable
	case sdfv1.Problem_PROBLEM_ADMINISTRATIVE_LIMIT_EXCEEDED:
		code = codes.OutOfRange
	case sdfv1.Problem_PROBLEM_STORE_FULL:
		code = codes.ResourceExhausted
	default:
		if e.Kind != sdfv1.ErrorKind_ERROR_KIND_SERVICE {
			code = codes.FailedPrecondition
		}
	}
	return status.New(code, e.Message)
}
