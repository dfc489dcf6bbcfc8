package logic

import (
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/chappe/chappe/internal/bus"
	"github.com/chappe/chappe/internal/node/nodetest"
)

func TestInAClusterARequestWaitsForAListenerThatMoves(t *testing.T) {
	sdf := nodetest.New(t).Join("sdf").Bus.Conn()
	url := sdf.ConnectedUrl()
	conn, err := nats.Connect(url+","+strings.Replace(url, "127.0.0.1", "localhost", 1), nats.DontRandomize())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	a, err := newAsker(conn, bus.NewBatcher(conn, func(string, error) {}), "chappe")
	if err != nil {
		t.Fatal(err)
	}
	go func() {
		for conn.Stats().InMsgs == 0 && !conn.IsClosed() { // until the server has said that nobody listens
			time.Sleep(time.Millisecond)
		}
		_, _ = sdf.Subscribe("chappe.sdf.modify", func(m *nats.Msg) { _ = m.Respond([]byte("here")) })
	}()
	if answer, err := a.askAny(t.Context(), "sdf.modify", new(emptypb.Empty), nodetest.Patience); string(answer) != "here" {
		t.Errorf("%q, %v", answer, err)
	}
}
