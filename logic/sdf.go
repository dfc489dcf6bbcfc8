package logic

import (
	"errors"
	"fmt"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/chappe/chappe/internal/roaming"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

var (
	errNoBorder        = errors.New("the border service is not running, or its requests go unanswered")
	errAgreementUnread = errors.New("its agreement cannot be read")
)

type sdfAnswer = interface {
	proto.Message
	GetError() *sdfv1.Error
}

// AskSDF is [Call.Ask] for an operation of the SDF, such as "search". If the SDF refers to a user's home network
// (Q.1542 §6.2.1), it asks there, and holds the answer to the agreement. A partner that is silent, or
// says what it may not, gives a response with PROBLEM_PARTNER_UNREACHABLE.
func (c *Call) AskSDF(operation string, request proto.Message, response interface {
	proto.Message
	GetError() *sdfv1.Error
}) error {
	err := c.Ask("sdf."+operation, request, response)
	if e := response.GetError(); err == nil && e.GetKind() == sdfv1.ErrorKind_ERROR_KIND_REFERRAL {
		return c.askHome(e.Provider, operation, request, response)
	}
	return err
}

// askHome leaves only the checked answer in the journal.
func (c *Call) askHome(provider, operation string, request proto.Message, response sdfAnswer) error {
	checked := Do(c, func() *wrapperspb.BytesValue {
		var result proto.Message = response
		if err := c.askPartner(provider, operation, request, response); err != nil {
			// Every answer has its error in the same field.
			result = &sdfv1.EntryResponse{Error: &sdfv1.Error{
				Kind: sdfv1.ErrorKind_ERROR_KIND_SERVICE, Problem: sdfv1.Problem_PROBLEM_PARTNER_UNREACHABLE, Message: provider + ": " + err.Error(),
				Undelivered: errors.Is(err, errNoBorder) || errors.Is(err, errAgreementUnread),
			}}
		}
		data, _ := proto.Marshal(result) // it has just been decoded
		return wrapperspb.Bytes(data)
	})
	return proto.Unmarshal(checked.GetValue(), response)
}

func (c *Call) askPartner(provider, operation string, request proto.Message, response sdfAnswer) error {
	found := new(sdfv1.SearchResponse)
	if err := c.Ask("sdf.search", &sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_Provider{Provider: provider}, AllowStale: true}, found); err != nil {
		return fmt.Errorf("%w: %w", errAgreementUnread, err)
	}
	agreement := found.GetAgreement()
	if agreement == nil {
		return errAgreementUnread
	}
	if change, ok := request.(*sdfv1.ModifyEntryRequest); ok {
		request = roaming.Outbound(agreement, change)
	}
	if err := c.Ask("border.to."+provider+".scf-sdf."+operation, request, response); errors.Is(err, nats.ErrNoResponders) {
		return errNoBorder
	} else if err != nil {
		return err
	}
	if err := roaming.AcceptAnswer(agreement, response); err != nil || response.GetError() != nil {
		return err
	}
	switch r := response.(type) {
	case *sdfv1.SearchResponse:
		if asked, _ := request.(*sdfv1.SearchRequest); asked.GetSecretsUserId() == "" {
			return c.belongsTo(provider, r.GetProfile().GetUserId(), r.GetProfile().GetNumbers()...)
		}
	case *sdfv1.AuthenticateResponse:
		return c.belongsTo(provider, r.UserId)
	}
	return nil
}

// belongsTo fails unless our SDF refers each name to a partner. One within its prefixes may still be ours, or a third network's.
func (c *Call) belongsTo(provider, userID string, numbers ...string) error {
	names := []*sdfv1.SearchRequest{{Name: &sdfv1.SearchRequest_UserId{UserId: userID}, AllowStale: true}}
	for _, number := range numbers {
		names = append(names, &sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_Number{Number: number}, AllowStale: true})
	}
	for _, name := range names {
		found := new(sdfv1.SearchResponse)
		if err := c.Ask("sdf.search", name, found); err != nil {
			return err
		}
		if e := found.GetError(); e.GetKind() != sdfv1.ErrorKind_ERROR_KIND_REFERRAL || e.GetProvider() != provider {
			return errors.New("its answer is not about one of its own users")
		}
	}
	return nil
}
