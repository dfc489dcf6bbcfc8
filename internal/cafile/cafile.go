// Package cafile reads the authorities by which a TLS peer is trusted.
package cafile

import (
	"crypto/x509"
	"fmt"

	"github.com/chappe/chappe/internal/textfile"
)

// maxSize is many times that of a system's whole bundle.
const maxSize = 4 << 20

// Read returns the certificates of a PEM file, which must have at least one.
func Read(path string) (*x509.CertPool, error) {
	text, err := textfile.Read(path, maxSize)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s holds no PEM certificate", path)
	}
	return pool, nil
}
