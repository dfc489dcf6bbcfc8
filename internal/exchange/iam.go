package exchange

import (
	"cmp"
	"errors"
	"slices"

	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/isup"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// displayElement begins the value of display information, which is the element of Q.931 §4.5.16.
const displayElement = 0x28

// numbers pairs the IAM's numbers that come once with their places in a set-up.
func (c *setup) numbers() map[isup.Code]**inapv1.Number {
	return map[isup.Code]**inapv1.Number{
		isup.CallingNumber: &c.calling, isup.OriginalCalledNumber: &c.original, isup.RedirectingNumber: &c.redirecting,
		isup.LocationNumber: &c.location, isup.CalledINNumber: &c.calledIN,
	}
}

// iam maps a set-up to ISUP, as Q.1601 does the parameters of Connect. The alerting pattern has no place there.
func (c *setup) iam(called string) (*isup.Message, error) {
	number, err := inap.ToQ763(toNumber(called))
	if err != nil {
		return nil, err
	}
	number.ST = true
	iam, err := isup.NewIAM(number)
	add := func(code isup.Code, m *inapv1.Number) {
		if m != nil {
			n, failure := inap.ToQ763(m)
			err = errors.Join(err, failure, iam.AddNumber(code, n))
		}
	}
	iam.Set(isup.CallingCategory, []byte{byte(c.callingCategory())})
	if c.forward != nil {
		iam.Set(isup.ForwardCall, c.forward)
	}
	for _, code := range []isup.Code{isup.CallingNumber, isup.OriginalCalledNumber, isup.RedirectingNumber, isup.LocationNumber, isup.CalledINNumber} {
		add(code, *c.numbers()[code])
	}
	if c.redirection != nil {
		iam.Add(isup.RedirectionInformation, c.redirection)
	}
	for _, n := range c.generic {
		add(isup.GenericNumber, n)
	}
	if c.display != "" {
		iam.Add(isup.DisplayInformation, slices.Concat([]byte{displayElement, byte(len(c.display))}, []byte(c.display)))
	}
	iam.Add(isup.HopCounter, []byte{byte(max(maxHops-c.hops, 1))})
	return iam, err
}

// setupOf reads an IAM.
func (x *Exchange) setupOf(iam *isup.Message) setup {
	c := setup{
		category: new(uint32(iam.Get(isup.CallingCategory)[0])), forward: iam.Get(isup.ForwardCall),
		redirection: iam.Get(isup.RedirectionInformation), hops: 1,
	}
	places := c.numbers()
	for _, p := range iam.Parameters {
		f, _ := p.Code.NumberFormat()
		n, err := p.Number()
		switch {
		case p.Code == isup.HopCounter && len(p.Value) == 1:
			c.hops = max(maxHops-int(p.Value[0]), 0) + 1
		case p.Code == isup.DisplayInformation && len(p.Value) > 2:
			c.display = string(p.Value[2:])
		case err != nil:
		case p.Code == isup.CalledNumber:
			c.called = x.address(inap.FromQ763(n, f))
		case p.Code == isup.GenericNumber:
			c.generic = append(c.generic, inap.FromQ763(n, f))
		case places[p.Code] != nil:
			*places[p.Code] = inap.FromQ763(n, f)
		}
	}
	return c
}

func (c *setup) callingCategory() uint32 { return *cmp.Or(c.category, new(uint32(ordinarySubscriber))) }

// additionalCallingParty is the number qualifier of Q.763 §3.26.
const additionalCallingParty = 6

// addSignalled gives an InitialDP what else has come with the call, as far as the dialect has room for it.
func (x *Exchange) addSignalled(arg *inapv1.InitialDPArg, c *setup) {
	arg.LocationNumber = c.location
	if !x.config.Dialect.mobile() {
		arg.ForwardCallIndicators = c.forward
	}
	for _, n := range c.generic {
		if n.GetQualifier() == additionalCallingParty && arg.AdditionalCallingPartyNumber == nil {
			arg.AdditionalCallingPartyNumber = n
		} else if x.config.Dialect.segmented() {
			arg.GenericNumbers = append(arg.GenericNumbers, n)
		}
	}
}
