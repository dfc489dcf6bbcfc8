package record

import (
	"bytes"
	"encoding/hex"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/testing/protocmp"

	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/tcap"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

func sample() *Record {
	const started = 1_800_000_000e9
	return &Record{
		Machine: tcap.Dialogue{
			Local: tcap.ID(0xfffffff1), Remote: tcap.TransactionID{Value: 7, Size: 1}, State: tcap.Active, LastInvokeID: -3, Context: ber.MustOID("1.2.3"),
			Invocations: []tcap.Invocation{
				{ID: 1, Class: 2, Frozen: true, Operation: tcap.Code{Local: -20}, Until: started + 5},
				{ID: -3, Class: 1, Report: true, Operation: tcap.Code{Global: ber.MustOID("1.2.4")}, Until: started + 6},
			},
			Rejects: []tcap.Component{{Kind: tcap.Reject, InvokeID: 9, NoInvokeID: true, Problem: tcap.UnexpectedError}},
		},
		Key: "key", User: "scf", TraceParent: "parent", Opener: 64, Steps: 3, Started: started, IdleSince: started + 1, Idle: time.Minute,
		Route: Route{Local: &sccpv1.Address{Ssn: 241}, Remote: &sccpv1.Address{Ssn: 12}, Origin: proto.Uint32(100)},
		State: []byte("state"), Timers: []Timer{{"t", started + 2}}, Labels: []Label{{"n", "v"}}, Doomed: true, Untold: []byte{1},
	}
}

// format1 is sample as running systems have stored it. Every later version must read it.
const format1 = "01e2ffffff1f080e020605022a03036b65790373636606706172656e74020318f1010202180c02c8018001068080a0bbd29df1fa310280e0ba84bf03057374617465020101040204020027000a0502000200022a040c02081202860c0201740402016e0176"

func TestTheStoredFormat(t *testing.T) {
	stored, _ := hex.DecodeString(format1)
	if got := sample().Append(nil); !bytes.Equal(got, stored) {
		t.Errorf("wrote %x", got)
	}
	for _, data := range [][]byte{stored, append(stored, "a later field"...)} {
		got := new(Record)
		if err := got.Decode(data); err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(sample(), got, protocmp.Transform()); diff != "" {
			t.Error(diff)
		}
	}
	for size := range stored {
		if new(Record).Decode(stored[:size]) == nil {
			t.Errorf("the first %d octets pass for a record", size)
		}
	}
	if stored[0]++; new(Record).Decode(stored) == nil {
		t.Error("a later format was read")
	}
}

func TestSkimFindsEachDeadlineAndAllocatesNothing(t *testing.T) {
	r := sample()
	var skimmed Record
	expect := func(wantDue Due, wantAt int64) {
		t.Helper()
		data := r.Append(nil)
		if err := skimmed.Skim(data); err != nil {
			t.Fatal(err)
		}
		if at, due := skimmed.Deadline(); at.UnixNano() != wantAt || due != wantDue {
			t.Errorf("%v at %d, not %v at %d", due, at.UnixNano(), wantDue, wantAt)
		}
		if n := testing.AllocsPerRun(10, func() { data, _ = r.Append(data[:0]), skimmed.Skim(data) }); n > 0 {
			t.Errorf("%v allocations", n)
		}
	}
	expect(DueUntold, 0)
	r.Untold = nil
	expect(DueTimer, r.Started+2)
	r.Timers[0].At = r.Started + 6 // as the invocation's, which goes first
	expect(DueInvocation, r.Started+6)
	r.Timers, r.Machine.Invocations = nil, nil
	expect(DueIdle, r.IdleSince+int64(time.Minute))
}

func FuzzDecode(f *testing.F) {
	f.Add(sample().Append(nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		var r Record
		if r.Decode(data) == nil {
			r.Deadline()
			if err := new(Record).Decode(r.Append(nil)); err != nil {
				t.Error(err)
			}
		}
	})
}
