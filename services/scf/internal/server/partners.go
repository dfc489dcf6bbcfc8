package server

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/node"
	storedv1 "github.com/chappe/chappe/internal/proto/chappe/stored/scf/v1"
	"github.com/chappe/chappe/internal/subject"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
	scfv1 "github.com/chappe/chappe/proto/chappe/scf/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	tcapv1 "github.com/chappe/chappe/proto/chappe/tcap/v1"
	"github.com/chappe/chappe/services/scf/internal/scsm"
	"github.com/chappe/chappe/services/scf/internal/turn"
)

const (
	// maxCrossing bounds the transfers in progress in each direction.
	maxCrossing = 2048
	maxTransfer = 4 << 10
	maxName     = 96
	// holdLimit is how long a step's result waits for its transfers to arrive. It is less than tcap waits before it repeats the step.
	holdLimit      = 200 * time.Millisecond
	tcapPartitions = 64
)

// partners carries transfers between our dialogues and border. Each has a goroutine, since it waits for
// the SDF and for its receiver, and an association takes turns and so keeps its own order.
type partners struct {
	env     *node.Env
	running sync.WaitGroup
	in, out chan struct{}
	// binds counts those of each partner in the present second.
	binds     map[string]int
	second    int64
	transfers *prometheus.CounterVec
}

func newPartners(env *node.Env) *partners {
	return &partners{
		env: env, in: make(chan struct{}, maxCrossing), out: make(chan struct{}, maxCrossing), binds: map[string]int{},
		transfers: promauto.With(env.Metrics).NewCounterVec(prometheus.CounterOpts{
			Name: "chappe_scf_transfers_total", Help: "Transfers to and from the SCFs of other networks.",
		}, []string{"direction", "outcome"}),
	}
}

func (p *partners) wait() { p.running.Wait() }

// nextWork keeps a scenario from skipping to an association's timer while a transfer has outlasted holdLimit.
func (p *partners) nextWork() (time.Time, bool) { return p.env.Clock.Now(), len(p.in)+len(p.out) > 0 }

// start runs f off the loop, unless all places are taken.
func (p *partners) start(places chan struct{}, f func()) bool {
	select {
	case places <- struct{}{}:
		p.running.Go(func() {
			defer func() { <-places }()
			f()
		})
		return true
	default:
		return false
	}
}

func (p *partners) count(direction string, refusal *sdfv1.Error) {
	outcome := "delivered"
	if refusal != nil {
		// A partner chooses the number, so only those with a name become labels.
		outcome = strings.ToLower(strings.TrimPrefix(cmp.Or(sdfv1.Problem_name[int32(refusal.Problem)], "unspecified"), "PROBLEM_"))
	}
	p.transfers.WithLabelValues(direction, outcome).Inc()
}

func busy() *sdfv1.Error {
	return &sdfv1.Error{Kind: sdfv1.ErrorKind_ERROR_KIND_SERVICE, Problem: sdfv1.Problem_PROBLEM_BUSY, Message: "the SCF has too much to do"}
}

// send passes a step's transfers on, and then calls done. If this replica dies before that, tcap repeats the step, and
// so the transfers. A slow partner delays done by holdLimit at most, since the step may have words for the switch too.
func (p *partners) send(ctx context.Context, transfers []*storedv1.Crossing, done func()) {
	done = sync.OnceFunc(done)
	started := p.start(p.out, func() {
		defer done()
		defer time.AfterFunc(holdLimit, done).Stop()
		for _, c := range transfers {
			refusal := p.cross(ctx, c)
			if p.count("out", refusal); refusal != nil && !scsm.Ends(c.Transfer) {
				p.refused(ctx, c, refusal)
			}
		}
	})
	if !started { // the association's timer ends it
		p.count("out", busy())
		done()
	}
}

func (p *partners) cross(ctx context.Context, c *storedv1.Crossing) *sdfv1.Error {
	ctx, cancel := context.WithTimeout(ctx, p.env.Config.SCF.AssistanceTimeout)
	defer cancel()
	if c.Transfer.Destination == "" {
		if refusal := p.agreed(ctx, c.Partner); refusal != nil {
			return refusal
		}
	}
	response := new(scfv1.TransferResponse)
	if err := p.env.Bus.Request(ctx, subject.BorderTo(p.env.Bus.Network(), c.Partner, subject.SCFTransfer), c.Transfer, response); err != nil {
		return &sdfv1.Error{Kind: sdfv1.ErrorKind_ERROR_KIND_SERVICE, Problem: sdfv1.Problem_PROBLEM_PARTNER_UNREACHABLE, Message: "border does not answer"}
	}
	if proto.Size(response) > maxTransfer {
		return scsm.Violation("the answer to a transfer is too long")
	}
	return response.Error
}

// refused tells the sending dialogue, which then need not wait for its timer.
func (p *partners) refused(ctx context.Context, c *storedv1.Crossing, refusal *sdfv1.Error) {
	ctx, cancel := context.WithTimeout(ctx, p.env.Config.SCF.AssistanceTimeout)
	defer cancel()
	if from := turn.DialogueOf(c.Transfer.Origin); from != nil {
		which := &scfv1.Transfer{Origin: c.Transfer.Origin, Sequence: c.Transfer.Sequence}
		p.deliver(ctx, from, &storedv1.Crossing{Partner: c.Partner, Transfer: which, Refusal: refusal})
	}
}

