package backupfile

import (
	"bytes"
	"slices"
	"testing"

	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func sample(t testing.TB, parts ...*sdfv1.BackupPart) []byte {
	t.Helper()
	var file bytes.Buffer
	w := NewWriter(&file)
	w.Setting("route.a", []byte{1, 0, 2})
	for _, part := range parts {
		if err := w.Part(part); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

var first, last = &sdfv1.BackupPart{Header: &sdfv1.BackupHeader{Profiles: 7}, Data: []byte("one")}, &sdfv1.BackupPart{Index: 1, Last: true, Data: []byte("two")}

func TestABackupIsReadAsWritten(t *testing.T) {
	var data []byte
	contents, err := Read(bytes.NewReader(sample(t, first, last)), func(p *sdfv1.BackupPart) error { data = append(data, p.Data...); return nil })
	if err != nil || string(data) != "onetwo" || contents.Header.Profiles != 7 || string(contents.Settings["route.a"]) != "\x01\x00\x02" {
		t.Errorf("got %q, %+v, %v", data, contents, err)
	}
}

func TestEveryCutAndEveryFlippedBitIsRefused(t *testing.T) {
	whole := sample(t, first, last)
	check := func(file []byte, want ...error) {
		t.Helper()
		if _, err := Read(bytes.NewReader(file), nil); !slices.Contains(want, err) {
			t.Fatalf("%x gave %v, want one of %v", file, err, want)
		}
	}
	for i := range whole {
		if i >= len(mark) {
			check(whole[:i], errShort)
		}
		for bit := range 8 {
			flipped := bytes.Clone(whole)
			flipped[i] ^= 1 << bit
			check(flipped, errDamaged, errShort, errForeign, errLater)
		}
	}
	check(nil, errForeign)
	check([]byte("number,pin,terminal\n"), errForeign)
	check([]byte(mark+"\x02"), errLater)
	check(append(whole, 0), errDamaged)
	check(sample(t, first), errDamaged)
	check(sample(t, last), errDamaged)
}

func FuzzRead(f *testing.F) {
	f.Add(sample(f, first, last))
	f.Fuzz(func(t *testing.T, file []byte) {
		if contents, err := Read(bytes.NewReader(file), nil); err == nil && contents.Header == nil {
			t.Error("accepted a backup without a header")
		}
	})
}
