package main

import (
	"errors"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/chappe/chappe/logic"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

var errNoAccount = errors.New("the line has no account")

// account is a caller's credit during one call. A step may run twice, so each write has an id
// that is the same both times, and the SDF lets it take effect once.
type account struct {
	call              *logic.Call
	record            *sdfv1.CallRecord
	balance, reserved int64
}

// reserve sets up to amount aside for this call, so that calls in parallel cannot spend the same pence.
func reserve(c *logic.Call, amount int64) (*account, error) {
	caller, id := c.Query().GetCaller(), c.Dialogue().GetKey()
	if caller == "" {
		return nil, errNoAccount
	}
	held := new(sdfv1.EntryResponse)
	err := c.AskSDF("modify", &sdfv1.ModifyEntryRequest{
		RequestId: c.RequestID(), Name: &sdfv1.Name{Name: &sdfv1.Name_Number{Number: caller}},
		Change: &sdfv1.ModifyEntryRequest_HoldCredit{HoldCredit: &sdfv1.HoldCredit{
			RecordId: id, Amount: amount, ExpireTime: timestamppb.New(c.Now().Add(2 * longest * time.Minute)),
		}},
	}, held)
	profile := held.GetEntry().GetProfile()
	switch e := held.GetError(); {
	case err != nil:
		return nil, err
	case e != nil && e.Kind != sdfv1.ErrorKind_ERROR_KIND_NAME:
		return nil, errors.New(e.Message)
	case profile.GetCredit() == nil:
		return nil, errNoAccount
	}
	return &account{
		call: c, balance: profile.Credit.Limit - profile.Credit.Used, reserved: held.Granted,
		record: &sdfv1.CallRecord{
			RecordId: id, CallId: id, Leg: sdfv1.Leg_LEG_OUTGOING, UserId: profile.UserId, StartTime: timestamppb.New(c.Now()),
			CallingNumber: caller, ChargedNumber: caller, CalledNumber: c.Query().GetCalled(),
		},
	}, nil
}

// settle stores the call's record, which takes the charge from the credit and frees what was set aside.
// It tries for as long as the SDF is away, also after the call has ended.
func (a *account) settle(charge int64, answered, ended time.Time) {
	c := a.call
	if a.record.Charge = charge; !answered.IsZero() {
		a.record.AnswerTime, a.record.Duration = timestamppb.New(answered), durationpb.New(ended.Sub(answered))
	}
	request := &sdfv1.AddEntryRequest{RequestId: c.RequestID(), Entry: &sdfv1.Entry{Kind: &sdfv1.Entry_CallRecord{CallRecord: a.record}}}
	// Do keeps each try small in the journal, and the pauses grow, so weeks of them fit.
	for pause := time.Second; !logic.Do(c, func() bool { return a.store(request, pause) }); {
		pause = min(2*pause, time.Hour)
	}
}

// store reports whether there is nothing more to try. If there is, it pauses first.
func (a *account) store(request *sdfv1.AddEntryRequest, pause time.Duration) bool {
	c, stored := a.call, new(sdfv1.EntryResponse)
	if err := c.AskSDF("add", request, stored); err != nil || stored.GetError().GetKind() == sdfv1.ErrorKind_ERROR_KIND_SERVICE {
		c.Sleep(pause)
		return false
	}
	if e := stored.GetError(); e != nil {
		c.Log().ErrorContext(c.Context(), "the SDF refuses a call record", "record", a.record.RecordId, "charge", a.record.Charge, "cause", e.Message)
	}
	return true
}
