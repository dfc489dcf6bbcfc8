package dissect_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/capture"
	"github.com/chappe/chappe/internal/capture/tsharktest"
	"github.com/chappe/chappe/internal/dissect"
	"github.com/chappe/chappe/internal/reference"
	"github.com/chappe/chappe/internal/ss7/isup"
	"github.com/chappe/chappe/internal/ss7/isup/apm"
	"github.com/chappe/chappe/internal/ss7/m3ua"
)

func (v view) isup(m *dissect.ISUP, si uint8) {
	v.add(map[uint8]string{5: "isup.cic", 13: "bicc.cic"}[si], m.CIC)
	v.add("isup.message_type", m.Code)
	for _, p := range m.Parameters {
		v.add("isup.parameter_type", p.Code)
		v.named("isup.cause_indicator", p.Cause)
		code := isup.Code(p.Code)
		if field := map[isup.Code]string{isup.CallingCategory: "isup.calling_partys_category", isup.TransmissionMedium: "isup.transmission_medium_requirement"}[code]; field != "" {
			v.add(field, p.Value[0])
		}
		if n := p.Number; n != nil {
			v.add(map[isup.Code]string{isup.CalledNumber: "isup.called", isup.CallingNumber: "isup.calling", isup.LocationNumber: "isup.location_number"}[code],
				n.Digits+map[bool]string{true: "F"}[n.EndOfPulsing])
			v.add(map[bool]string{true: "isup.called", false: "isup.calling"}[code == isup.CalledNumber]+"_party_nature_of_address_indicator", n.Nature)
			v.add("isup.numbering_plan_indicator", n.Plan)
			optional(v, "isup.address_presentation_restricted_indicator", n.Presentation)
			optional(v, "isup.screening_indicator", n.Screening)
		}
		if t := p.Transport; t != nil {
			v.add("isup.app_context_identifier", t.Context)
			v.add("isup.app_Release_call_indicator", t.Release)
			v.add("isup.app_Send_notification_ind", t.Notify)
			v.add("isup.APM_Sequence_ind", t.First)
			v.add("isup.apm_segmentation_ind", t.Remaining)
			optional(v, "isup.APM_slr", t.Reference)
			v.add("isup.apm_user_info_field", t.Data)
		}
	}
}

func TestPublicISUPEncodesBackToTheSameBytes(t *testing.T) {
	for name, want := range map[string]struct{ cic, messages, transports int }{"m3ua_isup.cap": {2, 470, 0}, "bicc.pcap": {4, 1, 1}} {
		file, err := os.Open(reference.Capture(t, name))
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = file.Close() })
		r, err := capture.NewReader(file)
		if err != nil {
			t.Fatal(err)
		}
		messages, transports := 0, 0
		for raw, err := r.Next(); !errors.Is(err, io.EOF); raw, err = r.Next() {
			outer, failure := m3ua.Decode(raw.Data)
			if err = errors.Join(err, failure); err != nil {
				t.Fatal(err)
			}
			if outer.Kind != m3ua.DATA {
				continue
			}
			var m isup.Message
			var out []byte
			in := outer.Data.UserData
			if want.cic == 2 {
				err = m.Decode(in)
			} else {
				err = m.DecodeBody(in[want.cic:])
			}
			// Each value that is understood is made anew from its meaning.
			for i, p := range m.Parameters {
				if f, ok := p.Code.NumberFormat(); ok {
					n, _ := p.Number()
					m.Parameters[i].Value, _ = n.Append(nil, f)
				} else if p.Code == isup.ApplicationTransport {
					transported, _ := apm.Parse(p.Value)
					m.Parameters[i].Value, _ = transported.Append(nil)
					transports++
				}
			}
			if want.cic == 2 {
				out, failure = m.Append(nil)
			} else {
				out, failure = m.AppendBody(bytes.Clone(in[:want.cic]))
			}
			if messages++; !bytes.Equal(in, out) || err != nil {
				t.Errorf("%s, frame %d: %x comes back as %x: %v", name, raw.Frame, in, out, errors.Join(err, failure))
			}
		}
		if messages != want.messages || transports != want.transports {
			t.Errorf("%s has %d messages and %d transport parameters", name, messages, transports)
		}
	}
}

func TestISUPSummaries(t *testing.T) {
	d := dissect.New(dissect.Options{})
	for _, c := range []struct{ body, summary, line string }{
		{"01 00 2001 0a 00 02 05 03 0410 44 0a 03 0313 21 00", "IAM CIC 7, to +44, from 12 (national)", "presentation 0, screening 3"},
		{"06 1614 00", "ACM CIC 7, alerting", "backward call indicators: 1614"},
		{"0c 02 00 02 8091", "REL CIC 7, cause 17 (user busy)", "octets 8091"},
		{"17 01 01 1f", "GRS CIC 7, to CIC 38", "range and status: 1f"},
		{"41 01 7805 81804185aa 00", "APM CIC 7, context 1, 1 octet, 1 to follow", "reference 5"},
		{"41 01 7805 81800085bb 00", "APM CIC 7, context 1, 1 octet, last segment, 2 in all", "reassembled aabb"},
		{"41 01 7805 81804285aa 00", "APM CIC 7, context 1, 1 octet, 2 to follow", "data aa"},
		{"41 01 7805 81800085bb 00", "APM CIC 7, context 1, 1 octet, last segment", "data bb"}, // one is missing
		{"41 01 7805 8081c08482 00", "APM CIC 7, notification, context 4, reassembly error", "reason 2 (reassembly error)"},
		{"41 01 7801 81 00", "APM CIC 7, bad application transport", "malformed"},
		{"f0 01 380182 00", "message 240 CIC 7", "message compatibility information: 82"},
		{"0c 02 00 09 80", "REL CIC 7, not understood", "ends inside its cause indicators"},
	} {
		body, _ := hex.DecodeString("0700" + strings.ReplaceAll(c.body, " ", ""))
		m := d.Dissect(capture.Message{Data: tsharktest.InM3UA(5, body)})
		if m.Summary != c.summary || !strings.Contains(m.Layers(), c.line) {
			t.Errorf("%s gives %q, and\n%s", c.body, m.Summary, m.Layers())
		}
	}
}
