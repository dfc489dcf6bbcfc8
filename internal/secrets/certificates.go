package secrets

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"time"

	"github.com/chappe/chappe/internal/textfile"
)

const (
	authorityLife = 20 * 365 * 24 * time.Hour
	maxPEM        = 64 << 10
)

var (
	asServer = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth}
	asClient = []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}
	asBoth   = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth}
)

// authority signs the certificates of one kind of connection. Its key is read only when
// there is something to sign, so it may be kept elsewhere.
type authority struct {
	*folder
	name string
	cert *x509.Certificate
	life time.Duration
}

func (f *folder) authority(network, kind string, life time.Duration) authority {
	a := authority{folder: f, name: "authorities/" + kind, life: life}
	if !f.has(a.name + ".crt") {
		template := &x509.Certificate{
			Subject: pkix.Name{CommonName: network + " " + kind}, KeyUsage: x509.KeyUsageCertSign,
			IsCA: true, BasicConstraintsValid: true, MaxPathLenZero: true,
		}
		key := f.key(a.name)
		f.sign(a.name, template, template, key, key, time.Now().Add(authorityLife))
	}
	a.cert = f.certificate(a.name)
	return a
}

// issue makes NAME.key and NAME.crt where they are missing, and checks them. The first host is the holder's name.
func (a authority) issue(name string, usage []x509.ExtKeyUsage, hosts ...string) {
	if !a.has(name+".crt") && a.err == nil {
		template := &x509.Certificate{Subject: pkix.Name{CommonName: hosts[0]}, KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: usage}
		for _, host := range hosts {
			if ip := net.ParseIP(host); ip != nil {
				template.IPAddresses = append(template.IPAddresses, ip)
			} else {
				template.DNSNames = append(template.DNSNames, host)
			}
		}
		end := time.Now().Add(a.life)
		if end.After(a.cert.NotAfter) {
			end = a.cert.NotAfter
		}
		signer := a.key(a.name)
		a.sign(name, template, a.cert, a.key(name), signer, end)
	}
	cert, key := a.certificate(name), a.key(name)
	if a.err != nil {
		return
	}
	const renew = "delete this file and run the command again"
	roots := x509.NewCertPool()
	roots.AddCert(a.cert)
	if _, err := cert.Verify(x509.VerifyOptions{Roots: roots, KeyUsages: usage}); err != nil {
		a.failf(name+".crt", "%w: %s", err, renew)
	}
	if public, ok := key.Public().(interface{ Equal(crypto.PublicKey) bool }); !ok || !public.Equal(cert.PublicKey) {
		a.failf(name+".crt", "it is not for the key beside it: %s", renew)
	}
	for _, host := range hosts {
		if cert.VerifyHostname(host) != nil {
			a.failf(name+".crt", "it is not for %s: %s", host, renew)
		}
	}
	if r := &a.report; r.Expires.IsZero() || cert.NotAfter.Before(r.Expires) {
		r.Expires = cert.NotAfter
	}
}

func (f *folder) sign(name string, template, parent *x509.Certificate, key, signer crypto.Signer, end time.Time) {
	if f.err != nil {
		return
	}
	template.NotBefore, template.NotAfter = time.Now().Add(-time.Hour), end // the cluster's clock may be behind ours
	der, err := x509.CreateCertificate(rand.Reader, template, parent, key.Public(), signer)
	if err != nil {
		f.failf(name+".crt", "%w", err)
	}
	f.create(name+".crt", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))
}

// key reads NAME.key. It makes one only if no certificate is there to say that it was lost.
func (f *folder) key(name string) crypto.Signer {
	file := name + ".key"
	if !f.has(file) {
		if f.has(name + ".crt") {
			f.failf(file, "it is missing: put it back, or delete its certificate too for a new pair")
		}
		var der []byte
		key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
		if err == nil {
			der, err = x509.MarshalPKCS8PrivateKey(key)
		}
		if err != nil {
			f.failf(file, "%w", err)
		}
		f.create(file, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
	}
	key, _ := x509.ParsePKCS8PrivateKey(f.readPEM(file))
	signer, ok := key.(crypto.Signer)
	if !ok {
		f.failf(file, "it holds no private key in PKCS #8 and PEM")
	}
	return signer
}

func (f *folder) certificate(name string) *x509.Certificate {
	cert, err := x509.ParseCertificate(f.readPEM(name + ".crt"))
	if err != nil {
		f.failf(name+".crt", "it holds no certificate in PEM")
	}
	return cert
}

func (f *folder) readPEM(name string) []byte {
	if f.err != nil {
		return nil
	}
	var text []byte
	text, f.err = textfile.Read(f.path(name), maxPEM)
	if block, _ := pem.Decode(text); block != nil {
		return block.Bytes
	}
	return nil
}
