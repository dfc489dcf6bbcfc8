package test

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chappe/chappe/test/harness"
)

// certify writes NAME.pem and NAME.key. Without an issuer it makes an authority.
func certify(t *testing.T, dir, name string, issuer *tls.Certificate) *tls.Certificate {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	succeed(t, err)
	c := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, DNSNames: []string{name + ".example"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		NotAfter: time.Now().Add(time.Hour), IsCA: issuer == nil, BasicConstraintsValid: true,
	}
	issuer = cmp.Or(issuer, &tls.Certificate{Leaf: c, PrivateKey: key})
	der, err := x509.CreateCertificate(rand.Reader, c, issuer.Leaf, key.Public(), issuer.PrivateKey)
	succeed(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	succeed(t, err)
	path := filepath.Join(dir, name)
	succeed(t, os.WriteFile(path+".pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), 0o600))
	succeed(t, os.WriteFile(path+".key", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}), 0o600))
	made, err := tls.LoadX509KeyPair(path+".pem", path+".key")
	succeed(t, err)
	return &made
}

func TestRolesComeFromTheClientCertificate(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	authority := certify(t, dir, "ca", nil)
	for _, name := range []string{"server", "billing", "helpdesk", "visitor"} {
		certify(t, dir, name, authority)
	}
	up := harness.Up(t, "--config", harness.File(t, "chappe.yaml", fmt.Sprintf(`admin:
  tls: {cert_file: %[1]s/server.pem, key_file: %[1]s/server.key, client_ca_file: %[1]s/ca.pem}
  roles: {full: [billing, outsider], read_only: [helpdesk.example]}
`, dir)))
	as := func(name, command string) []string {
		return append(strings.Fields(command), "--admin", up.Addresses["admin"], "--tls-ca", dir+"/ca.pem", "--tls-cert", dir+"/"+name+".pem", "--tls-key", dir+"/"+name+".key")
	}
	harness.Run(t, as("billing", "subscribers add +878100000001")...)
	harness.Run(t, as("billing", "translations set hlr --prefix 447700 --to 100:6")...)
	harness.Run(t, as("billing", "sim run incoming-call --connect "+up.Addresses["m3ua"])...)
	for _, command := range []string{"subscribers remove +878100000001", "translations remove hlr", "backup " + dir + "/b", "capture " + dir + "/c --duration 1s", "restore " + dir + "/ca.pem"} {
		harness.Refused(t, as("helpdesk", command), "helpdesk.example has the read-only role")
	}
	harness.Run(t, as("helpdesk", "subscribers get +878100000001")...)
	harness.Contains(t, harness.Run(t, as("helpdesk", "audit list --actor billing")...), "profile/878100000001", "set-translation", "name=hlr")
	harness.Refused(t, as("visitor", "subscribers list"), "has no role")
	certify(t, dir, "outsider", certify(t, dir, "other-ca", nil))
	harness.Refused(t, as("outsider", "subscribers list"), "cannot reach the admin API", "--tls-cert")
	harness.Refused(t, []string{"subscribers", "list", "--admin", up.Addresses["admin"]}, "if it uses TLS")

	// New certificates need no restart.
	authority = certify(t, dir, "ca", nil)
	certify(t, dir, "server", authority)
	certify(t, dir, "billing", authority)
	harness.Run(t, as("billing", "subscribers list")...)
}
