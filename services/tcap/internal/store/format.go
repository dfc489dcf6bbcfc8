package store

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/chappe/chappe/internal/partition"
)

// format is the version of both kinds of message.
const format = 1

var errDamaged = errors.New("a message of the log is damaged")

// A message of a log is the format, its writer's serial number for it, and entries.
func appendHeader(dst []byte, serial uint64) []byte {
	return binary.AppendUvarint(append(dst, format), serial)
}

func cutHeader(message []byte) (serial uint64, entries []byte, err error) {
	if len(message) == 0 {
		return 0, nil, errDamaged
	}
	if message[0] != format {
		return 0, nil, fmt.Errorf("a message of the log has format %d, but this version reads only %d", message[0], format)
	}
	serial, n := binary.Uvarint(message[1:])
	if n <= 0 {
		return 0, nil, errDamaged
	}
	return serial, message[1+n:], nil
}

// An entry is an id in four octets, a length, and a whole record. One of no length removes the record.
func appendEntry(dst []byte, id uint32, data []byte) []byte {
	return protowire.AppendBytes(binary.BigEndian.AppendUint32(dst, id), data)
}

func entrySize(data []byte) int { return 4 + protowire.SizeBytes(len(data)) }

func cutEntry(entries []byte) (id uint32, data, rest []byte, err error) {
	data, n := protowire.ConsumeBytes(entries[min(4, len(entries)):])
	if n < 0 {
		return 0, nil, nil, errDamaged
	}
	return binary.BigEndian.Uint32(entries), data, entries[4+n:], nil
}

// set has a bit for each partition.
type set uint64

func setOf(partitions []*Partition) (s set) {
	for _, p := range partitions {
		s |= 1 << p.index
	}
	return s
}

func (s set) has(index int) bool { return s&(1<<index) != 0 }

// manifest says what counts in the stream. It is replaced only by naming its revision.
type manifest struct {
	Format int `json:"format"`
	// Spans has those of each partition in the order of their owners.
	Spans []span `json:"spans"`
	// Sizes has what each partition's records took when its owner last said so.
	Sizes [partition.Count]int `json:"sizes"`

	// revision is its place in the stream, or 0 if there is none yet. size is its length there.
	revision uint64
	size     int
}

// span is a stretch of one replica's log, which counts for some partitions.
type span struct {
	Writer     string `json:"writer"`
	Partitions set    `json:"partitions"`
	// Serial is that of its first message, which is not before From in the stream.
	Serial uint64 `json:"serial"`
	From   uint64 `json:"from"`
	// Until is where in the stream the next owner came, or 0.
	Until uint64 `json:"until,omitempty"`
}

// here stands for the place of the manifest itself, which is not known until it is stored.
const here = math.MaxUint64

func parseManifest(data []byte, revision uint64) (*manifest, error) {
	m := new(manifest)
	if err := json.Unmarshal(data, m); err != nil {
		return nil, fmt.Errorf("the manifest of the dialogue records is damaged: %w", err)
	}
	if m.Format != format {
		return nil, fmt.Errorf("the manifest of the dialogue records has format %d, but this version reads only %d", m.Format, format)
	}
	m.storedAt(revision, len(data))
	return m, nil
}

func (m *manifest) storedAt(revision uint64, size int) {
	m.revision, m.size = revision, size
	for i := range m.Spans {
		s := &m.Spans[i]
		s.From, s.Until = min(s.From, revision), min(s.Until, revision)
	}
}

// claim ends the open spans of next's partitions, and goes on with next.
func (m *manifest) claim(next span) {
	for i, s := range m.Spans {
		if s.Until == 0 && s.Partitions&next.Partitions != 0 {
			m.Spans[i].Partitions &^= next.Partitions
			s.Partitions, s.Until = s.Partitions&next.Partitions, here
			m.Spans = append(m.Spans, s)
		}
	}
	m.add(next)
}

// replace makes next the only span of its partitions.
func (m *manifest) replace(next span) {
	for i := range m.Spans {
		m.Spans[i].Partitions &^= next.Partitions
	}
	m.add(next)
}

func (m *manifest) add(next span) {
	m.Spans = append(slices.DeleteFunc(m.Spans, func(s span) bool { return s.Partitions == 0 }), next)
}

// heldBy returns the partitions for which writer's messages count now.
func (m *manifest) heldBy(writer string) (held set) {
	for _, s := range m.Spans {
		if s.Writer == writer && s.Until == 0 {
			held |= s.Partitions
		}
	}
	return held
}

// floor returns the first place in the stream that anybody needs.
func (m *manifest) floor() uint64 {
	floor := m.revision
	for _, s := range m.Spans {
		floor = min(floor, s.From)
	}
	return floor
}
