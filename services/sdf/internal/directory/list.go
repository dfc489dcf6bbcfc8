package directory

import (
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/sdf/internal/store"
)

const (
	defaultPage = 100
	maxPage     = 1000
	// pageSize leaves room for one more entry of the largest kind.
	pageSize = 384 << 10
	// maxVisited bounds the time for which one page keeps writes from the table.
	maxVisited = 5000
	// maxMessages bounds the reads from disk for one page.
	maxMessages = 500
)

// Page is an answer to a ListRequest in the making.
type Page struct {
	Response *sdfv1.ListResponse
	// Journal is empty for the kinds that are in the table.
	Journal string
	// Cursor is where to start in the journal.
	Cursor uint64

	request *sdfv1.ListRequest
	kind    store.Kind
	blank   proto.Message
	after   string // in the table
	skip    uint64 // entries of the message at Cursor
	size    int
	visited int
}

// NewPage checks a request.
func NewPage(request *sdfv1.ListRequest) (*Page, *sdfv1.Error) {
	p := &Page{Response: new(sdfv1.ListResponse), request: request}
	switch request.Kind {
	case sdfv1.EntryKind_ENTRY_KIND_PROFILE:
		p.kind, p.blank = kindProfile, new(sdfv1.Profile)
	case sdfv1.EntryKind_ENTRY_KIND_LINE:
		p.kind, p.blank = kindLine, new(sdfv1.Line)
	case sdfv1.EntryKind_ENTRY_KIND_AGREEMENT:
		p.kind, p.blank = KindAgreement, new(sdfv1.Agreement)
	case sdfv1.EntryKind_ENTRY_KIND_GROUP:
		p.kind, p.blank = kindGroup, new(sdfv1.Group)
	case sdfv1.EntryKind_ENTRY_KIND_CALL_RECORD:
		p.Journal, p.blank = Calls, new(sdfv1.CallRecord)
	case sdfv1.EntryKind_ENTRY_KIND_AUDIT_ENTRY:
		p.Journal, p.blank = Audit, new(sdfv1.AuditEntry)
	default:
		return nil, invalid("kind: say which entries to list")
	}
	if p.Journal == "" && (request.StartTime != nil || request.EndTime != nil || request.UserId != "") ||
		p.Journal != Audit && request.Actor != "" || p.kind != kindProfile && (request.GroupId != "" || request.Registered) {
		return nil, invalid("the request has a filter that is not for %v", request.Kind)
	}
	if request.PageToken == "" {
		return p, nil
	}
	token, err := base64.RawURLEncoding.DecodeString(request.PageToken)
	if err != nil || len(token) < 2 || token[0] != byte(request.Kind) || p.Journal != "" && len(token) != 17 {
		return nil, invalid("page_token: it does not come from a list of this kind")
	}
	if p.after = string(token[1:]); p.Journal != "" {
		p.Cursor, p.skip = binary.BigEndian.Uint64(token[1:]), binary.BigEndian.Uint64(token[9:])
	}
	return p, nil
}

func (p *Page) full() bool {
	return len(p.Response.Entries) >= int(min(cmp.Or(p.request.PageSize, defaultPage), maxPage)) || p.size >= pageSize
}

func (p *Page) stop(place []byte) {
	p.Response.NextPageToken = base64.RawURLEncoding.EncodeToString(append([]byte{byte(p.request.Kind)}, place...))
}

// offer adds an entry if it passes the filter, and reports whether it could be read.
func (p *Page) offer(name string, data []byte) bool {
	m := p.blank.ProtoReflect().New().Interface()
	if err := proto.Unmarshal(data, m); err != nil {
		p.Response = &sdfv1.ListResponse{Error: damaged(name, err)}
		return false
	}
	if p.wanted(m) {
		p.Response.Entries = append(p.Response.Entries, wrap(m))
		p.size += len(data)
	}
	return true
}

func (p *Page) wanted(m proto.Message) bool {
	r := p.request
	switch m := m.(type) {
	case *sdfv1.Profile:
		return (r.GroupId == "" || m.GroupId == r.GroupId) && (!r.Registered || len(m.Registrations) > 0)
	case *sdfv1.CallRecord:
		return p.within(m.StartTime) && (r.UserId == "" || m.UserId == r.UserId)
	case *sdfv1.AuditEntry:
		return p.within(m.Time) && (r.UserId == "" || slices.Contains(m.Targets, "profile/"+r.UserId)) && (r.Actor == "" || m.Actor == r.Actor)
	}
	return true
}

func (p *Page) within(t *timestamppb.Timestamp) bool {
	start, end := p.request.StartTime, p.request.EndTime
	return (start == nil || !t.AsTime().Before(start.AsTime())) && (end == nil || t.AsTime().Before(end.AsTime()))
}

// Look takes the entries that the page may need from the table. It returns the
// rest of the work, which is for when the table is no longer locked.
func (p *Page) Look(v *store.View) (fill func()) {
	if v.Get(kindSettings, restoreName) != nil {
		return func() { p.Response.Error = restoring() }
	}
	most := maxVisited
	if p.request.GroupId == "" && !p.request.Registered {
		most = int(min(cmp.Or(p.request.PageSize, defaultPage), maxPage))
	}
	var names []string
	var values [][]byte
	for name, value := range v.Scan(p.kind, p.after) {
		if names, values = append(names, name), append(values, value); len(names) > most {
			break
		}
	}
	total := uint64(v.Count(p.kind))
	return func() {
		p.Response.Total = total
		for i, name := range names {
			if i == most || p.full() {
				p.stop([]byte(names[i-1]))
				return
			}
			if !p.offer(name, values[i]) {
				return
			}
		}
	}
}

// Visit takes one message of the journal, and reports whether the page has room for more.
func (p *Page) Visit(cursor uint64, entries []store.Entry) bool {
	p.visited++
	for i, e := range entries {
		if cursor == p.Cursor && uint64(i) < p.skip {
			continue
		}
		if p.full() || p.visited > maxMessages {
			p.stop(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, cursor), uint64(i)))
			return false
		}
		if _, message := unstamp(e.Data); !p.offer(p.Journal, message) {
			return false
		}
	}
	// A large message takes as long to sift as several small ones to fetch.
	p.visited += len(entries) / 200
	return true
}
