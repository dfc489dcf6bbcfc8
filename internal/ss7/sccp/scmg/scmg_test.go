package scmg

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
)

// Subsystem 8 at own is backed up at mate. The points a and b are concerned with it, and with subsystem 6 at a.
const own, mate, a, b pointcode.Code = 1, 2, 3, 4

type rig struct {
	*Machine
	t   *testing.T
	now time.Time
}

func newRig(t *testing.T) *rig {
	replicate := mate
	return &rig{t: t, now: time.Unix(1e9, 0), Machine: New(Config{
		PC: own, StatInfo: 5 * time.Second, MaxStatInfo: 15 * time.Second, CoordChg: 10 * time.Second, IgnoreSST: 30 * time.Second,
		Accessible: func(pc pointcode.Code) bool { return pc != 99 },
		Subsystems: []Subsystem{
			{ID{own, 8}, []pointcode.Code{a, b}, &replicate},
			{ID: ID{a, 6}, Concerned: []pointcode.Code{a, b}},
		},
	})}
}

func (r *rig) expect(actions []Action, want string) {
	r.t.Helper()
	var parts []string
	for _, a := range actions {
		if a.Kind == Send {
			parts = append(parts, fmt.Sprintf("%v %v/%d>%v", a.Message.Type, a.Message.PC, a.Message.SSN, a.To))
		} else {
			names := []string{InService: "in", OutOfService: "out", PointChanged: "point", CoordIndication: "asked", Granted: "granted", Denied: "denied"}
			parts = append(parts, fmt.Sprintf("%s %v/%d", names[a.Kind], a.PC, a.SSN))
		}
	}
	if got := strings.Join(parts, ", "); got != want {
		r.t.Fatalf("got %q, want %q", got, want)
	}
}

func (r *rig) receive(from pointcode.Code, t sccp.ManagementType, pc pointcode.Code, ssn uint8, want string) {
	r.t.Helper()
	r.expect(r.Receive(r.now, from, sccp.Management{Type: t, PC: pc, SSN: ssn}), want)
}

// after checks that nothing happens until d has passed, and then what does.
func (r *rig) after(d time.Duration, want string) {
	r.t.Helper()
	r.now = r.now.Add(d)
	r.expect(r.Tick(r.now.Add(-1)), "")
	r.expect(r.Tick(r.now), want)
}

func (r *rig) status(pc pointcode.Code, ssn uint8, want string) {
	r.t.Helper()
	got := "allowed"
	if cause, ok := r.Status(pc, ssn); !ok {
		got = cause.String()
	}
	if got != want {
		r.t.Fatalf("%v/%d: got %s, want %s", pc, ssn, got, want)
	}
}

func TestLocalSubsystem(t *testing.T) {
	r := newRig(t)
	r.status(own, 8, "subsystem failure")
	r.status(own, 9, "unequipped user")
	r.receive(a, sccp.SST, own, 8, "")
	r.receive(a, sccp.SST, own, 1, "SSA 1/1>3")
	r.expect(r.SetPresent(8, true), "in 1/8, SSA 1/8>3, SSA 1/8>4")
	r.receive(a, sccp.SST, own, 8, "SSA 1/8>3")
	r.receive(a, sccp.SST, b, 8, "")
	r.receive(a, sccp.SSP, own, 8, "") // others have no say in our own
	r.status(own, 8, "allowed")
	r.expect(r.SetBlocked(8, true), "out 1/8, SSP 1/8>3, SSP 1/8>4")
	r.expect(r.SetPresent(8, false), "")
	r.expect(r.SetPresent(8, true), "")
	r.expect(r.Pause(b), "point 4/0")
	r.expect(r.SetBlocked(8, false), "in 1/8, SSA 1/8>3")

	r.expect(r.SetPresent(9, true), "in 1/9")
	r.expect(r.SetPresent(9, false), "out 1/9")
	r.status(own, 9, "subsystem failure")
}

func TestTrafficForAProhibitedSubsystemIsAnsweredOnceASecond(t *testing.T) {
	r := newRig(t)
	r.expect(r.Refused(r.now, a, 8), "SSP 1/8>3")
	r.expect(r.Refused(r.now, a, 8), "")
	r.expect(r.Refused(r.now, b, 8), "SSP 1/8>4")
	r.after(time.Second, "")
	r.expect(r.Refused(r.now, a, 8), "SSP 1/8>3")
}

func TestRemoteSubsystem(t *testing.T) {
	r := newRig(t)
	r.receive(a, sccp.SSA, a, 6, "")
	r.receive(a, sccp.SSP, a, 6, "out 3/6, SSP 3/6>4")
	r.receive(a, sccp.SSP, a, 6, "")
	r.status(a, 6, "subsystem failure")
	r.status(a, 7, "allowed")
	for _, wait := range []int{5, 10, 15, 15} {
		r.after(time.Duration(wait)*time.Second, "SST 3/6>3")
	}
	r.receive(a, sccp.SSA, a, 6, "in 3/6, SSA 3/6>4")
	r.after(time.Hour, "")
	// §5.3.7: hearsay is believed but not passed on.
	r.receive(mate, sccp.SSP, a, 6, "out 3/6")
	r.receive(mate, sccp.SSA, a, 6, "in 3/6")
}