// agreed returns nil if our agreement with a partner allows the relation.
func (p *partners) agreed(ctx context.Context, partner string) *sdfv1.Error {
	found := new(sdfv1.SearchResponse)
	err := p.env.Bus.Request(ctx, subject.SDFSearch(p.env.Bus), &sdfv1.SearchRequest{Name: &sdfv1.SearchRequest_Provider{Provider: partner}, AllowStale: true}, found)
	if err != nil || found.GetError().GetKind() == sdfv1.ErrorKind_ERROR_KIND_SERVICE {
		return scsm.Unavailable("the agreement cannot be read")
	}
	if a := found.GetAgreement(); a.GetSuspended() || !slices.Contains(a.GetInterconnections(), sdfv1.Interconnection_INTERCONNECTION_SCF_SCF) {
		return &sdfv1.Error{Kind: sdfv1.ErrorKind_ERROR_KIND_SECURITY, Problem: sdfv1.Problem_PROBLEM_NO_AGREEMENT, Message: "no agreement allows SCF-SCF"}
	}
	return nil
}

// receive takes a partner's transfer. Only the subject says who has sent it.
func (p *partners) receive(ctx context.Context, from bus.Envelope, t *scfv1.Transfer) {
	partner, _ := subject.BorderParts(from.Subject)
	answer := func(refusal *sdfv1.Error) {
		p.count("in", refusal)
		p.env.Bus.Reply(ctx, from, &scfv1.TransferResponse{Error: refusal})
	}
	pass := func() {
		ctx, cancel := context.WithTimeout(ctx, p.env.Config.SCF.AssistanceTimeout)
		defer cancel()
		refusal := p.agreed(ctx, partner)
		if refusal == nil {
			refusal = p.deliver(ctx, turn.DialogueOf(t.Destination), &storedv1.Crossing{Partner: partner, Transfer: t})
		}
		answer(refusal)
	}
	bind := t.Destination == ""
	switch {
	case t.Origin == "" || max(len(t.Origin), len(t.Destination)) > maxName || len(t.Operations) > scsm.MaxOperations || proto.Size(t) > maxTransfer:
		answer(scsm.Violation("a transfer has an origin, names of up to 96 octets, up to 8 operations and up to 4 KiB"))
	case bind && (t.Sequence != 1 || len(t.Operations) == 0 || t.Operations[0].GetScfBind() == nil):
		answer(scsm.Violation("a transfer without a destination is the first, and starts with scf_bind"))
	case !bind && turn.DialogueOf(t.Destination) == nil:
		answer(scsm.NoAssociation())
	case bind && !p.admit(partner) || !p.start(p.in, pass):
		answer(busy())
	}
}

// admit keeps a partner from filling tcap with its associations.
func (p *partners) admit(partner string) bool {
	if now := time.Now().Unix(); now != p.second {
		p.second = now
		clear(p.binds)
	}
	p.binds[partner]++
	return p.binds[partner] <= p.env.Config.SCF.MaxBinds
}

// deliver posts to a dialogue, or opens one if that is nil.
func (p *partners) deliver(ctx context.Context, to *logicv1.Dialogue, c *storedv1.Crossing) *sdfv1.Error {
	payload, _ := proto.Marshal(&storedv1.Letter{Content: &storedv1.Letter_Crossing{Crossing: c}}) // its text has been checked in decoding
	network := p.env.Bus.Network()
	var outcome tcapv1.Outcome
	if to == nil {
		response := new(tcapv1.OpenResponse)
		p.askTCAP(ctx, subject.TCAPOpen(network), &tcapv1.OpenRequest{Open: &tcapv1.Open{User: turn.User, Payload: payload}}, response)
		outcome = response.Outcome
	} else {
		response, post := new(tcapv1.PostResponse), &tcapv1.Post{DialogueId: to.Id, Key: to.Key, Payload: payload}
		p.askTCAP(ctx, subject.TCAPPost(network, int(to.Id%tcapPartitions)), &tcapv1.PostRequest{Post: post}, response)
		outcome = response.Outcome
	}
	switch outcome {
	case tcapv1.Outcome_OUTCOME_ACCEPTED:
		return nil
	case tcapv1.Outcome_OUTCOME_NO_SUCH_DIALOGUE:
		return scsm.NoAssociation()
	case tcapv1.Outcome_OUTCOME_FULL:
		return busy()
	}
	return scsm.Unavailable("the SCF cannot reach its dialogues")
}

// askTCAP waits out a partition that is changing hands. After a failure the response is empty.
func (p *partners) askTCAP(ctx context.Context, subject string, request, response proto.Message) {
	for errors.Is(p.env.Bus.Request(ctx, subject, request, response), nats.ErrNoResponders) && ctx.Err() == nil {
		time.Sleep(50 * time.Millisecond)
	}
}
