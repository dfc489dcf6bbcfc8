package admin

import (
	"net"
	"testing"

	"github.com/chappe/chappe/internal/node/nodetest"
)

func TestASilentCallerDoesNotHoldUpAStop(t *testing.T) {
	t.Parallel()
	n := nodetest.New(t)
	n.Config.Admin.Listen = "127.0.0.1:0"
	r := n.Start("admin", Run)
	conn, err := net.Dial("tcp", r.Addresses()["admin"])
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = conn.Close() }()
	if _, err := conn.Read(make([]byte, 1)); err != nil { // the server has begun its handshake
		t.Fatal(err)
	}
	stopped := make(chan struct{})
	go func() {
		r.Stop()
		close(stopped)
	}()
	nodetest.Next(t, stopped)
}
