// Package isupuser is the user's end of the isup service's bus API.
package isupuser

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/subject"
	isupv1 "github.com/chappe/chappe/proto/chappe/isup/v1"
)

const (
	attachPeriod = time.Second
	// replyLimit is longer than a takeover.
	replyLimit = 5 * time.Second
	// backlog bounds the indications that wait for Next.
	backlog = 4096
	// temporaryFailure is the Q.850 cause of a call that was lost with its partition.
	temporaryFailure = 41
)

// ErrOverrun says that indications were lost, because Next was not called often enough.
var ErrOverrun = fmt.Errorf("over %d indications waited to be read, and some are lost", backlog)

// Refused is a request that the service did not take.
type Refused struct{ *isupv1.Reply }

func (r Refused) Error() string { return r.Reply.Error }

// User is one attached user, for one goroutine.
type User struct {
	bus      *bus.Bus
	attach   *isupv1.Attach
	messages chan *nats.Msg
	subs     []*nats.Subscription
	stop     context.CancelFunc
	renewing sync.WaitGroup

	calls map[string]bool
	lost  []string
}

// Attach takes contexts and the starts of called numbers, until Close.
func Attach(ctx context.Context, b *bus.Bus, contexts []uint32, numbers []string) (*User, error) {
	u := &User{
		bus: b, attach: &isupv1.Attach{User: rand.Text(), Contexts: contexts, Numbers: numbers},
		messages: make(chan *nats.Msg, backlog), calls: map[string]bool{},
	}
	renewal, stop := context.WithCancel(context.WithoutCancel(ctx))
	u.stop = stop
	for _, name := range []string{subject.ISUPUser(b.Network(), u.attach.User), subject.ISUPRestarted(b.Network())} {
		sub, err := b.Conn().ChanSubscribe(name, u.messages)
		if err != nil {
			u.Close()
			return nil, err
		}
		u.subs = append(u.subs, sub)
	}
	if _, err := u.ask(ctx, subject.ISUPAttach(b.Network()), u.attach); err != nil {
		u.Close()
		return nil, err
	}
	u.renewing.Go(func() {
		for tick := time.Tick(attachPeriod); ; {
			select {
			case <-tick:
				u.renew()
			case <-renewal.Done():
				return
			}
		}
	})
	return u, nil
}

func (u *User) renew() {
	u.bus.Publish(context.Background(), subject.ISUPAttach(u.bus.Network()), u.attach)
}

// Close detaches, which releases the calls that the user controls.
func (u *User) Close() {
	u.stop()
	u.renewing.Wait()
	u.bus.Publish(context.Background(), subject.ISUPAttach(u.bus.Network()), &isupv1.Attach{User: u.attach.User, Detach: true})
	for _, sub := range u.subs {
		_ = sub.Unsubscribe() // fails only if it has ended already
	}
}

func (u *User) ask(ctx context.Context, name string, request proto.Message) (*isupv1.Reply, error) {
	ctx, cancel := context.WithTimeout(ctx, replyLimit)
	defer cancel()
	reply := new(isupv1.Reply)
	if err := u.bus.Request(ctx, name, request, reply); err != nil {
		return nil, err
	}
	if reply.Refusal != isupv1.Refusal_REFUSAL_UNSPECIFIED {
		return nil, Refused{reply}
	}
	return reply, nil
}

// Setup makes a call, and returns its name.
func (u *User) Setup(ctx context.Context, called, calling string, data ...*isupv1.Data) (string, error) {
	reply, err := u.ask(ctx, subject.ISUPSetup(u.bus.Network()), &isupv1.Setup{User: u.attach.User, Called: called, Calling: calling, Data: data})
	if err != nil {
		return "", err
	}
	u.calls[reply.Call] = true
	return reply.Call, nil
}

// Request acts on a call. It fills in the request's user.
func (u *User) Request(ctx context.Context, call string, request *isupv1.Request) error {
	request.User = u.attach.User
	_, err := u.ask(ctx, subject.ISUPCall(u.bus.Network(), call), request)
	if errors.Is(err, nats.ErrNoResponders) {
		return Refused{&isupv1.Reply{Refusal: isupv1.Refusal_REFUSAL_NO_SUCH_CALL, Error: "the call was lost with its replica"}}
	}
	return err
}

// Next waits for an indication. A call that is lost with its partition ends with a Released too.
func (u *User) Next(ctx context.Context) (*isupv1.Indication, error) {
	for len(u.lost) == 0 {
		if dropped, _ := u.subs[0].Dropped(); dropped > 0 {
			return nil, ErrOverrun
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case m := <-u.messages:
			if i := u.read(m); i != nil {
				return i, nil
			}
		}
	}
	call := u.lost[0]
	u.lost = u.lost[1:]
	return &isupv1.Indication{Call: call, Kind: &isupv1.Indication_Released{Released: &isupv1.Released{Cause: temporaryFailure}}}, nil
}

func (u *User) read(m *nats.Msg) *isupv1.Indication {
	if m.Sub != u.subs[0] {
		if r := new(isupv1.Restarted); proto.Unmarshal(m.Data, r) == nil {
			u.restarted(r)
		}
		return nil
	}
	i := new(isupv1.Indication)
	if proto.Unmarshal(m.Data, i) != nil {
		return nil
	}
	if i.GetReleased() != nil {
		delete(u.calls, i.Call)
	} else if i.Call != "" {
		u.calls[i.Call] = true
	}
	return i
}

func (u *User) restarted(r *isupv1.Restarted) {
	u.renew() // the new owner may not have heard of us yet
	for call := range u.calls {
		if strings.HasPrefix(call, fmt.Sprintf("%d.", r.Partition)) && !strings.HasPrefix(call, fmt.Sprintf("%d.%d-", r.Partition, r.Epoch)) {
			delete(u.calls, call)
			u.lost = append(u.lost, call)
		}
	}
}
