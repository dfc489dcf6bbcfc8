package ber

import (
	"fmt"
	"strconv"
	"strings"
)

// OID is the contents octets of an OBJECT IDENTIFIER, so it compares with == and
// serves as a map key. The empty OID stands for none.
type OID string

const (
	maxOIDSize = 64
	// maxArcSize keeps an arc within 63 bits.
	maxArcSize = 9
)

func validOID(content []byte) bool {
	size := 0
	for _, octet := range content {
		if size == 0 && octet == 0x80 || size == maxArcSize { // X.690 §8.19.2: arcs are not padded
			return false
		}
		if size++; octet < 0x80 {
			size = 0
		}
	}
	return size == 0 && len(content) > 0 && len(content) <= maxOIDSize
}

// ParseOID reads dotted text such as "0.4.0.1.1.1.0.0". Empty text gives the empty OID.
func ParseOID(text string) (OID, error) {
	if text == "" {
		return "", nil
	}
	content := make([]byte, 0, maxOIDSize)
	var first uint64
	count, ok := 0, true
	for part := range strings.SplitSeq(text, ".") {
		arc, err := strconv.ParseUint(part, 10, 63)
		ok = ok && err == nil
		switch count++; count {
		case 1:
			first = arc
		case 2: // X.690 §8.19.4: the first two arcs share a number.
			ok = ok && (first == 2 || first < 2 && arc < 40)
			content = appendBase128(content, 40*first+arc)
		default:
			content = appendBase128(content, arc)
		}
	}
	if !ok || !validOID(content) {
		return "", fmt.Errorf("%w: %q is not an object identifier such as 0.4.0.1.1.1.0.0", ErrValue, text)
	}
	return OID(content), nil
}

// MustOID is ParseOID for constants.
func MustOID(text string) OID {
	oid, err := ParseOID(text)
	if err != nil {
		panic(err)
	}
	return oid
}

// String returns the dotted text.
func (o OID) String() string {
	text := make([]byte, 0, 64)
	var arc uint64
	for i := range len(o) {
		if arc = arc<<7 | uint64(o[i]&0x7f); o[i] >= 0x80 {
			continue
		}
		if len(text) == 0 {
			first := min(arc/40, 2)
			text, arc = append(text, '0'+byte(first)), arc-40*first
		}
		text, arc = strconv.AppendUint(append(text, '.'), arc, 10), 0
	}
	return string(text)
}
