package isup_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"github.com/chappe/chappe/internal/capture/tsharktest"
	"github.com/chappe/chappe/internal/ss7/isup"
	"github.com/chappe/chappe/internal/ss7/pointcode"
)

// samples has each known type, with the codes of its parameters as Wireshark lists them.
var samples = []struct{ name, body, codes string }{
	{"IAM", withOptional(iamLocal, "0a 03 0413 44"), "6,7,9,2,4,10,0"}, {"SAM", "02 02 00 02 0021", "5"}, {"INR", "03 0100 00", "14"},
	{"INF", "04 2000 01 09010a 00", "15,9,0"}, {"COT", "05 01", "16"}, {"ACM", acm, "17"}, {"CON", "07 1614 00", "17"},
	{"FOT", "08 00", ""}, {"ANM", "09 01 00", "0"}, {"REL", rel16, "18"}, {"SUS", "0d 01 00", "34"}, {"RES", "0e 01 00", "34"},
	{"RLC", "10 00", ""}, {"CCR", "11", ""}, {"RSC", "12", ""}, {"BLO", "13", ""}, {"UBL", "14", ""}, {"BLA", "15", ""}, {"UBLA", "16", ""},
	{"GRS", "17 01 01 07", "22"}, {"CGB", "18 00 01 02 07 ff", "21,22"}, {"CGU", "19 00 01 02 07 ff", "21,22"},
	{"CGBA", "1a 01 01 02 07 ff", "21,22"}, {"CGUA", "1b 01 01 02 07 ff", "21,22"}, {"FAR", "1f 02 00", "24"}, {"FAA", "20 02 00", "24"},
	{"FRJ", "21 02 02 00 02 809d", "24,18"}, {"GRA", "29 01 02 07 00", "22"}, {"CPG", "2c 01 00", "36"}, {"UUI", "2d 02 00 02 0441", "32"},
	{"CQM", "2a 01 01 01", "22"}, {"CQR", "2b 02 03 01 01 02 0c03", "22,38"},
	{"UCIC", "2e", ""}, {"CFN", "2f 02 00 03 80e1f0", "18"}, {"FAC", "33 00", ""}, {"UPT", "34 00", ""}, {"UPA", "35 00", ""},
	{"SGM", "38 01 380190 00", "56,0"}, {"APM", "41 01 7804 8181c0aa 00", "120,0"}, {"PRI", "42 01 7804 8181c0aa 00", "120,0"},
}

func TestFormatsAreWiresharks(t *testing.T) {
	var messages [][]byte
	for _, s := range samples {
		messages = append(messages, unhex(t, "2301"+s.body))
	}
	frames := tsharktest.MTP(t, 5, messages, "isup.parameter_type", "isup.cic")
	frames.Clean(t)
	for i, s := range samples {
		if f := frames[i]; f.Get("isup.parameter_type") != s.codes || f.Get("isup.cic") != "291" || !bytes.HasPrefix([]byte(f.Info), []byte(s.name+" ")) {
			t.Errorf("%s: Wireshark reads %q with the parameters %s", s.name, f.Info, f.Get("isup.parameter_type"))
		}
	}
}

func TestEachTypeComesBackTheSame(t *testing.T) {
	for _, s := range samples {
		var m isup.Message
		in := unhex(t, "2301"+s.body)
		err := m.Decode(in)
		codes := ""
		for _, p := range m.Parameters {
			codes += fmt.Sprint(uint8(p.Code), ",")
		}
		out, _ := m.Append(nil)
		if err != nil || !m.Type.Known() || m.CIC != 291 || !bytes.Equal(in, out) || s.codes+"," != codes && s.codes != codes+"0" && s.codes != codes {
			t.Errorf("%s has the parameters %s and comes back as %x: %v", s.name, codes, out, err)
		}
		if m.Add(isup.GenericDigits, make([]byte, min(m.Room()-2, 255))); m.Room() == 0 {
			if out, err := m.Append(nil); err == nil && len(out) != isup.MaxMessage {
				t.Errorf("%s has %d octets when it has no room left", s.name, len(out))
			}
		}
	}
}

// Whatever a damaged message is read as is written and read again as the same, and harms no call control.
func TestDamagedMessages(t *testing.T) {
	random, r := rand.New(rand.NewPCG(1, 2)), newRig(t)
	for range 50_000 {
		b := unhex(t, "0100"+samples[random.IntN(len(samples))].body)
		for range random.IntN(3) {
			b[random.IntN(len(b))] = byte(random.IntN(1 << (1 + random.IntN(8))))
		}
		b = b[:len(b)-random.IntN(8)/7*random.IntN(len(b))]
		r.now = r.now.Add(time.Second)
		r.Expire(r.now)
		r.Receive(r.now, before, b)
		for _, ok := r.Next(); ok; _, ok = r.Next() {
			r.Packets()
		}
		var m, again isup.Message
		if m.Decode(b) != nil {
			continue
		}
		out, err := m.Append(nil)
		if err != nil || again.Decode(out) != nil || !reflect.DeepEqual(m, again) {
			t.Fatalf("%x comes back as %x: %v", b, out, err)
		}
	}
}

func TestBadMessagesAreNotWritten(t *testing.T) {
	for want, m := range map[string]isup.Message{
		"REL needs the cause indicators as parameter 1":         {Type: isup.REL},
		"ACM: the backward call indicators has 2 octets, not 1": {Type: isup.ACM, Parameters: []isup.Parameter{{Code: isup.BackwardCall, Value: []byte{1}}}},
		"RSC has no optional part":                              {Type: isup.RSC, Parameters: []isup.Parameter{{Code: isup.HopCounter}}},
	} {
		if _, err := m.Append(nil); err == nil || err.Error() != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestCodecDoesNotAllocate(t *testing.T) {
	var m isup.Message
	in, out := unhex(t, "0100"+samples[0].body), make([]byte, 0, isup.MaxMessage)
	if n := testing.AllocsPerRun(100, func() {
		_ = m.Decode(in)
		_, _ = m.Append(out)
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkTransitCall(b *testing.B) {
	r := newRig(b)
	for iam, answer, rel, rlc := unhex(b, "0100"+iamTransit), unhex(b, "0100 07 1614 00"), unhex(b, "0100"+rel16), unhex(b, "0100 1000"); b.Loop(); {
		for i, m := range [][]byte{iam, answer, rel, rlc} {
			r.Receive(r.now, [...]pointcode.Code{before, beyond}[i%2], m)
			for e, ok := r.Next(); ok; e, ok = r.Next() {
				if e.Kind == isup.Received {
					r.must(r.Send(r.now, e.Call, e.From.Other(), e.Message))
				}
			}
			r.Packets()
		}
	}
	r.quiet()
}
