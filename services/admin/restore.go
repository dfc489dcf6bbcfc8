package admin

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"

	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/chappe/chappe/internal/backupfile"
	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/subject"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// maxBackup bounds the file that a restore keeps on disk while it checks it.
const maxBackup = 64 << 30

type restoreStream = grpc.ClientStreamingServer[adminv1.RestoreRequest, adminv1.RestoreResponse]

func (s *backups) Restore(stream restoreStream) error {
	if !s.restoring.TryLock() {
		return status.Error(codes.Aborted, "another restore is under way")
	}
	defer s.restoring.Unlock()
	options, err := stream.Recv()
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	spool, err := os.CreateTemp(s.env.DataDir, ".restore-")
	if err != nil {
		return status.Errorf(codes.ResourceExhausted, "the admin service has no place for the backup: %v", err)
	}
	_ = os.Remove(spool.Name()) // so that not even a crash leaves it behind
	defer func() { _ = spool.Close(); _ = os.Remove(spool.Name()) }()

	contents, err := backupfile.Read(io.TeeReader(&upload{stream: stream, data: options.GetData()}, spool), nil)
	if _, malformed := errors.AsType[backupfile.Error](err); malformed {
		return status.Errorf(codes.InvalidArgument, "%v; nothing was changed", err)
	} else if _, local := errors.AsType[*os.PathError](err); local {
		return status.Errorf(codes.ResourceExhausted, "the admin service has no room for the backup: %v; nothing was changed", err)
	} else if err != nil {
		return err
	}
	// The file is whole. A client that goes away now must not leave half a store.
	response, err := s.restore(context.WithoutCancel(stream.Context()), io.NewSectionReader(spool, 0, maxBackup), contents, options)
	if err != nil {
		return err
	}
	return stream.SendAndClose(response)
}

var errHasData = status.Error(codes.AlreadyExists, "the platform has data, and nothing was changed: to drop that data, restore with --replace")

func (s *backups) restore(ctx context.Context, file io.Reader, contents *backupfile.Contents, options *adminv1.RestoreRequest) (*adminv1.RestoreResponse, error) {
	for key := range contents.Settings {
		if err := bus.CheckSubject(key); err != nil {
			return nil, status.Errorf(codes.InvalidArgument, "the backup's setting %.100q: %v; nothing was changed", key, err)
		}
	}
	bucket, present, err := s.settings(ctx)
	if err != nil {
		return nil, err
	}
	if len(present) > 0 && !options.Replace {
		return nil, errHasData
	}
	total := &adminv1.RestoreResponse{CreateTime: contents.Header.CreateTime, Settings: uint64(len(contents.Settings))}
	begun := false
	_, err = backupfile.Read(file, func(part *sdfv1.BackupPart) error {
		var done sdfv1.RestoreResponse
		err := s.ask(ctx, subject.SDFRestore(s.env.Bus), &sdfv1.RestoreRequest{
			RequestId: requestID(ctx, ""), Actor: actor(ctx), Part: part, Replace: options.Replace, WithoutSecrets: options.WithoutSecrets,
		}, &done)
		switch done.Error.GetProblem() {
		case sdfv1.Problem_PROBLEM_ENTRY_ALREADY_EXISTS:
			return errHasData
		case sdfv1.Problem_PROBLEM_OTHER_KEY:
			return status.Error(codes.FailedPrecondition, "the backup was made under another SDF key, and nothing was changed: "+
				"start an empty platform with that key (sdf.key_file, or sdf.key in the data directory), or restore with --without-secrets")
		}
		begun = begun || err == nil || status.Code(err) == codes.Unavailable
		total.Subscribers += uint64(done.Profiles)
		total.CallRecords += uint64(done.CallRecords)
		total.AuditEntries += uint64(done.AuditEntries)
		return err
	})
	if err == nil {
		err = replaceSettings(ctx, bucket, present, contents.Settings)
	}
	if err != nil && begun {
		cause := status.Convert(err)
		err = status.Errorf(cause.Code(), "%s; the restore is not finished: run it again with --replace", cause.Message())
	}
	return total, err
}

// replaceSettings touches only what differs, so that a route which stays is never away.
func replaceSettings(ctx context.Context, bucket jetstream.KeyValue, present, wanted map[string][]byte) error {
	for key, value := range wanted {
		if bytes.Equal(present[key], value) {
			continue
		}
		if _, err := bucket.Put(ctx, key, value); err != nil {
			return status.Errorf(codes.Unavailable, "store the setting %s: %v", key, err)
		}
	}
	for key := range present {
		if _, stays := wanted[key]; stays {
			continue
		}
		if err := bucket.Delete(ctx, key); err != nil {
			return status.Errorf(codes.Unavailable, "remove the setting %s: %v", key, err)
		}
	}
	return nil
}

// upload reads the data of a restore's messages.
type upload struct {
	stream restoreStream
	data   []byte
	size   int64
}

func (u *upload) Read(p []byte) (int, error) {
	for len(u.data) == 0 {
		next, err := u.stream.Recv()
		if err != nil {
			return 0, err
		}
		u.data = next.Data
	}
	n := copy(p, u.data)
	u.data = u.data[n:]
	if u.size += int64(n); u.size > maxBackup {
		return 0, status.Errorf(codes.OutOfRange, "the backup is larger than the limit of %d GiB", maxBackup>>30)
	}
	return n, nil
}
