package harness

import (
	"testing"
	"time"
)

func TestMain(m *testing.M) { Main(m) }

func TestOnePackageHasTheTurnAndNoneWaitsForEver(t *testing.T) {
	folder := t.TempDir()
	first, err := awaitTurn(folder, 0)
	if err != nil {
		t.Fatal(err)
	}
	second, err := awaitTurn(folder, 50*time.Millisecond)
	if err == nil {
		t.Error("two have the turn")
	}
	second()
	time.AfterFunc(50*time.Millisecond, first)
	third, err := awaitTurn(folder, Patience)
	if third(); err != nil {
		t.Error("the turn was not handed on:", err)
	}
}
