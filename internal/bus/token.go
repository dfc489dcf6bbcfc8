package bus

import (
	"encoding/hex"
	"fmt"
	"strings"
)

// Token makes outside text safe as one token of a subject or a key. Letters,
// digits and dashes stay; any other byte becomes _ and two hex digits.
func Token(text string) string {
	if text == "" {
		return "_"
	}
	var b strings.Builder
	for _, c := range []byte(text) {
		if c >= '0' && c <= '9' || c >= 'a' && c <= 'z' || c >= 'A' && c <= 'Z' || c == '-' {
			b.WriteByte(c)
		} else {
			fmt.Fprintf(&b, "_%02x", c)
		}
	}
	return b.String()
}

// Untoken is the reverse of Token.
func Untoken(token string) string {
	parts := strings.Split(token, "_")
	text := []byte(parts[0])
	for _, part := range parts[1:] {
		if len(part) >= 2 {
			text, _ = hex.AppendDecode(text, []byte(part[:2])) // Token wrote only hex here
			text = append(text, part[2:]...)
		}
	}
	return string(text)
}
