package upt

import (
	"errors"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// answer is a response of the SDF.
type answer interface {
	proto.Message
	GetError() *sdfv1.Error
}

// askSDF sends one request. The error is errSDF, which errInDoubt and errHomeAway also are, or a refusal, for which see problem.
func (s *session) askSDF(operation string, request proto.Message, response answer) error {
	if err := s.AskSDF(operation, request, response); err != nil {
		return s.sdfFailed(operation, err.Error(), errors.Is(err, nats.ErrNoResponders))
	}
	switch e := response.GetError(); {
	case e == nil:
		return nil
	case e.Problem == sdfv1.Problem_PROBLEM_NO_AGREEMENT:
		return errNoAgreement
	case e.Problem == sdfv1.Problem_PROBLEM_PARTNER_UNREACHABLE:
		s.Log().WarnContext(s.Context(), "a home network cannot be reached", "operation", operation, "error", e.Message)
		if e.Undelivered {
			return errHomeAway
		}
		return errHomeInDoubt
	case e.Kind == sdfv1.ErrorKind_ERROR_KIND_NAME:
		return refusal(sdfv1.Problem_PROBLEM_NO_SUCH_OBJECT)
	case e.Kind == sdfv1.ErrorKind_ERROR_KIND_SERVICE:
		return s.sdfFailed(operation, e.Message, e.Problem == sdfv1.Problem_PROBLEM_BUSY || e.Problem == sdfv1.Problem_PROBLEM_ADMINISTRATIVE_LIMIT_EXCEEDED)
	default:
		return refusal(e.Problem)
	}
}

// sdfFailed logs a failure. harmless says that the request is known to have had no effect.
func (s *session) sdfFailed(operation, cause string, harmless bool) error {
	s.Log().WarnContext(s.Context(), "the SDF failed", "operation", operation, "error", cause)
	if harmless {
		return errSDF
	}
	return errInDoubt
}

func refusal(p sdfv1.Problem) error { return halt{Outcome: "refused", Problem: p} }

// problem returns what the SDF has refused, or 0.
func problem(err error) sdfv1.Problem { return halted(err).Problem }

// missing reports whether the SDF has no entry of that name.
func missing(err error) bool { return problem(err) == sdfv1.Problem_PROBLEM_NO_SUCH_OBJECT }

func (s *session) search(request *sdfv1.SearchRequest) (*sdfv1.SearchResponse, error) {
	response := new(sdfv1.SearchResponse)
	return response, s.askSDF("search", request, response)
}

// profileOfNumber and profileOfUser take stale knowledge while the store is away, so that calls go on.
func (s *session) profileOfNumber(number string) (*sdfv1.Profile, error) {
	found, err := s.search(&sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_Number{Number: number}, AllowStale: true})
	return found.GetProfile(), err
}

func (s *session) profileOfUser(userID string) (*sdfv1.Profile, error) {
	found, err := s.search(&sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_UserId{UserId: userID}, AllowStale: true})
	return found.GetProfile(), err
}

// line returns nil for a terminal that has no entry.
func (s *session) line(terminal string) (*sdfv1.Line, error) {
	if terminal == "" {
		return nil, nil
	}
	found, err := s.search(&sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_Line{Line: terminal}, AllowStale: true})
	if missing(err) {
		return nil, nil
	}
	return found.GetLine(), err
}

func userName(userID string) *sdfv1.Name {
	return &sdfv1.Name{Name: &sdfv1.Name_UserId{UserId: userID}}
}

func lineName(terminal string) *sdfv1.Name {
	return &sdfv1.Name{Name: &sdfv1.Name_Line{Line: terminal}}
}

// modify gives the request an id unless it has one, so that sending it again is safe.
func (s *session) modify(request *sdfv1.ModifyEntryRequest) (*sdfv1.EntryResponse, error) {
	if request.RequestId == "" {
		request.RequestId = s.RequestID()
	}
	response := new(sdfv1.EntryResponse)
	return response, s.askSDF("modify", request, response)
}
