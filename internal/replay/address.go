package replay

import (
	"cmp"
	"slices"

	"github.com/chappe/chappe/internal/dissect"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/ss7/sccp"
)

const (
	ssnCAP  = 146
	ssnINAP = 241
)

// served are the subsystems of chappe up without a configuration file.
var served = []uint8{12, 106, ssnCAP, ssnINAP}

// readdress returns the UDT that carries a captured Begin to the peer. The
// captured calling title is never kept: an STP would send the answer to the real switch.
func (o *Options) readdress(begin *dissect.Message) sccp.Message {
	captured := &begin.SCCP.Decoded
	ssn := cmp.Or(o.SSN, captured.Called.SSN)
	if o.SSN == 0 && !slices.Contains(served, ssn) {
		if ssn = ssnINAP; begin.TCAP.IsCAP() {
			ssn = ssnCAP
		}
	}
	return sccp.Message{
		Type: sccp.UDT, Class: captured.Class, ReturnOnError: true, Data: captured.Data,
		Called:  address(o.DPC, o.CalledGT, ssn),
		Calling: address(o.OPC, o.CallingGT, cmp.Or(captured.Calling.SSN, ssn)),
	}
}

func address(pc pointcode.Code, gt sccp.Digits, ssn uint8) sccp.Address {
	if gt.Len() == 0 {
		return sccp.SSNAddress(pc, ssn)
	}
	return sccp.GTAddress(gt, ssn)
}

// split returns a UDT as it is if it fits a narrowband MTP, and otherwise as XUDT segments (Q.714 §4.1.1.1).
func split(m sccp.Message, reference sccp.Reference) []sccp.Message {
	if len(m.Data) <= sccp.MaxData && m.Len() <= sccp.MaxNarrowband {
		return []sccp.Message{m}
	}
	m.HopCounter = sccp.MaxHops
	// The pointer to the optional part spans itself, three lengths, both addresses and the data.
	parts := slices.Collect(slices.Chunk(m.Data, 255-4-m.Called.Len()-m.Calling.Len()))
	if len(parts) > sccp.MaxSegments {
		m.Type = sccp.LUDT
		return []sccp.Message{m}
	}
	segments := make([]sccp.Message, len(parts))
	for i, part := range parts {
		s := m
		s.Type, s.Class, s.ReturnOnError, s.Data, s.HasSegmentation = sccp.XUDT, 1, i == 0, part, true
		s.Segmentation = sccp.Segmentation{First: i == 0, InSequence: m.Class == 1, Remaining: uint8(len(parts) - 1 - i), Reference: reference}
		segments[i] = s
	}
	return segments
}
