package directory

import (
	"cmp"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/e164"
	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/sdf/v1"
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

const (
	noNumber    = "no subscriber has this number"
	noUser      = "no subscriber has this user identity"
	noLine      = "nothing is known of this line"
	noAgreement = "there is no agreement with this provider"
	noGroup     = "there is no such group"
	notRinging  = "no such call rings for this user"
)

// Search returns an answer for sending. The entry is in it as stored, without being
// decoded, so it shows in the message's fields only at the receiver.
func Search(v *store.View, request *sdfv1.SearchRequest, now func() time.Time) *sdfv1.SearchResponse {
	response := search(v, request, now)
	if response.GetError() != nil && v.Get(kindSettings, restoreName) != nil {
		return searchError(restoring()) // the entry may be yet to come
	}
	return response
}

func search(v *store.View, request *sdfv1.SearchRequest, now func() time.Time) *sdfv1.SearchResponse {
	switch name := request.GetName().(type) {
	case *sdfv1.SearchRequest_Number:
		if !e164.Digits(name.Number, 1, len(name.Number)) {
			return searchError(badName("a number is international digits and nothing else"))
		}
		return entry(fieldProfile, v.Get(kindProfile, string(v.Get(kindNumber, name.Number))), noNumber)
	case *sdfv1.SearchRequest_UserId:
		return entry(fieldProfile, v.Get(kindProfile, name.UserId), noUser)
	case *sdfv1.SearchRequest_Line:
		return entry(fieldLine, v.Get(kindLine, name.Line), noLine)
	case *sdfv1.SearchRequest_Provider:
		return entry(fieldAgreement, v.Get(KindAgreement, name.Provider), noAgreement)
	case *sdfv1.SearchRequest_GroupId:
		return entry(fieldGroup, v.Get(kindGroup, name.GroupId), noGroup)
	case *sdfv1.SearchRequest_RingingUserId:
		calls, e := ringing(v, name.RingingUserId, now())
		if len(calls) == 0 {
			return searchError(cmp.Or(e, absent(notRinging)))
		}
		return &sdfv1.SearchResponse{Result: &sdfv1.SearchResponse_RingingCall{RingingCall: calls[0].GetRingingCall()}}
	case *sdfv1.SearchRequest_SecretsUserId:
		return secretStates(v, name.SecretsUserId)
	}
	return searchError(badName("the search names no entry"))
}

func entry(field protowire.Number, stored []byte, missing string) *sdfv1.SearchResponse {
	if stored == nil {
		return searchError(absent(missing))
	}
	raw := protowire.AppendTag(make([]byte, 0, len(stored)+4), field, protowire.BytesType)
	response := new(sdfv1.SearchResponse)
	response.ProtoReflect().SetUnknown(protowire.AppendBytes(raw, stored))
	return response
}

func secretStates(v *store.View, userID string) *sdfv1.SearchResponse {
	if v.Get(kindProfile, userID) == nil {
		return searchError(absent(noUser))
	}
	stored, states := new(storedv1.Secrets), new(sdfv1.SecretStates)
	if err := proto.Unmarshal(v.Get(kindSecrets, userID), stored); err != nil {
		return searchError(damaged(userID, err))
	}
	for _, s := range stored.Secrets {
		if len(s.Sealed) > 0 {
			states.States = append(states.States, &sdfv1.SecretState{Kind: s.Kind, Failures: s.Failures, Locked: s.Locked})
		}
	}
	return &sdfv1.SearchResponse{Result: &sdfv1.SearchResponse_SecretStates{SecretStates: states}}
}

func searchError(e *sdfv1.Error) *sdfv1.SearchResponse {
	return &sdfv1.SearchResponse{Result: &sdfv1.SearchResponse_Error{Error: e}}
}
