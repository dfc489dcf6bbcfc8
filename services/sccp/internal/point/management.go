package point

import (
	"context"
	"fmt"
	"strconv"

	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/mtp"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
	"github.com/chappe/chappe/internal/ss7/sccp/scmg"
	"github.com/chappe/chappe/internal/subject"
	mtpv1 "github.com/chappe/chappe/proto/chappe/mtp/v1"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

// maxWaiting bounds the N-COORD requests that wait on one subsystem.
const maxWaiting = 64

func (p *Point) paused(pc pointcode.Code) { p.manage(context.Background(), p.management.Pause(pc)) }

func (p *Point) resumed(pc pointcode.Code) {
	p.manage(context.Background(), p.management.Resume(p.env.Clock.Now(), pc))
}

func (p *Point) mtpStatus(s mtp.Status) {
	ctx, now := context.Background(), p.env.Clock.Now()
	if s.Cause == mtpv1.StatusCause_STATUS_CAUSE_CONGESTION {
		p.manage(ctx, p.management.Congested(now, s.PointCode))
	} else {
		p.manage(ctx, p.management.Unavailable(now, s.PointCode, s.Cause != mtpv1.StatusCause_STATUS_CAUSE_USER_UNEQUIPPED))
	}
}

// heard takes traffic from an SCCP as an SSA for it, or its queries would go unanswered.
// Another replica may be the one to send the answer, so all are told.
func (p *Point) heard(ctx context.Context, opc pointcode.Code) {
	allowed := sccp.Management{Type: sccp.SSA, PC: opc, SSN: sccp.ManagementSSN}
	p.manage(ctx, p.management.Receive(p.env.Clock.Now(), opc, allowed))
	p.shareManagement(ctx, opc, allowed.Append(nil))
}

// shareManagement passes an SCMG message to every replica, this one included.
func (p *Point) shareManagement(ctx context.Context, opc pointcode.Code, data []byte) {
	if _, err := sccp.DecodeManagement(data); err != nil {
		p.malformed(ctx, "management", opc, err)
		return
	}
	p.env.Bus.Publish(ctx, subject.SCCPManagement(p.env.Bus.Network()), &sccpv1.SharedManagement{Opc: uint32(opc), Message: data})
}

func (p *Point) sharedManagement(ctx context.Context, _ bus.Envelope, shared *sccpv1.SharedManagement) {
	if m, err := sccp.DecodeManagement(shared.Message); err == nil && shared.Opc <= uint32(pointcode.Max) {
		p.manage(ctx, p.management.Receive(p.env.Clock.Now(), pointcode.Code(shared.Opc), m))
	}
}

// Refused tells the point opc that a local subsystem to which it sent is prohibited (Q.714 §5.3.2.1).
func (p *Point) Refused(ctx context.Context, opc pointcode.Code, ssn uint8) {
	for _, a := range p.management.Refused(p.env.Clock.Now(), opc, ssn) {
		p.sendManagement(ctx, a)
	}
}

// SetBlocked keeps a local subsystem out of service, or lets it back.
func (p *Point) SetBlocked(ssn uint8, blocked bool) {
	p.manage(context.Background(), p.management.SetBlocked(ssn, blocked))
}

func (p *Point) sendManagement(ctx context.Context, a scmg.Action) {
	m := a.Message.Message(p.pc, a.To)
	_ = p.Transfer(ctx, a.To, 0, &m) // tests and the response method make up for a loss
}

func (p *Point) manage(ctx context.Context, actions []scmg.Action) {
	// A copy, since the hooks may come back to management.
	for _, a := range append([]scmg.Action(nil), actions...) {
		switch a.Kind {
		case scmg.Send:
			// Each replica tests for itself, so one that missed an SSA is not stuck.
			if p.speaksForAll() || a.Message.Type == sccp.SST {
				p.sendManagement(ctx, a)
			}
		case scmg.InService, scmg.OutOfService:
			p.subsystemChanged(ctx, a.ID, a.Kind == scmg.InService)
		case scmg.PointChanged:
			p.pointChanged(ctx, p.management.Point(a.PC))
		case scmg.CoordIndication:
			if network := p.env.Bus.Network(); p.speaksForAll() {
				_ = p.env.Bus.Send(ctx, subject.SCCPCoordIndication(network, a.SSN), subject.SCCPCoordResponse(network),
					&sccpv1.CoordIndication{PointCode: uint32(a.PC), Ssn: uint32(a.SSN)}) // silence refuses
			}
		case scmg.Granted:
			p.confirm(ctx, a.SSN, &sccpv1.CoordConfirm{Granted: true})
		case scmg.Denied:
			p.confirm(ctx, a.SSN, &sccpv1.CoordConfirm{
				Reason: fmt.Sprintf("the replicate did not agree within %v", p.env.Config.SCCP.Timers.CoordChg),
			})
		}
	}
}

func (p *Point) subsystemChanged(ctx context.Context, id scmg.ID, inService bool) {
	if id.PC == p.pc {
		gauge := p.metrics.allowed.WithLabelValues(strconv.Itoa(int(id.SSN)))
		if inService {
			gauge.Set(1)
		} else {
			gauge.Set(0)
			p.Connections.SubsystemDown(id.SSN)
		}
	}
	if p.speaksForAll() {
		p.env.Log.Info("a subsystem changed its status", "point_code", id.PC, "ssn", id.SSN, "allowed", inService)
		p.env.Bus.Publish(ctx, subject.SCCPState(p.env.Bus.Network()),
			&sccpv1.StateIndication{PointCode: uint32(id.PC), Ssn: uint32(id.SSN), InService: inService})
	}
}

func (p *Point) pointChanged(ctx context.Context, s scmg.PointState) {
	if p.speaksForAll() {
		p.env.Bus.Publish(ctx, subject.SCCPPointState(p.env.Bus.Network()), &sccpv1.PointStateIndication{
			PointCode: uint32(s.PC), Accessible: s.Accessible, SccpAvailable: s.SCCPAvailable, Congested: s.Restriction > 0,
		})
	}
}

func (p *Point) coordRequest(ctx context.Context, e bus.Envelope, req *sccpv1.CoordRequest) {
	ssn, err := LocalSSN(req.Ssn)
	if err == nil && len(p.withdrawals[ssn]) >= maxWaiting {
		err = fmt.Errorf("%d requests already wait for subsystem %d", maxWaiting, ssn)
	}
	var actions []scmg.Action
	if err == nil {
		actions, err = p.management.Withdraw(p.env.Clock.Now(), ssn)
	}
	if err == nil {
		p.withdrawals[ssn] = append(p.withdrawals[ssn], e)
		p.manage(ctx, actions)
	} else if p.speaksForAll() {
		p.env.Bus.Reply(ctx, e, &sccpv1.CoordConfirm{Reason: err.Error()})
	}
}

func (p *Point) confirm(ctx context.Context, ssn uint8, confirm *sccpv1.CoordConfirm) {
	if p.speaksForAll() {
		for _, e := range p.withdrawals[ssn] {
			p.env.Bus.Reply(ctx, e, confirm)
		}
	}
	delete(p.withdrawals, ssn)
}

func (p *Point) coordResponse(ctx context.Context, _ bus.Envelope, r *sccpv1.CoordResponse) {
	if ssn, err := LocalSSN(r.Ssn); err == nil && r.PointCode <= uint32(pointcode.Max) {
		p.manage(ctx, p.management.Grant(pointcode.Code(r.PointCode), ssn))
	}
}

// LocalSSN checks the number of a subsystem that a user may have.
func LocalSSN(ssn uint32) (uint8, error) {
	if ssn <= sccp.ManagementSSN || ssn > 255 {
		return 0, fmt.Errorf("subsystem number %d: use 2 to 255", ssn)
	}
	return uint8(ssn), nil
}

// Status returns what management knows.
func (p *Point) Status() *sccpv1.Status {
	status := new(sccpv1.Status)
	for _, s := range p.management.Points() {
		status.Points = append(status.Points, &sccpv1.PointStatus{
			PointCode: uint32(s.PC), Accessible: s.Accessible, SccpAvailable: s.SCCPAvailable, Restriction: uint32(s.Restriction),
		})
	}
	for _, s := range p.management.Subsystems() {
		out := &sccpv1.SubsystemStatus{PointCode: uint32(s.PC), Ssn: uint32(s.SSN), Local: s.PC == p.pc, State: stateOf(s, s.PC == p.pc)}
		if out.Local {
			out.Users = uint32(p.users.count[s.SSN])
		}
		if s.Replicate != nil {
			out.Replicate = proto.Uint32(uint32(*s.Replicate))
		}
		status.Subsystems = append(status.Subsystems, out)
	}
	return status
}

func stateOf(s scmg.SubsystemState, local bool) sccpv1.SubsystemState {
	switch {
	case s.Allowed && s.Withdrawing:
		return sccpv1.SubsystemState_SUBSYSTEM_STATE_WITHDRAWING
	case s.Allowed:
		return sccpv1.SubsystemState_SUBSYSTEM_STATE_ALLOWED
	case s.Blocked:
		return sccpv1.SubsystemState_SUBSYSTEM_STATE_BLOCKED
	case local:
		return sccpv1.SubsystemState_SUBSYSTEM_STATE_NO_USER
	case s.Declared:
		return sccpv1.SubsystemState_SUBSYSTEM_STATE_PROHIBITED
	default:
		return sccpv1.SubsystemState_SUBSYSTEM_STATE_UNREACHABLE
	}
}
