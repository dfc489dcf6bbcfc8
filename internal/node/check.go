package node

import (
	"fmt"

	"github.com/nats-io/nats.go"

	"github.com/chappe/chappe/internal/config"
)

// Check reads the files with which a service logs in to NATS.
func Check(c *config.Config) error {
	options := nats.GetDefaultOptions()
	for _, set := range natsOptions(c.NATS, "") {
		if err := set(&options); err != nil {
			return fmt.Errorf("the files under nats: %w", err)
		}
	}
	// Only signing reads the secret part of the credentials.
	if options.SignatureCB != nil {
		if _, err := options.SignatureCB([]byte("check")); err != nil {
			return fmt.Errorf("nats.credentials_file: %w", err)
		}
	}
	return nil
}
