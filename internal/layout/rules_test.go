package layout

import (
	"fmt"
	"go/ast"
	"path"
	"slices"
	"strings"
	"testing"
)

// service returns services/NAME for a folder of that service, or "".
func service(dir string) string {
	if parts := strings.Split(dir, "/"); parts[0] == "services" && len(parts) > 1 && parts[1] != "internal" {
		return "services/" + parts[1]
	}
	return ""
}

// layer numbers the folders from the bottom. A package may import its own layer and those below.
func layer(dir string) int {
	switch {
	case under(dir, "proto"):
		return 0
	case under(dir, "internal/lineup", "logic/logictest", "services/internal"): // they start services, as cmd does
		return 4
	case under(dir, "services", "internal/tour"):
		return 3
	case under(dir, "logic"):
		return 2
	case under(dir, "internal", "scenarios"):
		return 1
	}
	return 5
}

// ownImport says what is wrong with an import of one of our packages, or returns "".
func ownImport(s source, to string) string {
	from := s.dir()
	switch {
	case under(from, "examples") && !under(to, "logic", "proto"):
		return "examples use only logic/ and proto/"
	case s.isTest(): // a test may start what its subject works with
	case layer(to) > layer(from):
		return "imports point down"
	case service(from) != "" && service(to) != "" && service(from) != service(to):
		return "services never import each other"
	case under(from, "services/uptlogic/internal") && !under(to, "logic", "proto", "services/uptlogic/internal",
		"internal/ss7/ber", "internal/ss7/q932", "internal/ss7/tcap", "internal/ss7/uptrose"):
		return "UPT uses nothing that other logic cannot, but codecs"
	case isMachine(s) && !under(to, "internal/ss7", "internal/deadline", "internal/snapshot", "internal/wire", "proto"):
		return "internal/ss7 does no I/O"
	}
	return ""
}

// isMachine is true of internal/ss7 and its helpers, apart from tests and what only they use.
func isMachine(s source) bool {
	return under(s.dir(), "internal/ss7", "internal/deadline", "internal/snapshot") && !s.isTest() && !strings.HasSuffix(s.dir(), "test")
}

// pure lists what a machine may import from elsewhere, and inPure what it may still not use of those.
var (
	pure = []string{
		"bytes", "cmp", "container", "encoding", "errors", "fmt", "iter", "maps", "math", "reflect", "regexp", "slices", "sort",
		"strconv", "strings", "time", "unicode", "google.golang.org/protobuf",
	}
	inPure = map[string][]string{
		"time": {"Now", "Since", "Until", "After", "AfterFunc", "Sleep", "Tick", "NewTimer", "NewTicker", "LoadLocation"},
		"fmt":  {"Print", "Printf", "Println", "Scan", "Scanf", "Scanln"},
	}
)

// breaches lists the rules that a file breaks.
func breaches(s source) (all []string) {
	report := func(format string, args ...any) { all = append(all, s.name+": "+fmt.Sprintf(format, args...)) }
	forbidden := map[string][]string{}
	for _, spec := range s.Imports {
		imported := strings.Trim(spec.Path.Value, "\"`")
		if to, ours := strings.CutPrefix(imported, module); ours {
			if rule := ownImport(s, to); rule != "" {
				report("imports %s, but %s", to, rule)
			}
		} else if isMachine(s) && !under(imported, pure...) {
			report("imports %s, but internal/ss7 does no I/O", imported)
		}
		if spec.Name != nil {
			forbidden[spec.Name.Name] = inPure[imported]
		} else {
			forbidden[path.Base(imported)] = inPure[imported]
		}
	}
	if isMachine(s) {
		ast.Inspect(s.File, func(n ast.Node) bool {
			if use, ok := n.(*ast.SelectorExpr); ok {
				if pkg, ok := use.X.(*ast.Ident); ok && slices.Contains(forbidden[pkg.Name], use.Sel.Name) {
					report("uses %s.%s, but internal/ss7 does no I/O and reads no clock", pkg.Name, use.Sel.Name)
				}
			}
			return true
		})
	}
	for _, name := range append(strings.Split(s.dir(), "/"), s.Name.Name) {
		if slices.Contains([]string{"util", "utils", "common", "types", "misc", "helpers"}, name) {
			report("%s says nothing: name a package for its job", name)
		}
	}
	if s.isTest() || s.Name.Name == "main" || under(s.dir(), "proto", "logic", "test") || slices.Contains(strings.Split(s.dir(), "/"), "internal") {
		return all
	}
	// An outsider can import these two kinds, but cannot make the arguments of a service's functions.
	for _, line := range exported(s) {
		allowed := s.dir() == "scenarios" && line == "var Files embed.FS" ||
			s.dir() == service(s.dir()) && (line == "func Run(context.Context, *node.Env) error" || line == "func Check(*config.Config) error") ||
			s.dir() == "services/uptlogic" && line == "func Announcements(*config.Config) []upt.Recording"
		if !allowed {
			report("exports %s, but only proto/ and logic/ are public", line)
		}
	}
	return all
}

func TestTheTreeKeepsItsRules(t *testing.T) {
	for _, s := range tree(t) {
		for _, breach := range breaches(s) {
			t.Error(breach)
		}
	}
}

func TestEachRuleCanFail(t *testing.T) {
	for _, row := range [][3]string{
		{"services/scf/internal/turn/a.go", `import "@services/sdf"`, "never import each other"},
		{"internal/bus/a.go", `import "@logic"`, "point down"},
		{"logic/a.go", `import "@internal/lineup"`, "point down"},
		{"proto/chappe/a.go", `import "@internal/bus"`, "point down"},
		{"services/sdf/a.go", `import "@test/harness"`, "point down"},
		{"examples/a/a_test.go", `import "@internal/stage"`, "only logic/ and proto/"},
		{"services/uptlogic/internal/upt/a.go", `import "@internal/bus"`, "other logic cannot"},
		{"internal/ss7/a/a.go", `import "net"`, "no I/O"},
		{"internal/ss7/a/a.go", `import "@internal/clock"`, "no I/O"},
		{"internal/ss7/a/a.go", `import clock "time"; var now = clock.Now`, "no clock"},
		{"internal/util/a.go", ``, "for its job"},
		{"services/sdf/a.go", `func Open() {}`, "are public"},
		{"kit/a.go", `const Size = 1`, "are public"},
	} {
		s, err := parse(row[0], []byte("package a;"+strings.ReplaceAll(row[1], "@", module)))
		if err != nil {
			t.Fatal(err)
		}
		if got := breaches(s); len(got) != 1 || !strings.Contains(got[0], row[2]) {
			t.Errorf("%q: %q", row, got)
		}
	}
}
