package test

import (
	"encoding/json"
	"testing"

	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/test/harness"
)

func TestStatusShowsLinksRoutesAndSubsystems(t *testing.T) {
	t.Parallel()
	up := harness.Up(t)
	client, err := sigtran.Dial(t.Context(), sigtran.ClientOptions{Address: up.Addresses["m3ua"]})
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	harness.Contains(t, harness.Run(t, "status", "--admin", up.Addresses["admin"]), "Links\n", "active", "Routes\n", "Subsystems\n", "241", "230")

	var status struct{ Links, Routes, Points, Subsystems []any }
	if err := json.Unmarshal([]byte(harness.Run(t, "status", "--json", "--admin", up.Addresses["admin"])), &status); err != nil {
		t.Fatal(err)
	}
	if len(status.Links) != 1 || len(status.Subsystems) < 5 || status.Routes == nil || status.Points == nil {
		t.Errorf("status: %v", status)
	}
}

func TestStatusNamesTheServicesThatAreDown(t *testing.T) {
	t.Parallel()
	_, url := harness.NATS(t)
	admin := harness.Serve(t, "admin", url).Ready()
	harness.Serve(t, "sigtran-gw", url).Ready()
	r := harness.Try(t, "status", "--admin", admin.Addresses["admin"])
	if r.Code == 0 {
		t.Error("exit 0 without sccp")
	}
	harness.Contains(t, r.Stdout, "Links\n")
	harness.Contains(t, r.Stderr, "sccp")
}
