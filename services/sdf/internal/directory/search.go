package directory

import (
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/chappe/chappe/internal/e164"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

// The fields of SearchResponse.
const (
	fieldProfile   protowire.Number = 2
	fieldLine      protowire.Number = 3
	fieldAgreement protowire.Number = 4
	fieldGroup     protowire.Number = 5
)

// Search returns an answer for sending. The entry is in it as stored, without being
// decoded, so it shows in the message's fields only at the receiver.
func Search(v *store.View, request *sdfv1.SearchRequest) *sdfv1.SearchResponse {
	switch name := request.GetName().(type) {
	case *sdfv1.SearchRequest_Number:
		if !e164.Digits(name.Number, 1, len(name.Number)) {
			return nameError(sdfv1.Problem_PROBLEM_INVALID_ATTRIBUTE_SYNTAX, "a number is international digits and nothing else")
		}
		return entry(fieldProfile, v.Get(kindProfile, string(v.Get(kindNumber, name.Number))), "no subscriber has this number")
	case *sdfv1.SearchRequest_UserId:
		return entry(fieldProfile, v.Get(kindProfile, name.UserId), "no subscriber has this user identity")
	case *sdfv1.SearchRequest_Line:
		return entry(fieldLine, v.Get(kindLine, name.Line), "nothing is known of this line")
	case *sdfv1.SearchRequest_Provider:
		return entry(fieldAgreement, v.Get(kindAgreement, name.Provider), "there is no agreement with this provider")
	case *sdfv1.SearchRequest_GroupId:
		return entry(fieldGroup, v.Get(kindGroup, name.GroupId), "there is no such group")
	}
	return nameError(sdfv1.Problem_PROBLEM_INVALID_ATTRIBUTE_SYNTAX, "the search names no entry")
}

func entry(field protowire.Number, stored []byte, absent string) *sdfv1.SearchResponse {
	if stored == nil {
		return nameError(sdfv1.Problem_PROBLEM_NO_SUCH_OBJECT, absent)
	}
	raw := protowire.AppendTag(make([]byte, 0, len(stored)+4), field, protowire.BytesType)
	response := new(sdfv1.SearchResponse)
	response.ProtoReflect().SetUnknown(protowire.AppendBytes(raw, stored))
	return response
}

func nameError(problem sdfv1.Problem, message string) *sdfv1.SearchResponse {
	return &sdfv1.SearchResponse{Result: &sdfv1.SearchResponse_Error{
		Error: &sdfv1.Error{Kind: sdfv1.ErrorKind_ERROR_KIND_NAME, Problem: problem, Message: message},
	}}
}
