package sccp_test

import (
	"context"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/mtp"
	"github.com/chappe/chappe/internal/node/nodetest"
	"github.com/chappe/chappe/internal/sccpuser"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/subject"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
	service "github.com/chappe/chappe/services/sccp"
)

const (
	own, peer, other = pointcode.Code(2000), pointcode.Code(100), pointcode.Code(101)
	ownTitle         = "442079460000"
)

// rig plays a gateway and the users around the service, on a real bus.
type rig struct {
	*nodetest.Network
	t    *testing.T
	here *nodetest.Replica
	sent <-chan nodetest.Received[*mtpv1.Transfer]

	mu      sync.Mutex
	reaches []pointcode.Code
}

func newRig(t *testing.T) *rig {
	t.Parallel()
	r := &rig{Network: nodetest.New(t), t: t}
	r.here = r.Join("test")
	r.sent = nodetest.Listen[mtpv1.Transfer](r.here, subject.MTPRequest(r.here.Bus, "gw"))
	r.reach(peer, other)
	audits := nodetest.Listen[mtpv1.Audit](r.here, subject.MTPAudit(r.here.Bus))
	go func() {
		for {
			select {
			case <-t.Context().Done():
				return
			case <-audits:
			case <-time.After(mtp.AnnouncePeriod):
			}
			r.announce()
		}
	}()
	return r
}

func (r *rig) start() *nodetest.Replica {
	s := r.Start("sccp", service.Run)
	r.announce()
	return s
}

// reach sets the gateway's destinations, in ascending order.
func (r *rig) reach(points ...pointcode.Code) {
	r.mu.Lock()
	r.reaches = points
	r.mu.Unlock()
	r.announce()
}

func (r *rig) announce() {
	r.mu.Lock()
	defer r.mu.Unlock()
	a := &mtpv1.Announcement{Gateway: "gw"}
	for _, pc := range r.reaches {
		a.Destinations = append(a.Destinations, &mtpv1.Destinations{First: uint32(pc), Last: uint32(pc)})
	}
	if r.t.Context().Err() == nil {
		r.publish(subject.MTPAnnounce(r.here.Bus), a)
	}
}

func (r *rig) publish(subject string, m proto.Message) {
	r.here.Bus.Publish(context.Background(), subject, m)
}

func (r *rig) ask(subject string, query, answer proto.Message) {
	r.t.Helper()
	ctx, cancel := context.WithTimeout(r.t.Context(), nodetest.Patience)
	defer cancel()
	if err := r.here.Bus.Request(ctx, subject, query, answer); err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) injectBytes(opc pointcode.Code, sls uint8, wire []byte) {
	r.publish(subject.MTPIndication(r.here.Bus, 3, subject.MTPPartition(uint32(opc), sls)), &mtpv1.Transfer{
		Opc: uint32(opc), Dpc: uint32(own), Si: 3, Sls: uint32(sls), UserData: wire, Gateway: "gw", ReceivedUnixNano: 12345,
	})
}

func (r *rig) inject(opc pointcode.Code, sls uint8, m sccp.Message) {
	r.t.Helper()
	wire, err := m.Encode()
	if err != nil {
		r.t.Fatal(err)
	}
	r.injectBytes(opc, sls, wire)
}

func (r *rig) injectManagement(opc pointcode.Code, t sccp.ManagementType, pc pointcode.Code, ssn uint8) {
	r.inject(opc, 0, sccp.Management{Type: t, PC: pc, SSN: ssn}.Message(opc, own))
}

// next returns the next message that the service gave to MTP.
func (r *rig) next() (*mtpv1.Transfer, sccp.Message) {
	r.t.Helper()
	transfer := nodetest.Next(r.t, r.sent).Message
	m, err := sccp.Decode(transfer.UserData)
	if err != nil {
		r.t.Fatal(err)
	}
	return transfer, m
}

func (r *rig) expect(dpc pointcode.Code, t sccp.Type) sccp.Message {
	r.t.Helper()
	transfer, m := r.next()
	if transfer.Dpc != uint32(dpc) || transfer.Opc != uint32(own) || m.Type != t {
		r.t.Fatalf("got %v from %d to %d (%+v), want %v to %v", m.Type, transfer.Opc, transfer.Dpc, m, t, dpc)
	}
	return m
}

func (r *rig) expectManagement(dpc pointcode.Code, t sccp.ManagementType, pc pointcode.Code, ssn uint8) {
	r.t.Helper()
	m := r.expect(dpc, sccp.UDT)
	got, err := sccp.DecodeManagement(m.Data)
	if want := (sccp.Management{Type: t, PC: pc, SSN: ssn}); err != nil || got != want || m.Called.SSN != sccp.ManagementSSN {
		r.t.Fatalf("got %+v (%v) for %v, want %+v", got, err, m.Called, want)
	}
}

// user is a subsystem on the bus.
type user struct {
	*sccpuser.User
	withdraw func()
	data     chan *sccpv1.UnitdataIndication
	notices  chan *sccpv1.NoticeIndication
}

func (r *rig) user(ssn uint8) *user {
	r.t.Helper()
	u := &user{data: make(chan *sccpv1.UnitdataIndication, 4096), notices: make(chan *sccpv1.NoticeIndication, 4096)}
	loop := r.here.Bus.NewLoop(4096)
	u.User = sccpuser.New(r.here.Bus, loop, []uint8{ssn}, sccpuser.Handlers{
		Unitdata: func(_ context.Context, ind *sccpv1.UnitdataIndication) { u.data <- ind },
		Notice:   func(_ context.Context, ind *sccpv1.NoticeIndication) { u.notices <- ind },
	})
	_, err := u.Listen("")
	if err == nil {
		u.withdraw, err = u.Announce()
	}
	if err != nil {
		r.t.Fatal(err)
	}
	r.t.Cleanup(u.withdraw)
	go loop.Run(r.t.Context(), nil)
	return u
}

func title(digits string, ssn uint8) sccp.Address {
	return sccp.GTAddress(sccp.MustDigits(digits), ssn)
}

func udt(called, calling sccp.Address, data string) sccp.Message {
	return sccp.Message{Type: sccp.UDT, Class: 1, ReturnOnError: true, Called: called, Calling: calling, Data: []byte(data)}
}

func request(called, calling sccp.Address, data string) *sccpv1.UnitdataRequest {
	return &sccpv1.UnitdataRequest{
		Called: sccpuser.AddressToProto(called), Calling: sccpuser.AddressToProto(calling), Data: []byte(data), ReturnOnError: true,
	}
}
