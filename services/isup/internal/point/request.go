package point

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/chappe/chappe/internal/isupuser"
	"github.com/chappe/chappe/internal/ss7/isup"
	"github.com/chappe/chappe/internal/ss7/isup/apm"
	isupv1 "github.com/chappe/chappe/proto/chappe/isup/v1"
)

const maxCause = 127

func (s *share) requested(_ context.Context, name string, m *isupv1.Request) *isupv1.Reply {
	u, c := s.users.byName[m.User], s.calls[name]
	data, err := isupuser.DataFromProto(m.Data, s.profile.Addresses[0])
	switch {
	case err != nil:
		return invalid(err)
	case u == nil:
		return notAttached(m.User)
	case c == nil:
		return refuse(isupv1.Refusal_REFUSAL_NO_SUCH_CALL, "the call %.64q has ended", name)
	}
	if err := c.check(m); err != nil {
		return invalid(err)
	}
	switch err := s.act(c, m, data); {
	case errors.Is(err, apm.ErrBusy):
		return refuse(isupv1.Refusal_REFUSAL_BUSY, "%v", err)
	case err != nil:
		return refuse(isupv1.Refusal_REFUSAL_WRONG_STATE, "%v", err)
	}
	s.took(c, u, data)
	s.flush(c.ctx)
	return new(isupv1.Reply)
}

func (c *call) check(m *isupv1.Request) error {
	switch {
	case m.Action < isupv1.Action_ACTION_SEND || m.Action > isupv1.Action_ACTION_RELEASE:
		return fmt.Errorf("action %d: use send, alert, answer or release", m.Action)
	case m.Side < isupv1.Side_SIDE_UNSPECIFIED || m.Side > isupv1.Side_SIDE_SUCCEEDING:
		return fmt.Errorf("side %d: use preceding or succeeding", m.Side)
	case m.Cause > maxCause:
		return fmt.Errorf("cause %d is over the limit of %d", m.Cause, maxCause)
	case c.Role == isup.Transit && m.Side == isupv1.Side_SIDE_UNSPECIFIED && len(m.Data) > 0:
		return errors.New("this is a transit node of the call: say to which side the data goes")
	case m.Action == isupv1.Action_ACTION_SEND && len(m.Data) == 0:
		return errors.New("there is no data to send")
	}
	return nil
}

func (s *share) act(c *call, m *isupv1.Request, data []apm.Data) error {
	to := isup.Preceding
	if m.Side == isupv1.Side_SIDE_SUCCEEDING || m.Side == isupv1.Side_SIDE_UNSPECIFIED && c.Role == isup.Originating {
		to = isup.Succeeding
	}
	switch {
	case m.Action == isupv1.Action_ACTION_SEND:
		return s.node.Send(s.now(), c.Call, to, nil, data...)
	case m.Action == isupv1.Action_ACTION_RELEASE:
		return s.node.ReleaseWith(s.now(), c.Call, cmp.Or(isup.Cause(m.Cause), isup.NormalClearing), to, data...)
	case c.Role != isup.Terminating || c.controller == nil:
		return errors.New("a call is alerted or answered only where it ends, after its Incoming")
	case c.Answered():
		return errors.New("the call has been answered")
	case m.Action == isupv1.Action_ACTION_ALERT:
		return s.node.Send(s.now(), c.Call, isup.Preceding, c.Alerting(), data...)
	}
	return s.node.Send(s.now(), c.Call, isup.Preceding, c.Answering(), data...)
}

// took makes a user the one who hears what comes back to its data.
func (s *share) took(c *call, u *user, data []apm.Data) {
	c.follow(u)
	for _, d := range data {
		c.bind(d.Context, u)
		s.noteData(c, sent, d)
	}
}
