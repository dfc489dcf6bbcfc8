package sccpuser

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/chappe/chappe/internal/ss7/sccp"
	sccpv1 "github.com/chappe/chappe/proto/chappe/sccp/v1"
)

func TestAddressesCrossTheBusUnchanged(t *testing.T) {
	var room ProtoAddress // used again, so nothing may stay from the address before
	for _, c := range []struct {
		a sccp.Address
		p *sccpv1.Address
	}{
		{
			sccp.Address{National: true, HasPC: true, PC: 7, ZeroSSN: true, GT: sccp.GlobalTitle{Format: 4, TranslationType: 9, Plan: 7, Nature: 3, NotBCD: true, Digits: sccp.MustDigits("0f")}},
			&sccpv1.Address{National: true, PointCode: proto.Uint32(7), ZeroSsn: true, GlobalTitle: &sccpv1.GlobalTitle{
				Format: 4, TranslationType: 9, NumberingPlan: 7, NatureOfAddress: 3, EncodingScheme: proto.Uint32(0), Digits: "0f",
			}},
		},
		{sccp.GTAddress(sccp.MustDigits("44"), 6), &sccpv1.Address{Ssn: 6, GlobalTitle: &sccpv1.GlobalTitle{Format: 4, NumberingPlan: 1, NatureOfAddress: 4, Digits: "44"}}},
		{sccp.SSNAddress(0, 8), &sccpv1.Address{RouteOnSsn: true, PointCode: proto.Uint32(0), Ssn: 8}},
	} {
		if got := room.Set(&c.a); !proto.Equal(got, c.p) {
			t.Errorf("%v became %v", c.a, got)
		}
		if got, err := AddressFromProto(c.p); err != nil || got != c.a {
			t.Errorf("%v became %v, %v", c.p, got, err)
		}
	}
}

func TestValuesThatDoNotFitAreNamed(t *testing.T) {
	for want, p := range map[string]*sccpv1.Address{
		"point code 16384":     {PointCode: proto.Uint32(16384)},
		"subsystem number 256": {Ssn: 256},
		"format 0":             {GlobalTitle: &sccpv1.GlobalTitle{Digits: "44"}},
		"numbering plan 16":    {GlobalTitle: &sccpv1.GlobalTitle{Format: 3, NumberingPlan: 16}},
		`"+44"`:                {GlobalTitle: &sccpv1.GlobalTitle{Format: 4, Digits: "+44"}},
	} {
		if _, err := AddressFromProto(p); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %s", p, err, want)
		}
	}
}
