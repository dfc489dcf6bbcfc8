package upt

import (
	"errors"
	"fmt"
	"time"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

var (
	// errInDoubt is errSDF after a request that may have been carried out all the same.
	errInDoubt = fmt.Errorf("%w, and may have acted", errSDF)
	// errHomeInDoubt is both that and errHomeAway.
	errHomeInDoubt = fmt.Errorf("%w: %w", errHomeAway, errInDoubt)
	// errUnconfirmed ends a procedure whose change was made wholly or not at all, and nobody knows which.
	errUnconfirmed = halt{Outcome: "unconfirmed"}
)

// A withdrawal is tried for an hour.
const (
	withdrawPause = 10 * time.Second
	withdrawTries = 360
)

// commit makes one change. If the SDF fails, the same request goes once more while the caller waits.
func (s *session) commit(request *sdfv1.ModifyEntryRequest) (*sdfv1.EntryResponse, error) {
	response, err := s.modify(request)
	if first := err; errors.Is(err, errSDF) {
		if s.Query().GetAssociation() == nil {
			_ = s.play(pleaseWait) // a request that was confirmed holds if the caller hangs up
		} else if errors.Is(err, errHomeAway) {
			s.pause()
		}
		if response, err = s.modify(request); errors.Is(err, errSDF) && errors.Is(errors.Join(first, err), errInDoubt) {
			err = s.withdraw(request)
		}
	}
	s.mendTriggers(response.Triggers)
	return response, err
}

// withdraw sees to it that a write in doubt cannot land long after, over what the user has done since.
// That takes a dialogue which outlives the call. It returns errUnconfirmed.
func (s *session) withdraw(request *sdfv1.ModifyEntryRequest) error {
	s.Open(pack(&sdfv1.ModifyEntryRequest{RequestId: request.RequestId, Name: request.Name}))
	return errUnconfirmed
}

// settle is the procedure of that dialogue. The SDF keeps the first answer for each id, so a
// request without a change either gets the answer of the write, or takes its place for good.
func (s *session) settle(blank *sdfv1.ModifyEntryRequest) {
	s.Label("procedure", "withdrawal")
	for try := range withdrawTries {
		err := s.forget(func() error {
			if try > 0 {
				s.Sleep(min(time.Duration(try)*time.Second, withdrawPause))
			}
			response, err := s.modify(blank)
			s.mendTriggers(response.Triggers)
			return err
		})
		switch {
		case err == nil:
			s.Label("outcome", "took_effect")
			return
		case !errors.Is(err, errSDF):
			s.Label("outcome", "withdrawn")
			return
		}
	}
	s.Label("outcome", errSDF.Outcome)
}
