package uptlogic

import (
	"go/build"
	"slices"
	"strings"
	"testing"
)

func TestTheServiceImportsNothingPrivateButCodecs(t *testing.T) {
	service, err := build.ImportDir("internal/upt", 0)
	if err != nil {
		t.Fatal(err)
	}
	for _, path := range service.Imports {
		if _, private, ok := strings.Cut(path, "chappe/internal/"); ok && !slices.Contains([]string{"ss7/ber", "ss7/q932", "ss7/tcap", "ss7/uptrose"}, private) {
			t.Errorf("the service imports %s, which other service logic cannot", path)
		}
	}
}
