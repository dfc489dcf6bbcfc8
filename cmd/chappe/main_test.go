package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/spf13/cobra"

	"github.com/chappe/chappe/internal/bench"
	"github.com/chappe/chappe/internal/capture"
)

func TestEveryCommandThatPrintsDataTakesJSON(t *testing.T) {
	// These print a ready line or another program's file, or talk with a person.
	without := []string{"chappe up", "chappe serve", "chappe config init", "chappe border nats-config", "chappe sim phone"}
	var walk func(*cobra.Command)
	walk = func(parent *cobra.Command) {
		for _, cmd := range parent.Commands() {
			switch has := cmd.Flags().Lookup("json") != nil; {
			case cmd.Hidden:
			case cmd.HasSubCommands():
				walk(cmd)
			case has == slices.Contains(without, cmd.CommandPath()):
				t.Errorf("%s has --json: %v", cmd.CommandPath(), has)
			}
		}
	}
	walk(root)
}

func TestTypedFlagWinsOverItsRivalInTheEnvironment(t *testing.T) {
	t.Setenv("CHAPPE_JSON", "true")
	t.Setenv("CHAPPE_COUNT", "3")
	for typed, wantJSON := range map[string]bool{"--raw": false, "--context=4": true} {
		cmd := apmListenCommand()
		if err := cmd.ParseFlags([]string{typed}); err != nil {
			t.Fatal(err)
		}
		if err := flagsFromEnvironment(cmd.Flags()); err != nil {
			t.Fatal(err)
		}
		if err := cmd.ValidateFlagGroups(); err != nil || flagOn(cmd, "json") != wantJSON || flagText(cmd, "count") != "3" {
			t.Errorf("with %s: json %v, count %s, error %v", typed, flagOn(cmd, "json"), flagText(cmd, "count"), err)
		}
	}
}

func TestBenchIgnoresTheEnvironmentWhereItHasNoUse(t *testing.T) {
	t.Setenv("CHAPPE_TRANSPORT", "sctp")
	t.Setenv("CHAPPE_OPC", "77")
	for typed, want := range map[string]string{"--json": "tcp 1000 false", "--connect=127.0.0.1:1": "sctp 77 false", "--opc=5": "tcp 5 true"} {
		cmd, o := benchCommand(), bench.Options{Duration: time.Second}
		if err := errors.Join(cmd.ParseFlags([]string{typed}), flagsFromEnvironment(cmd.Flags())); err != nil {
			t.Fatal(err)
		}
		o.Load.Gateways, _ = cmd.Flags().GetStringSlice("connect")
		o.Load.Subscribers.Count, o.Load.Associations, o.Load.SSN, o.Load.ServiceKey, o.Platform.Replicas = 1, 1, 241, 1, 1
		err := readBenchFlags(cmd, &o)
		if got := fmt.Sprintf("%s %d %t", flagText(cmd, "transport"), o.Load.PointCode, err != nil); got != want {
			t.Errorf("with %s: got %s, want %s (%v)", typed, got, want, err)
		}
	}
}

// A pcap holds the PINs that callers key.
func TestPcapOverAnOlderFileIsPrivate(t *testing.T) {
	path := filepath.Join(t.TempDir(), "calls.pcap")
	if err := errors.Join(os.WriteFile(path, nil, 0o600), os.Chmod(path, 0o644)); err != nil {
		t.Fatal(err)
	}
	if err := withPcap(path, func(*capture.Writer) error { return nil }); err != nil {
		t.Fatal(err)
	}
	info, err := os.Stat(path)
	if err != nil {
		t.Fatal(err)
	}
	if mode := info.Mode().Perm(); mode != 0o600 {
		t.Errorf("the mode is %o", mode)
	}
}
