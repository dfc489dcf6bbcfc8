// Package logictest tests a service against Chappe's simulated switch.
//
// A test is a scenario, in the YAML that docs/simulator.md describes. Each gets a throw-away
// platform in the test's process, on free ports of loopback, whose clock skips every wait.
//
//   - Every service key goes to the service, unless the scenario's config has scf.services.
//   - Every step of the service runs twice, as if its process had died before it could answer.
//     So a write that would take effect twice shows.
//   - A scenario that fails is drawn as a ladder. With go test -v, all are.
package logictest

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/lineup"
	"github.com/chappe/chappe/internal/platform"
	"github.com/chappe/chappe/internal/scenario"
	"github.com/chappe/chappe/internal/stage"
	"github.com/chappe/chappe/logic"
)

// Run plays the scenario in text, and fails the test unless all its expectations hold.
func Run(t testing.TB, service logic.Service, text string) {
	t.Helper()
	s, err := scenario.Parse("scenario", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	play(t, service, s)
}

// RunFiles is Run for each file that matches a pattern of [filepath.Glob], in a subtest of its name.
func RunFiles(t *testing.T, service logic.Service, pattern string) {
	t.Helper()
	paths, err := filepath.Glob(pattern)
	if err != nil || len(paths) == 0 {
		t.Fatalf("no scenario matches %s", pattern)
	}
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)), func(t *testing.T) {
			t.Helper()
			s, err := scenario.LoadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			play(t, service, s)
		})
	}
}

func play(t testing.TB, service logic.Service, s *scenario.Scenario) {
	t.Helper()
	if !config.IsName(service.Name) {
		t.Fatalf("the service's name %q: use up to 32 small letters, digits and dashes, starting with a letter", service.Name)
	}
	// A service with the name of Chappe's own logic takes its place.
	others := slices.DeleteFunc(slices.Clone(lineup.Services), func(own platform.Service) bool {
		return own.Name == "upt-logic" && service.Name == own.Name
	})
	st, err := stage.Start(t.Context(), s, stage.Options{
		Services: append([]platform.Service{{Name: underTest, Run: twice(service)}}, others...),
		Defaults: func(c *config.Config) { c.SCF.Services = []config.SCFService{config.DefaultSCFService(service.Name)} },
		Log:      t.Output(), Announcements: lineup.Announcements,
	})
	if err != nil {
		t.Fatal(err)
	}
	defer st.Stop()
	result := st.Run(t.Context(), s)
	fmt.Fprint(t.Output(), result)
	if !result.Passed {
		t.Error(result.Failure)
	}
}
