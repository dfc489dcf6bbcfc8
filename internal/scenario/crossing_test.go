package scenario

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/node"
	"github.com/chappe/chappe/internal/subject"
	scfv1 "github.com/chappe/chappe/proto/chappe/scf/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

func TestCrossingsAreShownWithoutSecrets(t *testing.T) {
	for _, c := range []struct {
		operation  string
		request    proto.Message
		text, want string
	}{
		{subject.ChainedAuthenticate, new(sdfv1.AuthenticateRequest), `name{identity:"8781"} pin:"4821" response:"abc"`, "ChainedAuthenticate user +8781"},
		{subject.SCFSDFModify, new(sdfv1.ModifyEntryRequest), `name{user_id:"8781"} propose_pin{pin:"4821"}`, "ModifyEntry user +8781, propose pin"},
		{subject.ChainedModify, new(sdfv1.ModifyEntryRequest), `update{credentials{pin:"4821"} update_mask{paths:"language"}}`, "ChainedModify update, language"},
		{subject.ChainedModify, new(sdfv1.ModifyEntryRequest), `register{kind:REGISTRATION_KIND_ALL_CALLS terminals:"331"}`, "ChainedModify register, all calls, at +331"},
		{subject.UpdateShadow, new(sdfv1.UpdateShadowRequest), `user_id:"8781"`, "UpdateShadow remove, user +8781"},
		{
			subject.SCFTransfer, new(scfv1.Transfer), `operations{provide_user_information_result{digits:"4821"}} operations{scf_unbind{error{problem:PROBLEM_NO_AGREEMENT}}}`,
			"ProvideUserInformationResult; ScfUnbind refused no agreement",
		},
	} {
		if err := prototext.Unmarshal([]byte(c.text), c.request); err != nil {
			t.Fatal(err)
		}
		data, _ := proto.Marshal(c.request)
		var got []string
		for _, e := range (Crossing{Crossing: node.Crossing{Operation: c.operation, Request: data}, From: "A", To: "B"}).events() {
			got = append(got, describe(e))
		}
		if strings.Join(got, "; ") != c.want {
			t.Errorf("%s is shown as %q, want %s", c.text, got, c.want)
		}
	}
}

func TestMistakesInStepsAboutNetworks(t *testing.T) {
	const roaming = "agreements: [{provider: gaul}]\ncontrol_points: {Gaul: {}}\n"
	for text, want := range map[string]string{
		"steps: [Chappe asks Gaul Search]":                             "this needs control_points",
		roaming + "steps: [Chappe asks Rome Search]":                   `"Rome" is no control point`,
		roaming + "steps: [Gaul asks Gaul Search]":                     "two different",
		roaming + "steps: [Gaul asks Chappe Serach]":                   "comes one of: Authenticate,",
		roaming + "steps: [the link between Gaul and Chappe explodes]": "is cut, or heals",
		roaming + "steps: [Gaul holds a copy of Eve]":                  "not a telephone number",
	} {
		if _, err := Parse("s.yaml", []byte("phones: {Bob: +44 20 7946 0123}\n"+text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngot  %v\nwant %s", text, err, want)
		}
	}
}
