package admin

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"

	"github.com/chappe/chappe/internal/node"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

const (
	// An audit entry holds so many of a request's values, each of so many characters.
	maxAuditValues, maxAuditValue = 32, 200
	auditLimit                    = 15 * time.Second
)

// unaudited has the starts of the methods that need no entry from here. Any other
// that has side effects gets one, so a new method cannot be forgotten.
var unaudited = []string{
	// The SDF stores these entries in one commit with their change.
	"/chappe.admin.v1.SubscriberService/", "/chappe.admin.v1.RegistrationService/", "/chappe.admin.v1.GroupService/",
	"/chappe.admin.v1.LineService/", "/chappe.admin.v1.AgreementService/", adminv1.BackupService_Restore_FullMethodName,
	// A ping sends signalling, but changes nothing.
	adminv1.SccpService_Ping_FullMethodName,
}

func audited(method string) bool {
	return !readOnly(method) && !slices.ContainsFunc(unaudited, func(start string) bool { return strings.HasPrefix(method, start) })
}

// auditCall records a call that ended with callErr, and returns the error for the client. The entry
// follows the change, so that links and routes can still be mended while the SDF is away.
func auditCall(ctx context.Context, env *node.Env, method string, request any, callErr error) error {
	if !audited(method) {
		return callErr
	}
	entry := auditEntry(method, request)
	switch status.Code(callErr) {
	case codes.OK:
	case codes.InvalidArgument, codes.NotFound, codes.AlreadyExists, codes.OutOfRange, codes.FailedPrecondition:
		return callErr
	default:
		entry.Action += " (outcome unknown)"
	}
	if err := storeAudit(ctx, env, entry); err != nil && callErr == nil {
		return status.Errorf(codes.DataLoss, "the change is made, but its audit entry is only in the log: %s", status.Convert(err).Message())
	}
	return callErr
}

func storeAudit(ctx context.Context, env *node.Env, entry *sdfv1.AuditEntry) error {
	// A client that hangs up does not escape the record.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), auditLimit)
	defer cancel()
	_, err := directory{env}.add(ctx, "", &sdfv1.Entry{Kind: &sdfv1.Entry_AuditEntry{AuditEntry: entry}}, nil)
	if err != nil {
		env.Log.Error("could not store an audit entry", "actor", actor(ctx), "action", entry.Action, "targets", entry.Targets, "error", err)
	}
	return err
}

var wordStart = regexp.MustCompile(`\B[A-Z]`)

func auditEntry(method string, request any) *sdfv1.AuditEntry {
	entry := &sdfv1.AuditEntry{Action: strings.ToLower(wordStart.ReplaceAllString(methodName(method), "-$0"))}
	if m, ok := request.(proto.Message); ok {
		entry.Targets = appendValues(nil, "", m.ProtoReflect())
	}
	return entry
}

// appendValues writes what is set as path=value, leaving out whatever may be a secret.
func appendValues(values []string, prefix string, m protoreflect.Message) []string {
	if _, secret := m.Interface().(*sdfv1.Credentials); secret {
		return values
	}
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		field := fields.Get(i)
		options, _ := field.Options().(*descriptorpb.FieldOptions)
		// A false flag is as telling as a true one: blocked=false brings a link up.
		flag := field.Kind() == protoreflect.BoolKind && prefix == "" && !field.HasPresence()
		if !m.Has(field) && !flag || field.IsMap() || field.Kind() == protoreflect.BytesKind || options.GetDebugRedact() {
			continue
		}
		add := func(v protoreflect.Value) {
			switch path := prefix + string(field.Name()); {
			case len(values) >= maxAuditValues:
			case field.Message() != nil:
				values = appendValues(values, path+".", v.Message())
			case field.Enum() != nil && field.Enum().Values().ByNumber(v.Enum()) != nil:
				values = append(values, fmt.Sprintf("%s=%s", path, field.Enum().Values().ByNumber(v.Enum()).Name()))
			default:
				values = append(values, fmt.Sprintf("%s=%.*s", path, maxAuditValue, v.String()))
			}
		}
		if !field.IsList() {
			add(m.Get(field))
			continue
		}
		for j := range m.Get(field).List().Len() {
			add(m.Get(field).List().Get(j))
		}
	}
	return values
}

// auditedStream carries the actor, and records a stream's first request before it is served.
type auditedStream struct {
	grpc.ServerStream
	ctx    context.Context
	env    *node.Env
	method string
	begun  bool
}

func (s *auditedStream) Context() context.Context { return s.ctx }

func (s *auditedStream) RecvMsg(request any) error {
	err := s.ServerStream.RecvMsg(request)
	if err == nil && !s.begun && audited(s.method) {
		// A failure is logged. It must not stop a capture, which is how such faults are found.
		_ = storeAudit(s.ctx, s.env, auditEntry(s.method, request))
	}
	s.begun = true
	return err
}
