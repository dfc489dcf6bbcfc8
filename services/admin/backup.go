package admin

import (
	"bytes"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/chappe/chappe/internal/backupfile"
	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/settings"
	"github.com/chappe/chappe/internal/subject"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func init() {
	apis = append(apis, func(s *grpc.Server, env *node.Env) {
		adminv1.RegisterBackupServiceServer(s, &backups{directory: directory{env}})
	})
}

// settingsLimit bounds the wait for JetStream.
const settingsLimit = 20 * time.Second

type backups struct {
	adminv1.UnimplementedBackupServiceServer
	directory
	restoring sync.Mutex
}

func (s *backups) Backup(_ *adminv1.BackupRequest, stream grpc.ServerStreamingServer[adminv1.BackupResponse]) error {
	ctx := stream.Context()
	_, stored, err := s.settings(ctx)
	if err != nil {
		return err
	}
	file := backupfile.NewWriter(backupSender{stream})
	for _, key := range slices.Sorted(maps.Keys(stored)) {
		file.Setting(key, stored[key])
	}
	for index, to := uint64(0), subject.SDFSnapshot(s.env.Bus); ; index++ {
		var got sdfv1.SnapshotResponse
		if err := s.ask(ctx, to, &sdfv1.SnapshotRequest{Index: index}, &got); err != nil {
			return err
		}
		if err := file.Part(got.Part); err != nil {
			return err
		}
		if got.Part.GetLast() {
			return file.Close()
		}
		to = subject.SDFSnapshotPart(s.env.Bus, got.Part.GetBackupId())
	}
}

type backupSender struct {
	stream grpc.ServerStreamingServer[adminv1.BackupResponse]
}

func (b backupSender) Write(data []byte) (int, error) {
	return len(data), b.stream.Send(&adminv1.BackupResponse{Data: bytes.Clone(data)})
}

// settings returns the bucket of the run-time settings, and all that is in it.
func (s *backups) settings(ctx context.Context) (jetstream.KeyValue, map[string][]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, settingsLimit)
	defer cancel()
	bucket, err := settings.OpenBucket(ctx, s.env)
	if err != nil {
		return nil, nil, status.Error(codes.Unavailable, err.Error())
	}
	watcher, err := bucket.WatchAll(ctx, jetstream.IgnoreDeletes())
	if err != nil {
		return nil, nil, status.Errorf(codes.Unavailable, "read the settings: %v", err)
	}
	defer func() { _ = watcher.Stop() }()
	all := map[string][]byte{}
	for entry := range watcher.Updates() {
		if entry == nil {
			return bucket, all, nil
		}
		all[entry.Key()] = entry.Value()
	}
	return nil, nil, status.Error(codes.Unavailable, "reading the settings was cut short")
}
