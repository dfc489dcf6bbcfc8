package tcap_test

import (
	"testing"

	"github.com/chappe/chappe/internal/receipt"
	"github.com/chappe/chappe/internal/ss7/tcap"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

func TestARepeatedMessageForNoDialogueIsAnsweredOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	// An id of another length than ours has no partition, and so takes a way of its own.
	for i, unknown := range []tcap.TransactionID{{Value: 7, Size: 3}, tcap.ID(7), {Value: 7, Size: 1}} {
		from := tcap.ID(uint32(100 + i))
		ind := &sccpv1.UnitdataIndication{
			Called: address(2000, 241), Calling: address(100, 241), Opc: 100, Holder: 1, Serial: uint64(i+1) * receipt.Lanes,
			Data: r.encode(tcap.Message{Type: tcap.Continue, OTID: from, DTID: unknown}),
		}
		r.indicate(arrivalPartition, ind)
		r.indicate(arrivalPartition, ind)
		r.expectAbort(from, tcap.UnrecognizedTransactionID)
	}
}
