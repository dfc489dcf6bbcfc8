package scenario

import (
	"context"
	"fmt"

	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// Provision adds the scenario's subscribers through the admin API, or updates them.
func (s *Scenario) Provision(ctx context.Context, admin adminv1.SubscriberServiceClient) error {
	if len(s.Subscribers) == 0 {
		return nil
	}
	request := &adminv1.ImportSubscribersRequest{}
	for _, sub := range s.Subscribers {
		request.Subscribers = append(request.Subscribers, &sdfv1.Provision{
			Profile:     &sdfv1.Profile{Numbers: []string{string(sub.Number)}, DefaultTerminal: string(sub.Terminal)},
			Credentials: &sdfv1.Credentials{Pin: sub.PIN},
		})
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if _, err := admin.ImportSubscribers(ctx, request); err != nil {
		return fmt.Errorf("provision the subscribers of %s: %w", s.Name, err)
	}
	return nil
}
