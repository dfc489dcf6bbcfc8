package door

import (
	"fmt"
	"strings"

	"github.com/chappe/chappe/internal/config"
)

// MaxPayload bounds a message at a door, with its headers.
const MaxPayload = 128 << 10

// Inbox starts the subject of every answer at a door.
const Inbox = "_INBOX."

// Relations are the subjects of all requests at a door.
var Relations = []string{"scf-sdf.*", "sdf-sdf.*", "scf-scf.*"}

// Partner is a configured partner with our keys.
type Partner struct {
	config.Partner
	// Outside is our key at its door, and Inside our key in its account at ours.
	Outside, Inside Key
}

// Partners reads the key files, and checks that no key serves twice.
func Partners(c config.Border) ([]Partner, error) {
	var all []Partner
	ours, theirs := map[string]string{}, map[string]string{}
	for _, configured := range c.Partners {
		p := Partner{Partner: configured}
		var err error
		if p.Outside, err = ReadKey(p.KeyFile); err == nil {
			p.Inside, err = p.Outside.inside()
		}
		if err != nil {
			return nil, fmt.Errorf("the key_file of partner %s: %w", p.Name, err)
		}
		if p.PublicKeyFile != "" {
			if p.PublicKey, err = readPublicKey(p.PublicKeyFile); err != nil {
				return nil, fmt.Errorf("the public_key_file of partner %s: %w", p.Name, err)
			}
		}
		if other, taken := theirs[p.PublicKey]; taken {
			return nil, fmt.Errorf("partners %s and %s have the same public key, so either could pose as the other", other, p.Name)
		}
		theirs[p.PublicKey] = p.Name
		if other, taken := ours[p.Outside.Public]; taken {
			return nil, fmt.Errorf("partners %s and %s have the same key in their key_file, so one could pose as us to the other: make a key for each", other, p.Name)
		}
		ours[p.Outside.Public], ours[p.Inside.Public] = p.Name, p.Name
		all = append(all, p)
	}
	for _, p := range all {
		if other, taken := ours[p.PublicKey]; taken {
			return nil, fmt.Errorf("the public_key of partner %s is our own key for %s: write the one that the partner made", p.Name, other)
		}
	}
	return all, nil
}

// Accounts returns the block of a NATS server's configuration that makes it our door. It holds no secret.
// No account imports or exports, so nothing passes from one partner to another.
func Accounts(partners []Partner) string {
	requests, answers := `"`+strings.Join(Relations, `", "`)+`"`, `"`+Inbox+`>"`
	var b strings.Builder
	user := func(who, key, publish, subscribe string) {
		fmt.Fprintf(&b, `      # %s
      {
        nkey: %s
        allowed_connection_types: [STANDARD]
        permissions: {publish: {allow: [%s]}, subscribe: {allow: [%s]}}
      }
`, who, key, publish, subscribe)
	}
	b.WriteString("accounts {\n")
	for _, p := range partners {
		fmt.Fprintf(&b, "  \"partner-%s\": {\n    limits: {max_connections: 64, max_subscriptions: 256, max_payload: %d}\n    users: [\n", p.Name, MaxPayload)
		user(p.Name+" asks", p.PublicKey, requests, answers)
		user("our border answers", p.Inside.Public, answers, requests)
		b.WriteString("    ]\n  }\n")
	}
	return b.String() + "}\n"
}
