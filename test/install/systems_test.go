package install

import (
	"encoding/json"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/chappe/chappe/test/harness"
)

// Compiling for another system takes minutes. Checking types finds the same mistakes in seconds.
func TestTheSourceFitsEverySystemThatIsReleased(t *testing.T) {
	script := must(os.ReadFile(filepath.Join(harness.Root(), "scripts", "release")))
	systems := string(regexp.MustCompile(`systems=\((.*)\)`).FindSubmatch(script)[1])
	harness.Contains(t, systems, "linux/", "darwin/")
	s := sources{token.NewFileSet(), map[string]*ast.File{}}
	for system := range strings.FieldsSeq(systems) {
		t.Run(system, func(t *testing.T) { s.check(t, system) })
	}
}

// sources keeps the parsed files, most of which all systems share.
type sources struct {
	positions *token.FileSet
	files     map[string]*ast.File
}

type importer func(path string) *types.Package

func (i importer) Import(path string) (*types.Package, error) { return i(path), nil }

func (s sources) check(t *testing.T, system string) {
	goos, arch, _ := strings.Cut(system, "/")
	list := harness.Build(t, harness.Root(), []string{"GOOS=" + goos, "GOARCH=" + arch, "CGO_ENABLED=0"},
		"go", "list", "-deps", "-json=ImportPath,Dir,GoFiles,ImportMap,Standard", "./cmd/chappe")
	checked := map[string]*types.Package{"unsafe": types.Unsafe}
	for packages := json.NewDecoder(strings.NewReader(list)); packages.More(); {
		var p struct {
			ImportPath, Dir string
			GoFiles         []string
			ImportMap       map[string]string
			Standard        bool
		}
		if err := packages.Decode(&p); err != nil {
			t.Fatal(err)
		}
		if checked[p.ImportPath] != nil {
			continue
		}
		var files []*ast.File
		for _, name := range p.GoFiles {
			path := filepath.Join(p.Dir, name)
			if s.files[path] == nil {
				s.files[path] = must(parser.ParseFile(s.positions, path, nil, parser.SkipObjectResolution))
			}
			files = append(files, s.files[path])
		}
		config := types.Config{Sizes: types.SizesFor("gc", arch), IgnoreFuncBodies: p.Standard, Importer: importer(func(path string) *types.Package {
			if vendored, ok := p.ImportMap[path]; ok {
				path = vendored
			}
			return checked[path]
		})}
		var err error
		if checked[p.ImportPath], err = config.Check(p.ImportPath, s.positions, files, nil); err != nil {
			t.Fatal(err)
		}
	}
	if checked[module+"/cmd/chappe"] == nil {
		t.Error("the program was not checked")
	}
}
