package relay

import (
	"crypto/tls"
	"fmt"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/door"
)

// Check reads every key and certificate that c names.
func Check(c config.Border) error {
	if _, err := door.Partners(c); err != nil {
		return err
	}
	if _, err := clientTLS(c.URL, c.CAFile); err != nil {
		return fmt.Errorf("border.ca_file: %w", err)
	}
	if c.CertFile != "" {
		if _, err := tls.LoadX509KeyPair(c.CertFile, c.KeyFile); err != nil {
			return fmt.Errorf("border.cert_file and key_file: %w", err)
		}
	}
	for _, p := range c.Partners {
		if _, err := clientTLS(p.URL, p.CAFile); err != nil {
			return fmt.Errorf("the ca_file of partner %s: %w", p.Name, err)
		}
	}
	return nil
}
