package adminclient

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"google.golang.org/grpc"

	"github.com/chappe/chappe/internal/backupfile"
	adminv1 "github.com/chappe/chappe/proto/chappe/admin/v1"
)

// WriteFile puts what write produces in place of path, whole or not at all, for its owner alone.
func WriteFile(path string, write func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file: name one, or - for standard output", path)
	}
	f, err := os.CreateTemp(filepath.Dir(path), ".chappe-*.partial")
	if err != nil {
		return fmt.Errorf("write %s: %w", path, errors.Unwrap(err))
	}
	defer func() { _ = f.Close(); _ = os.Remove(f.Name()) }()
	if err := write(f); err != nil {
		return err
	}
	if err := errors.Join(f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := os.Rename(f.Name(), path); err != nil {
		return err
	}
	if dir, err := os.Open(filepath.Dir(path)); err == nil {
		_, _ = dir.Sync(), dir.Close() // not every system can sync a directory
	}
	return nil
}

func address(conn *grpc.ClientConn) string {
	return strings.TrimPrefix(conn.Target(), "passthrough:///")
}

// Backup copies a backup to w, and checks it on the way.
func Backup(ctx context.Context, conn *grpc.ClientConn, w io.Writer) (*backupfile.Contents, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := adminv1.NewBackupServiceClient(conn).Backup(ctx, &adminv1.BackupRequest{})
	if err != nil {
		return nil, PlainError(err, address(conn), false)
	}
	contents, err := backupfile.Read(io.TeeReader(&download{stream: stream}, w), nil)
	return contents, PlainError(err, address(conn), true)
}

type download struct {
	stream grpc.ServerStreamingClient[adminv1.BackupResponse]
	data   []byte
}

func (d *download) Read(p []byte) (int, error) {
	for len(d.data) == 0 {
		next, err := d.stream.Recv()
		if err != nil {
			return 0, err
		}
		d.data = next.Data
	}
	n := copy(p, d.data)
	d.data = d.data[n:]
	return n, nil
}

// Restore sends a backup, after a first message with the options.
func Restore(ctx context.Context, conn *grpc.ClientConn, r io.Reader, options *adminv1.RestoreRequest) (*adminv1.RestoreResponse, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := adminv1.NewBackupServiceClient(conn).Restore(ctx)
	if err != nil {
		return nil, PlainError(err, address(conn), false)
	}
	// When sending fails, the answer has the cause.
	for request := options; stream.Send(request) == nil; {
		data, err := io.ReadAll(io.LimitReader(r, 256<<10))
		if err != nil {
			return nil, err
		}
		if len(data) == 0 {
			break
		}
		request = &adminv1.RestoreRequest{Data: data}
	}
	response, err := stream.CloseAndRecv()
	return response, PlainError(err, address(conn), true)
}
