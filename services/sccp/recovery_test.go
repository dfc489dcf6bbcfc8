package sccp_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/sccpuser"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/sccp/scrc"
	"github.com/chappe/chappe/internal/subject"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

func TestNoMessageIsLostOrDoubledWhileReplicasComeAndGo(t *testing.T) {
	r := newRig(t)
	u := r.user(241)
	first := r.start()
	var second *nodetest.Replica
	round := 0
	// exchange has a query and its answer pass on each link selection, until done.
	exchange := func(done func() bool) {
		t.Helper()
		nodetest.Eventually(t, "the partitions have moved", func() bool {
			round++
			text := strconv.Itoa(round)
			for sls := range uint8(16) {
				r.inject(peer, sls, udt(sccp.SSNAddress(own, 241), sccp.SSNAddress(peer, 8), text))
			}
			for range 16 {
				ind := nodetest.Next(t, u.data)
				u.Send(t.Context(), sccpuser.Answer(ind, ind.Data))
			}
			for range 16 {
				if m := r.expect(peer, sccp.UDT); string(m.Data) != text {
					t.Fatalf("round %s has an answer of round %s", text, m.Data)
				}
			}
			return done()
		})
	}
	background := func(f func()) (done func() bool) {
		ended := make(chan struct{})
		go func() {
			defer close(ended)
			f()
		}()
		return func() bool {
			select {
			case <-ended:
				return true
			default:
				return false
			}
		}
	}
	started := background(func() { second = r.start() })
	exchange(func() bool { return started() && second.Metric("chappe_sccp_messages_total", "direction", "in") > 0 })
	exchange(background(first.Stop))
	exchange(func() bool { return true })
}

func TestAQueryFromAnSCCPThatWasUnavailableIsAnswered(t *testing.T) {
	r := newRig(t)
	r.Config.SCCP.Timers.MaxStatInfo = time.Hour
	u := r.user(241)
	r.start()
	second := r.start()
	nodetest.Eventually(t, "the second replica takes traffic", func() bool {
		for sls := range uint8(16) {
			r.injectBytes(peer, sls, nil)
		}
		return second.Metric("chappe_sccp_malformed_total") > 0
	})
	states := nodetest.Listen[sccpv1.PointStateIndication](r.here, subject.SCCPPointState(r.here.Bus.Network()))
	r.publish(subject.MTPStatus(r.here.Bus), &mtpv1.Status{PointCode: uint32(peer), Si: 3, Cause: mtpv1.StatusCause_STATUS_CAUSE_USER_UNEQUIPPED})
	if s := nodetest.Next(t, states).Message; s.SccpAvailable {
		t.Fatalf("the point's state is %v", s)
	}
	r.inject(peer, 0, udt(sccp.SSNAddress(own, 241), sccp.SSNAddress(peer, 8), "query"))
	answer := sccpuser.Answer(nodetest.Next(t, u.data), []byte("answer"))
	for answer.SequenceControl = range 64 { // through both replicas
		u.Send(t.Context(), answer)
		r.expect(peer, sccp.UDT)
	}
}

func TestARequestThatGoesRoundIsRefused(t *testing.T) {
	for name, coupling := range map[string]bool{"relayed": false, "coupled": true} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.Config.SCCP.Translations = []scrc.Rule{{Name: "back", To: []scrc.Destination{{PointCode: new(peer)}}}}
			r.Config.SCCP.HopCounter, r.Config.SCCP.Connections.Coupling.Always = 3, coupling
			r.start()
			cr := sccp.Message{Type: sccp.CR, SLR: 7, Class: 2, Called: title("33199001234", 6)}
			for range 3 {
				r.inject(peer, 0, cr)
				cr = r.expect(peer, sccp.CR)
			}
			r.inject(peer, 0, cr)
			if m := r.expect(peer, sccp.CREF); sccp.RefusalCause(m.Cause) != sccp.RefusalHopCounterViolation {
				t.Errorf("refused for %s", m.CauseText())
			}
		})
	}
}
