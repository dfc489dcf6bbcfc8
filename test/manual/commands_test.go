package manual

import (
	"regexp"
	"strings"
	"testing"

	"github.com/chappe/chappe/test/harness"
)

func TestTheREADMEInAFreshClone(t *testing.T) {
	t.Parallel()
	r := newReader(t)
	harness.Build(t, r.dir, nil, "git", "clone", "--quiet", harness.Repository(t, "v0.99.0-test"), ".")
	r.skip = regexp.MustCompile(`^go test work$`)
	r.follow("README.md")
	harness.Contains(t, read(t, "README.md"), "- InitialDP -", "PASS incoming-call", "subscribers import", "examples/freephone/call.yaml")
	r.finish("bin/chappe version", "chappe v0.99.0-test …", false)
	if left := harness.Build(t, r.dir, nil, "git", "status", "--short"); left != "" {
		t.Errorf("the clone is no longer clean:\n%s", left)
	}
}

func TestTheCommandsOfEachPage(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		page string
		// before is what the page takes for granted.
		before       []string
		skip, repeat string
	}{
		{page: "admin", before: []string{"chappe up &"}, skip: `^grpcurl|--tls-ca`},
		{page: "border", skip: `nats-config`},
		{page: "configuration"},
		{page: "cusf", skip: `^go test`},
		{page: "home-assistance"},
		{page: "isup", repeat: `apm send`},
		{page: "kubernetes", before: []string{"mkdir -p deploy/k8s/{small,roaming/{albion,gaul}}"}, skip: `^docker|^kubectl|^chappe status`},
		{page: "observing"},
		{page: "roaming"},
		{page: "roaming-data", before: []string{"chappe up &"}},
		{page: "simulator", before: []string{"chappe up &"}, skip: `^chappe demo$|my\.yaml`},
		{page: "simulator-cusf", skip: `my\.yaml`},
		{page: "simulator-trunks"},
		{page: "subscribers", before: []string{"chappe up &"}},
	} {
		t.Run(c.page, func(t *testing.T) {
			t.Parallel()
			r := newReader(t)
			r.ports["4317"] = regexp.MustCompile(`\d+$`).FindString(harness.Collect(t).URL)
			if c.skip != "" {
				r.skip = regexp.MustCompile(c.skip)
			}
			if c.repeat != "" {
				r.repeat = regexp.MustCompile(c.repeat)
			}
			for _, line := range c.before {
				r.run(command{line: line})
			}
			r.follow("docs/" + c.page + ".md")
		})
	}
}

func TestConnectingToOsmoSTP(t *testing.T) {
	if !harness.WithSTP(t) {
		return
	}
	const page = "docs/stp.md"
	r := newReader(t)
	r.repeat = regexp.MustCompile(`links list`)
	for _, b := range blocks(read(t, page)) {
		if strings.HasPrefix(b.text, "cs7 ") {
			stp := harness.STP{Address: r.move("192.0.2.1:2905")}
			stp.Run(t, regexp.MustCompile(`\b290\d\b`).ReplaceAllStringFunc(r.move(b.text), r.port))
		}
	}
	// The page's Chappe listens nowhere, and the port 2905 is the STP's.
	r.earlier = "unset CHAPPE_M3UA\n"
	harness.Contains(t, read(t, page), "\n  listen: \"\"\n")
	if !t.Failed() {
		r.follow(page)
	}
}
