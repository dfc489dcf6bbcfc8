package scenario

import (
	"context"
	"time"

	"github.com/chappe/chappe/internal/exchange"
)

// The steps that make signalling fail, or cross what people do.
func init() {
	verbs = append(verbs,
		verb{"switch", "will refuse", atOperation((*exchange.Exchange).RefuseNext)},
		verb{"switch", "will lose", atOperation((*exchange.Exchange).LoseNext)},
		verb{aPhone, "will answer just before", crossing((*exchange.Exchange).Answer)},
		verb{aPhone, "will hang up just before", crossing((*exchange.Exchange).HangUp)},
		verb{"switch", "forgets its dialogues", plain(func(s *sentence) {
			s.act = func(_ context.Context, r *run) error {
				r.tell(s.Step)
				r.x.ForgetDialogues(r.bench.Clock.Now(), s.ownSwitch())
				return nil
			}
		})},
	)
}

// ownSwitch names the switch that the sentence starts with, or that has its phone. Otherwise it is the first.
func (s *sentence) ownSwitch() string {
	if len(s.switches) > 0 {
		return s.switches[0]
	}
	return s.scenario.Switches[s.scenario.switchOf(s.phone)].Name
}

func atOperation(prepare func(*exchange.Exchange, int32)) func(*sentence) error {
	return func(s *sentence) error {
		code, err := exchange.Instruction(s.rest)
		s.act = func(_ context.Context, r *run) error {
			prepare(r.x.Switch(s.ownSwitch()), code)
			return nil
		}
		return err
	}
}

func crossing(act func(*exchange.Exchange, time.Time, string) error) func(*sentence) error {
	return func(s *sentence) error {
		return atOperation(func(x *exchange.Exchange, code int32) {
			x.BeforeNext(code, func(now time.Time) error {
				if x.State(string(s.number)) == exchange.Idle {
					return nil // the phone has been put down meanwhile
				}
				return act(x, now, string(s.number))
			})
		})(s)
	}
}