func TestPauseAndResume(t *testing.T) {
	r := newRig(t)
	r.status(99, 6, "MTP failure") // it never came up
	r.expect(r.Resume(r.now, 98), "point 98/0")
	r.receive(a, sccp.SSP, a, 7, "out 3/7")
	r.expect(r.Pause(a), "out 3/6, point 3/0")
	r.expect(r.Pause(a), "")
	r.status(a, 6, "MTP failure")
	r.after(time.Hour, "")
	r.expect(r.Resume(r.now, a), "in 3/6, point 3/0")
	r.status(a, 7, "subsystem failure")
	r.after(0, "SST 3/7>3")
	r.receive(a, sccp.SSA, a, 7, "in 3/7")
}

func TestRemoteSCCPUnavailable(t *testing.T) {
	r := newRig(t)
	r.expect(r.Unavailable(r.now, a, true), "out 3/6, point 3/0")
	r.status(a, 6, "SCCP failure")
	r.after(5*time.Second, "SST 3/1>3")
	r.expect(r.Unavailable(r.now, a, true), "")
	r.after(5*time.Second, "SST 3/1>3")
	r.after(5*time.Second, "in 3/6, point 3/0") // MTP complained no more

	r.expect(r.Unavailable(r.now, b, false), "point 4/0")
	r.after(15*time.Second, "SST 4/1>4")
	r.expect(r.Unavailable(r.now, b, false), "")
	r.after(15*time.Second, "SST 4/1>4")
	r.after(5*time.Second, "point 4/0") // it has been started since

	r.expect(r.Unavailable(r.now, b, false), "point 4/0")
	r.receive(b, sccp.SSA, b, 1, "point 4/0")
	r.status(b, 6, "allowed")
}

func TestCongestion(t *testing.T) {
	r := newRig(t)
	level := func(want uint8) {
		t.Helper()
		if got := r.Point(a).Restriction; got != want {
			t.Fatalf("restriction %d, want %d", got, want)
		}
	}
	r.expect(r.Congested(r.now, a), "point 3/0")
	r.expect(r.Congested(r.now, a), "")
	level(1)
	r.after(attackTime, "")
	r.expect(r.Congested(r.now, a), "")
	level(2)
	r.after(decayTime, "")
	r.after(decayTime, "point 3/0")
	level(0)
	r.expect(r.Receive(r.now, a, sccp.Management{Type: sccp.SSC, PC: a, SSN: 1, Congestion: 6}), "point 3/0")
	level(6)
	r.Pause(a)
	r.Resume(r.now, a)
	r.after(time.Hour, "")
	level(0)
}

func (r *rig) withdraw(want string) {
	r.t.Helper()
	actions, err := r.Withdraw(r.now, 8)
	if err != nil {
		r.t.Fatal(err)
	}
	r.expect(actions, want)
}

func TestWithdrawing(t *testing.T) {
	r := newRig(t)
	r.SetPresent(8, true)
	r.receive(mate, sccp.SOG, own, 8, "") // nobody asked
	r.withdraw("SOR 1/8>2")
	r.withdraw("")
	r.receive(a, sccp.SOG, own, 8, "")     // not the replicate
	r.receive(mate, sccp.SOR, mate, 8, "") // both must not go
	r.after(10*time.Second, "denied 1/8")

	r.withdraw("SOR 1/8>2")
	r.receive(mate, sccp.SOG, own, 8, "granted 1/8, SSP 1/8>3, SSP 1/8>4")
	r.status(own, 8, "allowed") // traffic on its way is still served
	r.receive(a, sccp.SST, own, 8, "")
	r.after(30*time.Second, "")
	r.receive(a, sccp.SST, own, 8, "SSA 1/8>3")

	r.withdraw("SOR 1/8>2")
	r.receive(mate, sccp.SOG, own, 8, "granted 1/8, SSP 1/8>3, SSP 1/8>4")
	r.SetPresent(8, false)
	r.SetPresent(8, true)
	r.receive(a, sccp.SST, own, 8, "SSA 1/8>3")

	r.Pause(mate)
	for ssn, want := range map[uint8]string{8: "MTP failure", 9: "no replicate"} {
		if _, err := r.Withdraw(r.now, ssn); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("subsystem %d: %v", ssn, err)
		}
	}
}

func TestBackingUp(t *testing.T) {
	r := newRig(t)
	r.receive(mate, sccp.SOR, mate, 8, "") // we are out of service ourselves
	r.SetPresent(8, true)
	r.receive(a, sccp.SOR, a, 8, "")
	r.expect(r.Grant(mate, 8), "")
	r.receive(mate, sccp.SOR, mate, 8, "asked 2/8")
	r.expect(r.Grant(mate, 8), "SOG 2/8>2")
	r.expect(r.Grant(mate, 8), "") // a second user of the subsystem agrees too
}

func TestAFloodOfSSPsIsBounded(t *testing.T) {
	r := newRig(t)
	flood := func(kind sccp.ManagementType, first pointcode.Code) {
		for pc := first; pc < first+50; pc++ {
			for ssn := range uint8(255) {
				r.Receive(r.now, b, sccp.Management{Type: kind, PC: pc, SSN: ssn})
			}
		}
	}
	for first := pointcode.Code(100); first < 400; first += 100 {
		flood(sccp.SSA, first-100)
		flood(sccp.SSP, first)
	}
	if tests, known := r.timers.Len(), len(r.Subsystems()); tests != MaxProhibited || known > 2*MaxProhibited+2 {
		t.Errorf("%d tests run, and %d subsystems are known", tests, known)
	}
}
