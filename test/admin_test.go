package test

import (
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	reflectionv1 "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/chappe/chappe/test/harness"
)

// The transcripts share one platform, so each keeps to numbers and names of its own.
func TestAdminTranscripts(t *testing.T) {
	t.Parallel()
	up := harness.Up(t)
	testscript.Run(t, testscript.Params{Dir: "testdata/admin", Setup: func(env *testscript.Env) error {
		env.Setenv("PATH", filepath.Dir(harness.Chappe(t)))
		env.Setenv("CHAPPE_ADMIN", up.Addresses["admin"])
		return nil
	}})
}

// This client knows the API only by what reflection tells it.
func TestAStockClientAddsASubscriberWhoThenReceivesACall(t *testing.T) {
	t.Parallel()
	up := harness.Up(t)
	call := []string{"sim", "run", "incoming-call", "--connect", up.Addresses["m3ua"]}
	if harness.Try(t, call...).Code == 0 {
		t.Fatal("the call went through before there was a subscriber")
	}
	check := func(err error) { t.Helper(); succeed(t, err) }
	conn, err := grpc.NewClient(up.Addresses["admin"], grpc.WithTransportCredentials(insecure.NewCredentials()))
	check(err)
	defer func() { _ = conn.Close() }()
	const service = "chappe.admin.v1.SubscriberService"
	stream, err := reflectionv1.NewServerReflectionClient(conn).ServerReflectionInfo(t.Context())
	check(err)
	check(stream.Send(&reflectionv1.ServerReflectionRequest{MessageRequest: &reflectionv1.ServerReflectionRequest_FileContainingSymbol{FileContainingSymbol: service}}))
	answer, err := stream.Recv()
	check(err)
	var set descriptorpb.FileDescriptorSet
	for _, data := range answer.GetFileDescriptorResponse().GetFileDescriptorProto() {
		set.File = append(set.File, new(descriptorpb.FileDescriptorProto))
		check(proto.Unmarshal(data, set.File[len(set.File)-1]))
	}
	files, err := protodesc.NewFiles(&set)
	check(err)
	invoke := func(name, text string) codes.Code {
		t.Helper()
		found, err := files.FindDescriptorByName(protoreflect.FullName(service + "." + name))
		check(err)
		method := found.(protoreflect.MethodDescriptor)
		request := dynamicpb.NewMessage(method.Input())
		check(protojson.Unmarshal([]byte(text), request))
		return status.Code(conn.Invoke(t.Context(), "/"+service+"/"+name, request, dynamicpb.NewMessage(method.Output())))
	}
	const bob = `"profile": {"numbers": ["+878 10 555 0100"], "default_terminal": "+44 20 7946 0123"}, "credentials": {"pin": "4821"}`
	for _, c := range []struct {
		method, request string
		want            codes.Code
	}{
		{"CreateSubscriber", `{` + bob + `, "request_id": "a"}`, codes.OK},
		{"CreateSubscriber", `{` + bob + `, "request_id": "a"}`, codes.OK},
		{"CreateSubscriber", `{` + bob + `}`, codes.AlreadyExists},
		{"CreateSubscriber", `{}`, codes.InvalidArgument},
		{"UpdateSubscriber", `{"number": "878105550100", "update_mask": "defaultTerminal", "expected_revision": 999}`, codes.Aborted},
		{"UpdateSubscriber", `{"number": "878105550100", "update_mask": "colour"}`, codes.InvalidArgument},
		{"DeleteSubscriber", `{"number": "878105550101"}`, codes.NotFound},
		{"DeleteSubscriber", `{}`, codes.InvalidArgument},
		{"ListSubscribers", `{"page_token": "?"}`, codes.InvalidArgument},
	} {
		if got := invoke(c.method, c.request); got != c.want {
			t.Errorf("%s %s gave %v, want %v", c.method, c.request, got, c.want)
		}
	}
	harness.Contains(t, harness.Run(t, call...), "Connect", "PASS")
}

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
