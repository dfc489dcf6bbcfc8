package sccp

import (
	"bytes"
	"strconv"
	"testing"

	"github.com/chappe/chappe/internal/capture/tsharktest"
	"github.com/chappe/chappe/internal/reference"
)

// numbers gives, by tshark's name for each field, our value of it.
func numbers(m *Message) map[string]int {
	n := map[string]int{
		"sccp.message_type": int(m.Type), "sccp.dlr": int(m.DLR), "sccp.slr": int(m.SLR), "sccp.class": int(m.Class),
		"sccp.handling": int(bit(m.ReturnOnError, 8)), "sccp.credit": int(m.Credit), "sccp.hops": int(m.HopCounter), "sccp.importance": int(m.Importance),
		"sccp.segmentation.first": int(bit(m.Segmentation.First, 1)), "sccp.segmentation.class": int(bit(m.Segmentation.InSequence, 1)),
		"sccp.segmentation.remaining": int(m.Segmentation.Remaining), "sccp.segmentation.slr": int(m.Segmentation.Reference),
		"sccp.sequencing_segmenting.ssn": int(m.PS),
	}
	only := func(field string, value uint8, applies bool) { n[field] = int(bit(applies, value)) }
	only("sccp.return_cause", m.Cause, m.Type.Service())
	only("sccp.refusal_cause", m.Cause, m.Type == CREF)
	only("sccp.release_cause", m.Cause, m.Type == RLSD)
	only("sccp.reset_cause", m.Cause, m.Type == RSR)
	only("sccp.error_cause", m.Cause, m.Type == ERR)
	only("sccp.rsn", m.PR, m.Type == AK)
	only("sccp.sequencing_segmenting.rsn", m.PR, m.Type != AK)
	only("sccp.more", 1, m.More && m.Type == DT1)
	only("sccp.sequencing_segmenting.more", 1, m.More && m.Type != DT1)
	for side, a := range map[string]Address{"sccp.called.": m.Called, "sccp.calling.": m.Calling} {
		n[side+"ri"], n[side+"pc"], n[side+"ssn"] = int(bit(a.RouteOnSSN, 1)), int(a.PC), int(a.SSN)
		n[side+"gti"], n[side+"tt"], n[side+"np"], n[side+"nai"] = int(a.GT.Format), int(a.GT.TranslationType), int(a.GT.Plan), int(a.GT.Nature)
	}
	var scmg Management
	if m.Type == UDT && m.Called.SSN == ManagementSSN {
		scmg, _ = DecodeManagement(m.Data)
	}
	n["sccpmg.message_type"], n["sccpmg.ssn"], n["sccpmg.pc"] = int(scmg.Type), int(scmg.SSN), int(scmg.PC)
	n["sccpmg.smi"], n["sccpmg.congestion"] = int(scmg.Multiplicity), int(scmg.Congestion)
	return n
}

// agree has tshark read the messages, and compares every field with ours. One that it does not show must be zero.
func agree(t *testing.T, wires [][]byte) tsharktest.Frames {
	fields := []string{"sccp.called.digits", "sccp.calling.digits", "sccp.defragment_xudt:FALSE"}
	for field := range numbers(&Message{}) {
		fields = append(fields, field)
	}
	frames := tsharktest.MTP(t, 3, wires, fields...)
	for i, f := range frames {
		m, err := Decode(wires[i])
		if err != nil {
			t.Errorf("%x: %v", wires[i], err)
			continue
		}
		for field, ours := range numbers(&m) {
			if theirs, _ := strconv.ParseInt(f.Get(field), 0, 64); int(theirs) != ours {
				t.Errorf("%x: %s is %d, but tshark shows %q", wires[i], field, ours, f.Get(field))
			}
		}
		for field, a := range map[string]Address{"sccp.called.digits": m.Called, "sccp.calling.digits": m.Calling} {
			if ours := a.GT.Digits.String(); ours != f.Get(field) {
				t.Errorf("%x: %s is %q, but tshark shows %q", wires[i], field, ours, f.Get(field))
			}
		}
	}
	return frames
}

func TestTsharkAcceptsEveryType(t *testing.T) {
	var messages []Message
	for _, s := range samples {
		messages = append(messages, s.m)
	}
	for format := uint8(1); format <= 4; format++ {
		title := GlobalTitle{Format: format, TranslationType: 9, Plan: PlanE164, Nature: NatureInternational, Digits: MustDigits("33199001230")}
		messages = append(messages, Message{Type: UDT, Called: Address{SSN: 230, GT: title}, Calling: there, Data: payload})
	}
	messages = append(messages, Message{Type: LUDT, HopCounter: 1, Called: here, Calling: there, Data: bytes.Repeat(payload, MaxLongData/2), HasImportance: true, Importance: 2})
	for kind := SSA; kind <= SSC; kind++ {
		messages = append(messages, Management{Type: kind, SSN: 241, PC: 2000, Multiplicity: 2, Congestion: 3}.Message(1000, 2000))
	}
	var wires [][]byte
	for _, m := range messages {
		wire, err := m.Encode()
		if err != nil {
			t.Fatal(err)
		}
		wires = append(wires, wire)
	}
	// The last is the SSC, which we only receive. Wireshark 4.0 reads its fields
	// and then falls through to "Unknown message", as it does for any SSC.
	agree(t, wires)[:len(wires)-1].Clean(t)
}

func TestOtherStacksMessages(t *testing.T) {
	var wires [][]byte
	for _, v := range reference.Vectors(t, "sccp") {
		survives(t, v.Bytes)
		wires = append(wires, v.Bytes)
	}
	agree(t, wires)
}
