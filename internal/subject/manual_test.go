package subject

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// builders holds this package's functions.
type builders map[string]*ast.FuncDecl

// pattern returns what an expression builds, with NET for the network and * for any other variable.
func (b builders) pattern(e ast.Expr) string {
	switch e := e.(type) {
	case *ast.BasicLit:
		return strings.Trim(e.Value, `"`)
	case *ast.Ident:
		if e.Name == "network" {
			return "NET"
		}
	case *ast.BinaryExpr:
		return b.pattern(e.X) + b.pattern(e.Y)
	case *ast.CallExpr:
		if method, ok := e.Fun.(*ast.SelectorExpr); ok && method.Sel.Name == "Subject" {
			subject := "NET"
			for _, arg := range e.Args {
				subject += "." + b.pattern(arg)
			}
			return subject
		}
		if name, ok := e.Fun.(*ast.Ident); ok && b[name.Name] != nil {
			return b.result(b[name.Name])
		}
	}
	return "*"
}

func (b builders) result(f *ast.FuncDecl) string {
	return b.pattern(f.Body.List[len(f.Body.List)-1].(*ast.ReturnStmt).Results[0])
}

func buildsASubject(f *ast.FuncDecl) bool {
	if !f.Name.IsExported() || f.Type.Results.NumFields() != 1 || f.Type.Params.NumFields() == 0 {
		return false
	}
	result, _ := f.Type.Results.List[0].Type.(*ast.Ident)
	return result != nil && result.Name == "string" && f.Name.Name != "Inbox"
}

func TestTheArchitecturePageHasEverySubject(t *testing.T) {
	page, err := os.ReadFile("../../docs/architecture.md")
	if err != nil {
		t.Fatal(err)
	}
	_, section, _ := strings.Cut(string(page), "\n## Bus subjects\n")
	section, _, _ = strings.Cut(section, "\n## ")
	used, variable := map[string]bool{}, regexp.MustCompile(`[A-Z]+`)
	for _, row := range regexp.MustCompile("(?m)^\\| `(.*)` \\|.*\\|$").FindAllStringSubmatch(section, -1) {
		for shown := range strings.SplitSeq(row[1], "`, `") {
			used["NET."+variable.ReplaceAllString(strings.TrimSuffix(shown, ".…"), "*")] = false
		}
	}

	b := builders{}
	names, _ := filepath.Glob("*.go")
	for _, name := range names {
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.SkipObjectResolution)
		if err != nil {
			t.Fatal(err)
		}
		for _, d := range file.Decls {
			if f, ok := d.(*ast.FuncDecl); ok && f.Recv == nil {
				b[f.Name.Name] = f
			}
		}
	}
	for name, f := range b {
		if buildsASubject(f) {
			if _, shown := used[b.result(f)]; !shown {
				t.Errorf("docs/architecture.md lacks %s, which %s builds", b.result(f), name)
			}
			used[b.result(f)] = true
		}
	}
	for pattern, built := range used {
		if !built {
			t.Errorf("docs/architecture.md has %s, which nothing builds", pattern)
		}
	}
}
