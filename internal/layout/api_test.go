package layout

import (
	"flag"
	"go/ast"
	"go/types"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/reference"
)

var update = flag.Bool("update", false, "add what logic/ newly exports to logic/testdata/api.txt")

// A line that leaves the file would break somebody's service, so -update only adds.
func TestLogicKeepsItsAPI(t *testing.T) {
	var have []string
	for _, s := range tree(t) {
		if under(s.dir(), "logic") && !s.isTest() && !strings.Contains(s.name, "/internal/") {
			for _, line := range exported(s) {
				have = append(have, s.dir()+": "+line)
			}
		}
	}
	path := filepath.Join(reference.Root(), "logic/testdata/api.txt")
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	promised := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
	if *update {
		promised = slices.Compact(slices.Sorted(slices.Values(append(promised, have...))))
		if err := os.WriteFile(path, []byte(strings.Join(promised, "\n")+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for _, line := range promised {
		if !slices.Contains(have, line) {
			t.Errorf("this was promised, and is gone or changed: %s", line)
		}
	}
	for _, line := range have {
		if !slices.Contains(promised, line) {
			t.Errorf("this is new; to promise it for good, run this test with -update: %s", line)
		}
	}
}

func TestTheSnapshotSeesWhatCallersSee(t *testing.T) {
	s, err := parse("a.go", []byte(`package a
const (A, b = 1, 2)
var E = errors.New("words may change")
type T struct { X, y int; io.Reader }
type I interface { Do(n int) }
type hidden struct{}
func (hidden) M() {}
func (t *T) M(a, b string, rest ...int) (n int, err error) {}
func G[V any](f func(v V)) V {}`))
	if err != nil {
		t.Fatal(err)
	}
	want := []string{
		"const A = 1", "var E errors.New", "type T struct", "field T.X int", "field T embeds io.Reader", "type I interface{Do(int)}",
		"func (*T) M(string, string, ...int) (int, error)", "func G[V any](func(V)) V",
	}
	if got := exported(s); !slices.Equal(got, want) {
		t.Errorf("%q", got)
	}
}

// exported has a line for each thing that a file exports, without what may change freely.
func exported(s source) (lines []string) {
	ast.Inspect(s.File, func(n ast.Node) bool {
		if f, ok := n.(*ast.FuncType); ok {
			dropNames(f.Params)
			dropNames(f.Results)
		}
		return true
	})
	for _, decl := range s.Decls {
		switch d := decl.(type) {
		case *ast.FuncDecl:
			head := "func "
			if d.Recv != nil {
				receiver := types.ExprString(d.Recv.List[0].Type)
				if head += "(" + receiver + ") "; !ast.IsExported(strings.TrimPrefix(receiver, "*")) {
					continue
				}
			}
			if d.Name.IsExported() {
				lines = append(lines, head+d.Name.Name+typeParameters(d.Type.TypeParams)+strings.TrimPrefix(types.ExprString(d.Type), "func"))
			}
		case *ast.GenDecl:
			for _, spec := range d.Specs {
				if v, ok := spec.(*ast.ValueSpec); ok {
					lines = append(lines, values(d.Tok.String(), v)...)
				} else if t, ok := spec.(*ast.TypeSpec); ok && t.Name.IsExported() {
					lines = append(lines, typeLines(t)...)
				}
			}
		}
	}
	return lines
}

func dropNames(list *ast.FieldList) {
	if list == nil {
		return
	}
	var plain []*ast.Field
	for _, f := range list.List {
		plain = append(plain, slices.Repeat([]*ast.Field{{Type: f.Type}}, max(1, len(f.Names)))...)
	}
	list.List = plain
}

func typeParameters(list *ast.FieldList) string {
	if list == nil {
		return ""
	}
	var all []string
	for _, f := range list.List {
		for _, name := range f.Names {
			all = append(all, name.Name+" "+types.ExprString(f.Type))
		}
	}
	return "[" + strings.Join(all, ", ") + "]"
}

func values(kind string, v *ast.ValueSpec) (lines []string) {
	for i, name := range v.Names {
		line := kind + " " + name.Name
		if v.Type != nil {
			line += " " + types.ExprString(v.Type)
		}
		if i < len(v.Values) {
			if call, ok := v.Values[i].(*ast.CallExpr); ok && kind == "var" {
				line += " " + types.ExprString(call.Fun) // which stands for its type
			} else {
				line += " = " + types.ExprString(v.Values[i])
			}
		}
		if name.IsExported() {
			lines = append(lines, line)
		}
	}
	return lines
}

func typeLines(t *ast.TypeSpec) []string {
	head := "type " + t.Name.Name + typeParameters(t.TypeParams) + " "
	if t.Assign.IsValid() {
		head += "= "
	}
	fields, ok := t.Type.(*ast.StructType)
	if !ok {
		return []string{head + types.ExprString(t.Type)}
	}
	lines := []string{head + "struct"}
	for _, f := range fields.Fields.List {
		if len(f.Names) == 0 {
			lines = append(lines, "field "+t.Name.Name+" embeds "+types.ExprString(f.Type))
		}
		for _, name := range f.Names {
			if name.IsExported() {
				lines = append(lines, "field "+t.Name.Name+"."+name.Name+" "+types.ExprString(f.Type))
			}
		}
	}
	return lines
}
