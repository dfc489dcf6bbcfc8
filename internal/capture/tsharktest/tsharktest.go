// Package tsharktest lets tests ask Wireshark what bytes mean.
//
// Every function runs tshark once. It is slow to start, so hand over all of a
// test's messages together:
//
//	frames := tsharktest.TCAP(t, 241, messages, "tcap.otid", "inap.code.local")
//	frames.Clean(t)
//	if got := frames[0].Get("tcap.otid"); got != "00000001" { … }
//
// A field with a colon in it is a preference instead, as for tshark -o:
// "camel.tcap.ssn:146,152".
package tsharktest

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/reference"
)

// Frame is what tshark saw in one packet.
type Frame struct {
	// Number counts from 1.
	Number int
	// Protocols is the chain of layers, as in "eth:ethertype:ip:sctp:m3ua:sccp".
	Protocols string
	// Info is the summary column.
	Info string
	// Problems are the malformed marks, and the expert notes of warning level and above.
	Problems []string

	fields map[string][]string
}

// All returns each occurrence of a field. It panics if tshark was not asked for the field.
func (f Frame) All(field string) []string {
	values, asked := f.fields[field]
	if !asked {
		panic("tshark was not asked for " + field)
	}
	return values
}

// Get returns the occurrences of a field joined by commas, or "" if it is absent.
func (f Frame) Get(field string) string { return strings.Join(f.All(field), ",") }

// Has reports whether the frame has a layer, such as "inap".
func (f Frame) Has(protocol string) bool {
	return slices.Contains(strings.Split(f.Protocols, ":"), protocol)
}

// Frames are the packets of a capture, in order.
type Frames []Frame

// Clean fails the test if a frame has a problem, or if there is no frame.
func (frames Frames) Clean(t testing.TB) {
	t.Helper()
	if len(frames) == 0 {
		t.Error("tshark saw no frame")
	}
	for _, f := range frames {
		if len(f.Problems) > 0 {
			t.Errorf("tshark on frame %d (%s): %s", f.Number, f.Info, strings.Join(f.Problems, "; "))
		}
	}
}

// File returns the chosen fields for each frame of a capture. Checksums are verified.
func File(t testing.TB, path string, fields ...string) Frames {
	t.Helper()
	args := []string{"-n", "-r", path, "-T", "json", "-o", "ip.check_checksum:TRUE", "-o", "sctp.checksum:Automatic"}
	names := []string{
		"frame.protocols", "_ws.col.Info", "_ws.malformed", "_ws.expert.message", "_ws.expert.severity", "_ws.expert.group",
	}
	for _, field := range fields {
		if strings.Contains(field, ":") {
			args = append(args, "-o", field)
		} else if !slices.Contains(names, field) {
			names = append(names, field)
		}
	}
	for _, name := range names {
		args = append(args, "-e", name)
	}
	out := run(t, args...)
	var packets []struct {
		Source struct{ Layers map[string][]string } `json:"_source"`
	}
	if err := json.Unmarshal(out, &packets); err != nil {
		t.Fatalf("tshark's output: %v", err)
	}
	frames := make(Frames, len(packets))
	for i, p := range packets {
		f := Frame{Number: i + 1, fields: map[string][]string{}}
		for _, name := range names {
			f.fields[name] = p.Source.Layers[name]
		}
		// Wireshark 4.2 renamed the column.
		f.Info = strings.TrimSpace(f.Get("_ws.col.Info") + strings.Join(p.Source.Layers["_ws.col.info"], ""))
		f.Protocols = f.Get("frame.protocols")
		f.Problems = problems(f)
		frames[i] = f
	}
	return frames
}

func run(t testing.TB, args ...string) []byte {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), reference.Program(t, "tshark"), args...)
	cmd.Env = append(os.Environ(), "WIRESHARK_CONFIG_DIR="+t.TempDir()) // not the developer's own preferences
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("tshark: %v\n%s", err, &stderr)
	}
	return out
}

var dumpLine = regexp.MustCompile(`(?m)^[0-9a-f]{4} ((?: [0-9a-f]{2}){1,16})`)

// Reassembled returns, in hexadecimal, each whole that tshark puts together from the segments of a protocol.
func Reassembled(t testing.TB, path, protocol string) (all []string) {
	t.Helper()
	for _, dump := range strings.Split(string(run(t, "-n", "-r", path, "-x")), "\nReassembled "+protocol+" (")[1:] {
		dump, _, _ = strings.Cut(dump, "\n\n")
		var whole strings.Builder
		for _, line := range dumpLine.FindAllStringSubmatch(dump, -1) {
			whole.WriteString(strings.ReplaceAll(line[1], " ", ""))
		}
		all = append(all, whole.String())
	}
	return all
}

// From Wireshark's epan/proto.h.
const (
	severityWarning = 0x00600000
	groupMalformed  = 0x07000000
)

func problems(f Frame) []string {
	found := slices.Clone(f.All("_ws.malformed"))
	for i, message := range f.All("_ws.expert.message") {
		severity, _ := strconv.ParseUint(f.All("_ws.expert.severity")[i], 0, 32)
		group, _ := strconv.ParseUint(f.All("_ws.expert.group")[i], 0, 32)
		if (severity >= severityWarning || group == groupMalformed) && !unknownToWireshark(f, message) {
			found = append(found, message)
		}
	}
	return found
}

var undecodedROSE = regexp.MustCompile(`^Undecoded (INV|RES|ERR): `)

// unknownToWireshark reports whether a warning says only that Wireshark lacks an operation of a terminal,
// or an application whose data ISUP transports.
func unknownToWireshark(f Frame, message string) bool {
	return f.Has("q931") && undecodedROSE.MatchString(message) ||
		message == "No further dissection of APM-user information field"
}
