// Package backupfile is the format of `chappe backup`: a mark, a version octet, records, and the
// SHA-256 of all that. A record is a kind octet, a length of four octets, big-endian, and the data.
package backupfile

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"hash"
	"io"
	"slices"

	"google.golang.org/protobuf/proto"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

const (
	mark    = "CHAPPE-BACKUP\n"
	version = 1

	kindEnd     = 0 // no data
	kindSetting = 1 // a key of the settings' bucket, a zero, and the stored value
	kindPart    = 2 // a chappe.sdf.v1.BackupPart

	maxRecord = 2 << 20
	// maxSettings bounds what Read keeps. It is more than the bucket holds.
	maxSettings = 64 << 20
	bufferSize  = 256 << 10
)

// Writer writes a backup. It keeps its first error.
type Writer struct {
	out *bufio.Writer
	sum hash.Hash
}

// NewWriter starts a backup.
func NewWriter(w io.Writer) *Writer {
	file := &Writer{bufio.NewWriterSize(w, bufferSize), sha256.New()}
	_ = file.write(append([]byte(mark), version))
	return file
}

func (w *Writer) write(data []byte) error {
	w.sum.Write(data)
	_, err := w.out.Write(data)
	return err
}

func (w *Writer) record(kind byte, data []byte) error {
	_ = w.write(binary.BigEndian.AppendUint32([]byte{kind}, uint32(len(data))))
	return w.write(data)
}

// Setting adds a run-time setting.
func (w *Writer) Setting(key string, value []byte) {
	_ = w.record(kindSetting, append([]byte(key+"\x00"), value...))
}

// Part adds the next part of the SDF's snapshot.
func (w *Writer) Part(part *sdfv1.BackupPart) error {
	data, err := proto.Marshal(part)
	if err != nil {
		return err
	}
	return w.record(kindPart, data)
}

// Close ends the file, which is not valid until then.
func (w *Writer) Close() error {
	_ = w.record(kindEnd, nil)
	_ = w.write(w.sum.Sum(nil))
	return w.out.Flush()
}

// Error is a fault in the file, not in reading it.
type Error string

func (e Error) Error() string { return string(e) }

const (
	errForeign Error = "this is not a backup of Chappe"
	errShort   Error = "the backup is cut short"
	errDamaged Error = "the backup is damaged"
	errLater   Error = "the backup was made by a later version of Chappe"
)

// Contents is a backup without the SDF's data.
type Contents struct {
	Header   *sdfv1.BackupHeader
	Settings map[string][]byte
}

// Read checks a whole backup. It hands the parts to use, unless that is nil, before it knows the
// checksum to be right: so read once without use first.
func Read(r io.Reader, use func(*sdfv1.BackupPart) error) (*Contents, error) {
	in := reader{in: bufio.NewReaderSize(r, bufferSize), sum: sha256.New()}
	switch head, err := in.take(len(mark) + 1); {
	case err != nil && !errors.Is(err, errShort):
		return nil, err
	case !bytes.HasPrefix(head, []byte(mark)):
		return nil, errForeign
	case err != nil:
		return nil, err
	case head[len(mark)] > version:
		return nil, errLater
	}
	contents := &Contents{Settings: map[string][]byte{}}
	parts, complete, kept := uint64(0), false, 0
	for {
		kind, data, err := in.record()
		if err != nil {
			return nil, err
		}
		switch {
		case kind == kindEnd && complete:
			return contents, in.end()
		case kind == kindSetting:
			key, value, found := bytes.Cut(data, []byte{0})
			if kept += len(data); !found || kept > maxSettings {
				return nil, errDamaged
			}
			contents.Settings[string(key)] = bytes.Clone(value)
		case kind == kindPart && !complete:
			part := new(sdfv1.BackupPart)
			if proto.Unmarshal(data, part) != nil || part.Index != parts || parts == 0 && part.Header == nil {
				return nil, errDamaged
			}
			contents.Header, complete = cmp.Or(contents.Header, part.Header), part.Last
			if parts++; use != nil {
				if err := use(part); err != nil {
					return nil, err
				}
			}
		default:
			return nil, errDamaged
		}
	}
}

type reader struct {
	in     *bufio.Reader
	sum    hash.Hash
	buffer []byte
}

// take returns up to n octets, which hold until the next call.
func (r *reader) take(n int) ([]byte, error) {
	r.buffer = slices.Grow(r.buffer[:0], n)
	n, err := io.ReadFull(r.in, r.buffer[:n])
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = errShort
	}
	r.sum.Write(r.buffer[:n])
	return r.buffer[:n], err
}

func (r *reader) record() (kind byte, data []byte, err error) {
	head, err := r.take(5)
	if err != nil {
		return 0, nil, err
	}
	kind, size := head[0], binary.BigEndian.Uint32(head[1:])
	if size > maxRecord {
		return 0, nil, errDamaged
	}
	data, err = r.take(int(size))
	return kind, data, err
}

func (r *reader) end() error {
	want := r.sum.Sum(nil)
	got, err := r.take(len(want))
	if err != nil {
		return err
	}
	if !bytes.Equal(got, want) {
		return errDamaged
	}
	if _, err := r.take(1); !errors.Is(err, errShort) {
		return cmp.Or(err, error(errDamaged))
	}
	return nil
}
