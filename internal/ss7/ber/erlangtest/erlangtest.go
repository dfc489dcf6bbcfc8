// Package erlangtest checks encodings against the codec that Erlang's asn1ct compiles from a module.
package erlangtest

import (
	"context"
	"encoding/hex"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// Case is one value of a type: as an Erlang term, with maps for sequences, and as we encode it.
type Case struct {
	Type, Term string
	Ours       []byte
}

const script = `
case code:which(asn1ct) of non_existing -> halt(3); _ -> ok end,
ok = asn1ct:compile("%[1]s.asn1", [ber, maps]),
{ok, Cases} = file:consult("cases"),
Read = fun(Type, Ours, Term) ->
	case '%[1]s':decode(Type, Ours) of {ok, Term} -> "same"; Other -> io_lib:format("~0p", [Other]) end end,
Write = fun(Type, Term) -> {ok, Theirs} = '%[1]s':encode(Type, Term), binary:encode_hex(Theirs) end,
ok = file:write_file("out", [[Write(Type, Term), " ", Read(Type, binary:decode_hex(Ours), Term), "\n"] || {Type, Ours, Term} <- Cases]),
halt().`

// Exchange fails the test unless Erlang reads each of our encodings as its term. It returns
// Erlang's own encodings of the terms, for us to read. Without Erlang the test is skipped.
func Exchange(t *testing.T, name, module string, cases []Case) (theirs [][]byte) {
	t.Helper()
	const absent = "needs erl with asn1ct (Debian: erlang-asn1)"
	if _, err := exec.LookPath("erl"); err != nil {
		t.Skip(absent)
	}
	var terms strings.Builder
	for _, c := range cases {
		fmt.Fprintf(&terms, "{'%s', <<\"%x\">>, %s}.\n", c.Type, c.Ours, c.Term)
	}
	dir := t.TempDir()
	for file, text := range map[string]string{name + ".asn1": module, "cases": terms.String()} {
		if err := os.WriteFile(filepath.Join(dir, file), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	erl := exec.CommandContext(ctx, "erl", "+S", "1", "+sbwt", "none", "-noshell", "-eval", fmt.Sprintf(script, name))
	erl.Dir = dir
	if output, err := erl.CombinedOutput(); erl.ProcessState.ExitCode() == 3 {
		t.Skip(absent)
	} else if err != nil {
		t.Fatalf("erl: %v\n%s", err, output)
	}
	out, err := os.ReadFile(filepath.Join(dir, "out"))
	lines := strings.Split(strings.TrimSpace(string(out)), "\n")
	if err != nil || len(lines) != len(cases) {
		t.Fatalf("erl has answered %d of %d cases: %v", len(lines), len(cases), err)
	}
	for i, line := range lines {
		encoded, verdict, _ := strings.Cut(line, " ")
		if verdict != "same" {
			t.Errorf("%s: Erlang reads our %x as\n%s, want\n%s", cases[i].Type, cases[i].Ours, verdict, cases[i].Term)
		}
		data, err := hex.DecodeString(encoded)
		if err != nil {
			t.Fatal(err)
		}
		theirs = append(theirs, data)
	}
	return theirs
}
