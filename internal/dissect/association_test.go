package dissect

import (
	"encoding/base64"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/tcap"
	"github.com/chappe/chappe/internal/ss7/uptrose"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

func TestARelayedComponentIsShownUnlessItHasAPIN(t *testing.T) {
	for _, c := range []struct {
		pin            string
		secrets, shown bool
	}{{"", false, true}, {"4711", false, false}, {"4711", true, true}} {
		argument, err := uptrose.Marshal(&uptrose.RegisterArg{Request: uptrose.Request{Credentials: &uptrose.Credentials{Identity: "1", PIN: c.pin}}, Kind: uptrose.Incoming})
		if err != nil {
			t.Fatal(err)
		}
		info := append([]byte{2, 2, 0x22, 0x4d}, argument...)
		for _, arg := range []*inapv1.InitialAssociationDPArg{
			{ServiceKey: 9, Component: &inapv1.Component{Component: &inapv1.Component_ComponentInfo{ComponentInfo: info}}},
			{ServiceKey: 9, UsiInformation: info},
		} {
			u := user{inapv1.Dialect_DIALECT_ITU_CS3}
			code, parameter, err := inap.EncodeOperation(nil, u.dialect, &inapv1.Operation{Argument: &inapv1.Operation_InitialAssociationDp{InitialAssociationDp: arg}})
			if err != nil {
				t.Fatal(err)
			}
			d, m, out := &Dissector{options: Options{ShowSecrets: c.secrets}}, new(Message), new(Component)
			d.parameter(m, u, tcap.Component{Kind: tcap.Invoke, HasOperation: true, Operation: tcap.Code{Local: code}, Parameter: parameter}, out)
			if strings.Contains(string(out.Value), base64.StdEncoding.EncodeToString(info)) != c.shown || m.Hidden == c.shown || !strings.Contains(out.Detail, "key 9") {
				t.Errorf("%+v: %s, %s", c, out.Detail, out.Value)
			}
		}
	}
}
