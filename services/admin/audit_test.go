package admin

import (
	"fmt"
	"regexp"
	"testing"

	"google.golang.org/grpc"

	"github.com/chappe/chappe/internal/node"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func TestAnAuditEntryHoldsNoSecret(t *testing.T) {
	entry := auditEntry("/x.Y/UpdateSubscriber", &adminv1.UpdateSubscriberRequest{
		Number: "878100000001", Profile: &sdfv1.Profile{Ringing: sdfv1.Ringing_RINGING_SEQUENTIAL}, Credentials: &sdfv1.Credentials{Pin: "7391"},
	})
	if got := fmt.Sprint(entry.Action, entry.Targets); got != "update-subscriber[number=878100000001 profile.ringing=RINGING_SEQUENTIAL]" {
		t.Errorf("got %s", got)
	}
}

func TestOnlyLookingIsReadOnly(t *testing.T) {
	server := grpc.NewServer()
	for _, register := range apis {
		register(server, new(node.Env))
	}
	looks := regexp.MustCompile(`^(Get|List|Explain)([A-Z]|$)`)
	for service, info := range server.GetServiceInfo() {
		for _, m := range info.Methods {
			if got := readOnly("/" + service + "/" + m.Name); got != looks.MatchString(m.Name) {
				t.Errorf("%s.%s: read-only is %v", service, m.Name, got)
			}
		}
	}
}
