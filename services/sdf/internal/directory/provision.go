package directory

import (
	"slices"

	"google.golang.org/protobuf/proto"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// maxProvisions bounds the time for which one request holds up the other writes.
const maxProvisions = 1000

func (w *write) provision(request *sdfv1.ProvisionRequest) *sdfv1.ProvisionResponse {
	if n := len(request.Subscribers); n > maxProvisions {
		return &sdfv1.ProvisionResponse{Error: newError(sdfv1.ErrorKind_ERROR_KIND_SERVICE, sdfv1.Problem_PROBLEM_ADMINISTRATIVE_LIMIT_EXCEEDED,
			"there are %d subscribers in one request, and the limit is %d", n, maxProvisions)}
	}
	paths, e := resolveMask(new(sdfv1.Profile), request.UpdateMask)
	if e != nil {
		return &sdfv1.ProvisionResponse{Error: e}
	}
	if request.ValidateOnly {
		w.tx.Forget()
	}
	response := new(sdfv1.ProvisionResponse)
	for i, p := range request.Subscribers {
		old, profile, e := w.merge(p.GetProfile(), paths)
		var changed bool
		if e == nil {
			changed, e = w.setProfile(old, profile, p.GetCredentials(), nil)
		}
		switch {
		case e != nil:
			return &sdfv1.ProvisionResponse{Error: e, ErrorIndex: new(uint32(i))}
		case old == nil:
			response.Created++
		case changed:
			response.Updated++
		default:
			response.Unchanged++
		}
	}
	if request.ValidateOnly {
		w.tx.Abort()
	} else if w.flush(); len(w.targets) > 0 {
		w.audit("import")
	}
	return response
}

// merge returns the stored profile, or nil, and what it is to become.
func (w *write) merge(p *sdfv1.Profile, paths []path) (old, merged *sdfv1.Profile, e *sdfv1.Error) {
	if len(p.GetRegistrations()) > 0 {
		return nil, nil, invalid("registrations cannot be imported: set default_terminal")
	}
	if old, e = w.locate(p); e != nil {
		return nil, nil, e
	}
	if old == nil {
		return nil, newProfile(p), nil
	}
	merged = proto.CloneOf(old)
	if w.assign(merged, p, paths); paths == nil {
		merged.Numbers = slices.Clone(old.Numbers)
		for _, number := range p.Numbers[:min(len(p.Numbers), maxNumbers+1)] {
			if !slices.Contains(merged.Numbers, number) {
				merged.Numbers = append(merged.Numbers, number)
			}
		}
	}
	return old, merged, nil
}

func (w *write) locate(p *sdfv1.Profile) (*sdfv1.Profile, *sdfv1.Error) {
	id := p.GetUserId()
	if id == "" {
		if len(p.GetNumbers()) == 0 {
			return nil, invalid("a subscriber needs a profile with a number")
		}
		if id = string(w.tx.Get(kindNumber, p.Numbers[0])); id == "" {
			if w.tx.Get(kindProfile, p.Numbers[0]) != nil {
				return nil, taken("%s is the identity of a user who no longer has that number: give the new subscriber a user_id", p.Numbers[0])
			}
			return nil, nil
		}
	}
	return w.profile(id), nil
}
