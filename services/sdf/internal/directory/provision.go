package directory

import (
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/fieldmaskpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

// maxProvisions bounds the time for which one request holds up the other writes.
const maxProvisions = 1000

var profileFields = (*sdfv1.Profile)(nil).ProtoReflect().Descriptor().Fields()

// provisioned reports whether an import may set a field. The others are the user's or the SDF's.
func provisioned(field protoreflect.FieldDescriptor) bool {
	switch field.Name() {
	case "user_id", "revision", "registrations", "home_provider":
		return false
	}
	return true
}

func (d *Directory) provision(tx *store.Tx, request *sdfv1.ProvisionRequest) *sdfv1.ProvisionResponse {
	if n := len(request.Subscribers); n > maxProvisions {
		return &sdfv1.ProvisionResponse{Error: newError(sdfv1.ErrorKind_ERROR_KIND_SERVICE, sdfv1.Problem_PROBLEM_ADMINISTRATIVE_LIMIT_EXCEEDED,
			"there are %d subscribers in one request, and the limit is %d", n, maxProvisions)}
	}
	for _, path := range request.UpdateMask.GetPaths() {
		if field := profileFields.ByName(protoreflect.Name(path)); field == nil || !provisioned(field) {
			return &sdfv1.ProvisionResponse{Error: invalid("update_mask: %.40q is not a top-level field of Profile that can be provisioned", path)}
		}
	}
	response := new(sdfv1.ProvisionResponse)
	audit := &sdfv1.AuditEntry{Time: timestamppb.New(d.Now()), Actor: request.Actor, Action: "import", RequestId: request.RequestId}
	given := map[string]bool{}
	for i, p := range request.Subscribers {
		old, profile, e := merge(tx, p.GetProfile(), request.UpdateMask, given)
		var newSecrets bool
		if e == nil {
			newSecrets, e = d.setSecrets(tx, profile.UserId, p.GetCredentials(), given)
		}
		if e == nil && old != nil && !newSecrets && proto.Equal(old, profile) {
			response.Unchanged++
			continue
		}
		if e == nil {
			e = putProfile(tx, old, profile)
		}
		switch {
		case e != nil:
			return &sdfv1.ProvisionResponse{Error: e, ErrorIndex: new(uint32(i))}
		case old == nil:
			response.Created++
		default:
			response.Updated++
		}
		audit.Targets = append(audit.Targets, "profile/"+profile.UserId)
	}
	if len(audit.Targets) > 0 {
		audit.Fields = slices.Sorted(maps.Keys(given))
		tx.Append(Audit, encode(audit))
	}
	return response
}

// merge returns the stored profile, or nil, and what it is to become. It adds the fields that it sets to given.
func merge(tx *store.Tx, p *sdfv1.Profile, mask *fieldmaskpb.FieldMask, given map[string]bool) (old, merged *sdfv1.Profile, e *sdfv1.Error) {
	if len(p.GetRegistrations()) > 0 {
		return nil, nil, invalid("registrations cannot be imported: set default_terminal")
	}
	if old, e = locate(tx, p); e != nil {
		return nil, nil, e
	}
	if merged = proto.CloneOf(old); old == nil {
		merged, mask = &sdfv1.Profile{UserId: p.UserId}, nil
		if p.UserId == "" {
			merged.UserId = p.Numbers[0]
		}
	}
	from, to := p.ProtoReflect(), merged.ProtoReflect()
	for i := range profileFields.Len() {
		field := profileFields.Get(i)
		has := from.Has(field)
		if mask == nil && !has || mask != nil && !slices.Contains(mask.Paths, string(field.Name())) || !provisioned(field) {
			continue
		}
		if given[string(field.Name())] = true; has {
			to.Set(field, from.Get(field))
		} else {
			to.Clear(field)
		}
	}
	if mask == nil && old != nil {
		merged.Numbers = slices.Clone(old.Numbers)
		for _, number := range p.Numbers[:min(len(p.Numbers), maxNumbers+1)] {
			if !slices.Contains(merged.Numbers, number) {
				merged.Numbers = append(merged.Numbers, number)
			}
		}
	}
	return old, merged, nil
}

func locate(tx *store.Tx, p *sdfv1.Profile) (*sdfv1.Profile, *sdfv1.Error) {
	id := p.GetUserId()
	if id == "" {
		if len(p.GetNumbers()) == 0 {
			return nil, invalid("a subscriber needs a profile with a number")
		}
		if id = string(tx.Get(kindNumber, p.Numbers[0])); id == "" {
			if tx.Get(kindProfile, p.Numbers[0]) != nil {
				return nil, taken("%s is the identity of a user who no longer has that number: give the new subscriber a user_id", p.Numbers[0])
			}
			return nil, nil
		}
	}
	old := new(sdfv1.Profile)
	if found, e := load(tx, kindProfile, id, old); !found {
		return nil, e
	}
	return old, nil
}

// putProfile stores a profile in place of old, which may be nil, and keeps the index of numbers true.
func putProfile(tx *store.Tx, old, p *sdfv1.Profile) *sdfv1.Error {
	if e := checkProfile(p); e != nil {
		return e
	}
	if p.GroupId != "" && tx.Get(kindGroup, p.GroupId) == nil {
		return newError(sdfv1.ErrorKind_ERROR_KIND_ATTRIBUTE, sdfv1.Problem_PROBLEM_CONSTRAINT_VIOLATION, "group_id: there is no group %.40q", p.GroupId)
	}
	for _, number := range old.GetNumbers() {
		if !slices.Contains(p.Numbers, number) {
			tx.Delete(kindNumber, number)
		}
	}
	for _, number := range p.Numbers {
		switch owner := tx.Get(kindNumber, number); {
		case owner == nil:
			tx.Put(kindNumber, number, []byte(p.UserId))
		case string(owner) != p.UserId:
			return taken("the number +%s belongs to user %s", number, owner)
		}
	}
	p.Revision = tx.Revision()
	data := encode(p)
	if len(data) > maxProfileSize {
		return invalid("the profile takes %d octets, and the limit is %d", len(data), maxProfileSize)
	}
	tx.Put(kindProfile, p.UserId, data)
	return nil
}
