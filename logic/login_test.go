package logic

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"

	"github.com/chappe/chappe/internal/node/nodetest"
)

func TestMainLogsInWithTheCredentialsFile(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	key := func(kind nkeys.PrefixByte) (nkeys.KeyPair, string) {
		pair, err := nkeys.CreatePair(kind)
		check(err)
		public, err := pair.PublicKey()
		check(err)
		return pair, public
	}
	file := func(text []byte) string {
		path := filepath.Join(t.TempDir(), "file")
		check(os.WriteFile(path, text, 0o600))
		return path
	}
	operator, operatorID := key(nkeys.PrefixByteOperator)
	account, accountID := key(nkeys.PrefixByteAccount)
	user, userID := key(nkeys.PrefixByteUser)
	accountToken, err := jwt.NewAccountClaims(accountID).Encode(operator)
	check(err)
	userToken, err := jwt.NewUserClaims(userID).Encode(account)
	check(err)
	seed, err := user.Seed()
	check(err)
	credentials, err := jwt.FormatUserConfig(userToken, seed)
	check(err)

	accounts := new(server.MemAccResolver)
	check(accounts.Store(accountID, accountToken))
	s, err := server.NewServer(&server.Options{
		Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true, AuthTimeout: nodetest.Patience.Seconds(),
		TrustedKeys: []string{operatorID}, AccountResolver: accounts,
	})
	check(err)
	s.Start()
	defer s.Shutdown()
	if !s.ReadyForConnections(nodetest.Patience) {
		t.Fatal("NATS is not ready")
	}

	run := func(credentialsFile string) (string, error) {
		ctx, stop := context.WithTimeout(t.Context(), nodetest.Patience)
		defer stop()
		path := file(fmt.Appendf(nil, "nats: {credentials_file: %q}", credentialsFile))
		var out strings.Builder
		service := Service{Name: "freephone", Procedure: func(*Call) {}, Ready: stop}
		err := service.main(ctx, flag.NewFlagSet("", flag.ContinueOnError), []string{"--config", path, "--nats", s.ClientURL()}, &out, io.Discard)
		return out.String(), err
	}
	if out, err := run(file(credentials)); err != nil || out != "ready\n" {
		t.Errorf("with credentials: %q, %v", out, err)
	}
	if out, err := run(""); err == nil || !strings.Contains(strings.ToLower(err.Error()), "authorization") {
		t.Errorf("without: %q, %v", out, err)
	}
}
