package store

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	healthv1 "google.golang.org/grpc/health/grpc_health_v1"
	reflectionv1 "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"

	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/test/harness"
)

func TestImportedSubscribersSurviveAKill(t *testing.T) {
	dir := t.TempDir()
	up := harness.Up(t, "--data-dir", dir)
	var text strings.Builder
	text.WriteString("number,pin,terminal\n")
	for i := range 2500 {
		fmt.Fprintf(&text, "+878 10 000 %04d,739173,020 7946 0%03d\n", i, i%1000)
	}
	bad := harness.Try(t, "subscribers", "import", harness.File(t, "bad.csv", text.String()+"8.78E+11,739173,\n"), "--admin", up.Addresses["admin"])
	harness.Contains(t, bad.Stderr, "bad.csv:2502: column number", "nothing was imported")
	file := harness.File(t, "good.csv", text.String())
	harness.Contains(t, harness.Run(t, "subscribers", "import", file, "--admin", up.Addresses["admin"]), "imported 2500 subscribers: 2500 new")
	up.Kill()
	gone := harness.Try(t, "subscribers", "get", "878100002499", "--admin", up.Addresses["admin"])
	harness.Contains(t, gone.Stderr, "cannot reach the admin API at "+up.Addresses["admin"]+" (connection refused)")

	again := harness.Up(t, "--data-dir", dir)
	t.Setenv("CHAPPE_ADMIN", again.Addresses["admin"])
	harness.Contains(t, harness.Run(t, "subscribers", "import", file, "--json"), `{"created":0,"updated":0,"unchanged":2500}`)
	harness.Contains(t, harness.Run(t, "subscribers", "get", "00878 10 000 2499"), "default terminal  442079460499")
	shown := harness.Run(t, "subscribers", "get", "+878100002499", "--json")
	harness.Contains(t, shown, `"default_terminal":"442079460499"`)
	if strings.Contains(shown+up.Output()+again.Output(), "739173") {
		t.Error("a PIN was shown")
	}
	if r := harness.Try(t, "subscribers", "get", "878100002500"); r.Code == 0 || r.Stderr != "chappe: no subscriber has the number +878100002500\n" {
		t.Errorf("an unknown number gave %+v", r)
	}
}

func TestAnImportThatWouldOverfillAGroupWritesNothing(t *testing.T) {
	t.Setenv("CHAPPE_ADMIN", harness.Up(t).Addresses["admin"])
	harness.Run(t, "groups", "add", "big")
	members := func(first, count int) string {
		var text strings.Builder
		for i := range count {
			fmt.Fprintf(&text, "%s,big\n", nthNumber(first+i))
		}
		return harness.File(t, "members.csv", "number,group\n"+text.String())
	}
	harness.Run(t, "subscribers", "import", members(0, 3000))
	harness.Refused(t, []string{"subscribers", "import", members(2000, 3001)}, `members.csv:3002: column group: "big" would have 5001 members`, "nothing was imported")
	harness.Contains(t, harness.Run(t, "subscribers", "import", members(2000, 3000)), "2000 new, 0 changed, 1000 unchanged")
}

func TestTheAdminAPIHasHealthChecksAndStandardCodes(t *testing.T) {
	t.Parallel()
	conn, err := grpc.NewClient(harness.Up(t).Addresses["admin"], grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = conn.Close() }()
	ctx, cancel := context.WithTimeout(t.Context(), harness.Patience)
	defer cancel()
	const name = "chappe.admin.v1.SubscriberService"
	if r, err := healthv1.NewHealthClient(conn).Check(ctx, &healthv1.HealthCheckRequest{Service: name}); r.GetStatus() != healthv1.HealthCheckResponse_SERVING {
		t.Errorf("health: %v, %v", r, err)
	}
	stream, err := reflectionv1.NewServerReflectionClient(conn).ServerReflectionInfo(ctx)
	if err == nil {
		err = stream.Send(&reflectionv1.ServerReflectionRequest{MessageRequest: &reflectionv1.ServerReflectionRequest_ListServices{}})
	}
	if err != nil {
		t.Fatal(err)
	}
	if r, err := stream.Recv(); !slices.ContainsFunc(r.GetListServicesResponse().GetService(), func(s *reflectionv1.ServiceResponse) bool { return s.Name == name }) {
		t.Errorf("reflection: %v, %v", r, err)
	}

	client := adminv1.NewSubscriberServiceClient(conn)
	for _, c := range []struct {
		profile *sdfv1.Profile
		want    codes.Code
	}{
		{&sdfv1.Profile{Numbers: []string{"+878 10 000 0001"}}, codes.OK},
		{&sdfv1.Profile{Numbers: []string{"878100000001"}, UserId: "2"}, codes.AlreadyExists},
		{&sdfv1.Profile{Numbers: []string{"878100000002"}, DefaultTerminal: "020 7946 0001"}, codes.InvalidArgument},
		{&sdfv1.Profile{Numbers: []string{"878100000002"}, DisplayName: strings.Repeat("x", 600<<10)}, codes.OutOfRange},
		{&sdfv1.Profile{Numbers: []string{"878100000002"}, DisplayName: strings.Repeat("x", 2<<20)}, codes.OutOfRange},
		{nil, codes.InvalidArgument},
	} {
		if _, err := client.ImportSubscribers(ctx, &adminv1.ImportSubscribersRequest{Subscribers: []*sdfv1.Provision{{Profile: c.profile}}}); status.Code(err) != c.want {
			t.Errorf("got %v, want %v", err, c.want)
		}
	}
	if _, err := client.GetSubscriber(ctx, &adminv1.GetSubscriberRequest{Number: "878100000002"}); status.Code(err) != codes.NotFound {
		t.Errorf("a refused subscriber gave %v", err)
	}
}
