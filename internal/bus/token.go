package bus

import (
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
