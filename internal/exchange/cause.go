package exchange

import (
	"github.com/chappe/chappe/internal/ss7/q763"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// Cause is a cause value of Q.850.
type Cause uint8

// The causes that the switch gives itself.
const (
	NoRouteToDestination  Cause = 3
	NormalClearing        Cause = 16
	UserBusy              Cause = 17
	NoAnswer              Cause = 19
	SubscriberAbsent      Cause = 20
	CallRejected          Cause = 21
	RoutingError          Cause = 25
	NormalUnspecified     Cause = 31
	TemporaryFailure      Cause = 41
	Congestion            Cause = 42
	RecoveryOnTimerExpiry Cause = 102
)

func (c Cause) String() string { return q763.CauseText(uint32(c)) }

// stimulus is what a release with this cause means to a call that is not yet answered.
func (c Cause) stimulus() stimulus {
	switch c {
	case UserBusy, SubscriberAbsent, CallRejected:
		return busy
	case NoAnswer:
		return unanswered
	}
	return noRoute
}

func (c Cause) proto() *inapv1.Cause { return &inapv1.Cause{Value: uint32(c)} }

// causeOf returns the first cause that is given, or else 31.
func causeOf(causes ...*inapv1.Cause) Cause {
	for _, c := range causes {
		if c != nil {
			return Cause(c.GetValue())
		}
	}
	return NormalUnspecified
}
