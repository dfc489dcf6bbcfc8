package isupuser

import (
	"cmp"
	"fmt"
	"math"

	"github.com/chappe/chappe/internal/ss7/isup/apm"
	"github.com/chappe/chappe/internal/ss7/q763"
	isupv1 "github.com/chappe/chappe/proto/chappe/isup/v1"
)

// The defaults of an address (Q.763 §3.9).
const (
	international = 4
	planE164      = 1
)

// ContextFromProto checks a context that a user names.
func ContextFromProto(n uint32) (apm.Context, error) {
	if n > math.MaxUint16 {
		return 0, fmt.Errorf("context %d is over the limit of %d", n, apm.MaxContext)
	}
	return apm.Context(n), apm.Context(n).CheckUser()
}

// DataFromProto checks the data of one request. What has a destination and no origin gets own.
func DataFromProto(all []*isupv1.Data, own apm.Address) (data []apm.Data, err error) {
	if len(all) > apm.MaxSequences {
		return nil, fmt.Errorf("%d pieces of data in one request are over the limit of %d", len(all), apm.MaxSequences)
	}
	for _, m := range all {
		d := apm.Data{Instructions: apm.Instructions{Release: m.ReleaseCall, Notify: m.SendNotification}, Info: m.Info}
		if d.Context, err = ContextFromProto(m.Context); err != nil {
			return nil, err
		}
		if d.Origin, err = AddressFromProto(m.Origin); err != nil {
			return nil, fmt.Errorf("the origin: %w", err)
		}
		if d.Destination, err = AddressFromProto(m.Destination); err != nil {
			return nil, fmt.Errorf("the destination: %w", err)
		}
		if d.Destination != "" {
			d.Origin = cmp.Or(d.Origin, own)
		}
		if err := d.Check(); err != nil {
			return nil, err
		}
		data = append(data, d)
	}
	return data, nil
}

// AddressFromProto codes an address. Nil is the absent one.
func AddressFromProto(m *isupv1.Address) (apm.Address, error) {
	if m == nil {
		return "", nil
	}
	if m.Nature > 127 || m.Plan > 7 {
		return "", fmt.Errorf("nature %d, plan %d: the nature of address is at most 127, and the plan at most 7", m.Nature, m.Plan)
	}
	return apm.NewAddress(q763.Number{Digits: m.Digits, Nature: uint8(cmp.Or(m.Nature, international)), Plan: uint8(cmp.Or(m.Plan, planE164))})
}

// DataToProto is for data that has arrived.
func DataToProto(d apm.Data) *isupv1.Data {
	return &isupv1.Data{
		Context: uint32(d.Context), ReleaseCall: d.Release, SendNotification: d.Notify,
		Origin: addressToProto(d.Origin), Destination: addressToProto(d.Destination), Info: d.Info,
	}
}

// addressToProto leaves out an address that is no number, since nothing could be sent to it.
func addressToProto(a apm.Address) *isupv1.Address {
	n, err := a.Number()
	if err != nil || n.Digits == "" {
		return nil
	}
	return &isupv1.Address{Digits: n.Digits, Nature: uint32(n.Nature), Plan: uint32(n.Plan)}
}

var reasons = map[apm.Reason]isupv1.Reason{
	apm.Unidentified:    isupv1.Reason_REASON_UNIDENTIFIED,
	apm.ReassemblyError: isupv1.Reason_REASON_REASSEMBLY,
	apm.NotAcknowledged: isupv1.Reason_REASON_NOT_ACKNOWLEDGED,
}

// ReasonToProto is for APM_U_Error.
func ReasonToProto(r apm.Reason) isupv1.Reason { return reasons[r] }

// ReasonText words a reason for people.
func ReasonText(m isupv1.Reason) string {
	for r, other := range reasons {
		if m == other {
			return r.String()
		}
	}
	return apm.NoInformation.String()
}

// NormalCause reports whether a call with this cause ended because a party hung up.
func NormalCause(cause uint32) bool { return cause == 16 || cause == 31 }
