package relay

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync/atomic"

	"github.com/chappe/chappe/internal/broker"
	"github.com/chappe/chappe/internal/cafile"
	"github.com/chappe/chappe/internal/door"
	"github.com/chappe/chappe/internal/node"
)

// ownDoor is how we reach the server to which partners connect.
type ownDoor struct {
	url    string
	secure *tls.Config
	close  func()
}

func openDoor(env *node.Env, partners []door.Partner) (own *ownDoor, err error) {
	c := env.Config.Border
	own = &ownDoor{url: c.URL, close: func() {}}
	if len(partners) == 0 {
		return own, nil
	}
	if c.URL != "" {
		if own.secure, err = clientTLS(c.URL, c.CAFile); err != nil {
			return nil, fmt.Errorf("border.ca_file: %w", err)
		}
		return own, nil
	}
	var serving *tls.Config
	if c.CertFile != "" {
		if serving, own.secure, err = doorTLS(env); err != nil {
			return nil, fmt.Errorf("border.cert_file and key_file: %w", err)
		}
	}
	server, err := broker.StartDoor(c.Listen, door.Accounts(partners), serving, env.Log)
	if err != nil {
		return nil, fmt.Errorf("border.listen: %w", err)
	}
	env.Listening("border", server.Address())
	host, port, _ := net.SplitHostPort(server.Address()) // it is bound, so it is well formed
	if net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	own.url, own.close = "nats://"+net.JoinHostPort(host, port), server.Stop
	return own, nil
}

// doorTLS returns the settings of the embedded door, and of our own connections to it.
func doorTLS(env *node.Env) (server, client *tls.Config, err error) {
	var latest atomic.Pointer[tls.Certificate]
	load := func() error {
		certificate, err := tls.LoadX509KeyPair(env.Config.Border.CertFile, env.Config.Border.KeyFile)
		if err == nil {
			latest.Store(&certificate)
		}
		return err
	}
	// Each connection reads the files again, so a renewed certificate needs no restart.
	server = &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
		if err := load(); err != nil {
			env.Log.Warn("kept the door's last certificate", "error", err)
		}
		return latest.Load(), nil
	}}
	// The certificate does not name loopback, so it is compared whole.
	client = &tls.Config{MinVersion: tls.VersionTLS12, InsecureSkipVerify: true, VerifyConnection: func(s tls.ConnectionState) error {
		if !bytes.Equal(s.PeerCertificates[0].Raw, latest.Load().Certificate[0]) {
			return errors.New("the server is not our own door")
		}
		return nil
	}}
	return server, client, load()
}

// clientTLS returns nil for a door without TLS. Without a file, the system's authorities count.
func clientTLS(url, caFile string) (secure *tls.Config, err error) {
	if strings.HasPrefix(strings.ToLower(strings.TrimSpace(url)), "tls:") {
		secure = &tls.Config{MinVersion: tls.VersionTLS12}
	}
	if secure == nil || caFile == "" {
		return secure, nil
	}
	if secure.RootCAs, err = cafile.Read(caFile); err != nil {
		return nil, err
	}
	return secure, nil
}
