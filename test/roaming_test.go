package test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/test/harness"
)

func TestAUserMovesWhileALinkIsCutAndOneCopyIsLeft(t *testing.T) {
	t.Parallel()
	const user, paris, berlin = "878105550100", "33199000001", "493023125001"
	ranges := map[string][2]string{"albion": {"87810", "44"}, "gaul": {"87820", "33"}, "teuton": {"87830", "49"}}
	w := harness.Networks(t, harness.Network{Name: "albion"}, harness.Network{Name: "gaul"}, harness.Network{Name: "teuton"})
	run := func(network, format string, args ...any) string {
		t.Helper()
		return harness.Run(t, append(strings.Fields(fmt.Sprintf(format, args...)), "--admin", w.Admin(network))...)
	}
	// ask stands in for the network's service logic.
	ask := func(network, operation string, request proto.Message, format string, args ...any) {
		t.Helper()
		succeed(t, prototext.Unmarshal(fmt.Appendf(nil, format, args...), request))
		data, err := proto.Marshal(request)
		succeed(t, err)
		conn, err := nats.Connect(w.Processes[network].Addresses["nats"])
		succeed(t, err)
		defer conn.Close()
		answer, err := conn.Request(network+".sdf."+operation, data, harness.Patience)
		succeed(t, err)
		var r sdfv1.ChallengeResponse // any answer has its error in field 1
		if _ = proto.Unmarshal(answer.Data, &r); r.Error != nil {
			t.Fatalf("%s in %s: %v", operation, network, r.Error)
		}
	}
	arrive := func(network, terminal string) {
		t.Helper()
		ask(network, "authenticate", new(sdfv1.AuthenticateRequest), `name{number:%q} pin:"4821"`, user)
		ask(network, "modify", new(sdfv1.ModifyEntryRequest), `name{number:%q} register{kind:REGISTRATION_KIND_ALL_CALLS terminals:%q}`, user, terminal)
	}
	awaitCopies := func(want ...string) {
		t.Helper()
		harness.Eventually(t, fmt.Sprint("the copies are in ", want), func() bool {
			return slices.Equal(want, slices.DeleteFunc([]string{"gaul", "teuton"}, func(network string) bool {
				return !strings.Contains(run(network, "subscribers list"), user)
			}))
		})
	}
	for network := range ranges {
		for other, r := range ranges {
			if other != network {
				run(network, "agreements add %s --number-prefixes +%s --terminal-prefixes +%s --routing-address +%[3]s199000000 "+
					"--interconnections sdf-sdf-shadowing --copied-fields * --visitors-serve-from-copy --visitors-offline-credit 30 --share-traces", other, r[0], r[1])
			}
		}
	}
	run("albion", "subscribers import %s", harness.File(t, "users.csv", "number,pin,credit_limit\n+"+user+",4821,100\n"))
	arrive("gaul", paris)
	awaitCopies("gaul")
	harness.Contains(t, run("gaul", "subscribers get +%s", user), "albion", paris)
	if exported := run("gaul", "subscribers export"); strings.Contains(exported, user) {
		t.Errorf("the export has a visitor:\n%s", exported)
	}

	w.Cut("albion", "gaul")
	ask("gaul", "add", new(sdfv1.AddEntryRequest), `entry{call_record{record_id:"cut" leg:LEG_OUTGOING user_id:%q personal_number:%[1]q
		start_time{seconds:%d} charge:7}}`, user, time.Now().Unix())
	arrive("teuton", berlin)
	awaitCopies("gaul", "teuton")
	// What each owes the other outlives both.
	for _, network := range []string{"albion", "gaul"} {
		w.Processes[network].Kill()
		w.Start(network)
	}
	w.Heal("albion", "gaul")
	awaitCopies("teuton")

	harness.Eventually(t, "all is delivered", func() bool {
		return strings.Contains(run("albion", "records list"), user) &&
			w.Processes["gaul"].Metric("chappe_sdf_undelivered_items")+w.Processes["albion"].Metric("chappe_sdf_undelivered_items") == 0
	})
	awaitCopies("teuton")
	if records := run("albion", "records export"); strings.Count(records, "gaul/cut") != 1 {
		t.Errorf("home has these records:\n%s", records)
	}
	for network, want := range map[string]int{"albion": 1, "gaul": 0, "teuton": 1} {
		if list := run(network, "registrations list"); strings.Count(list, berlin) != want || strings.Contains(list, paris) {
			t.Errorf("%s has these registrations:\n%s", network, list)
		}
	}
}
