package exchange

import (
	"fmt"
	"strings"

	"github.com/chappe/chappe/internal/ss7/ber"
	"github.com/chappe/chappe/internal/ss7/inap"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// Dialect is the protocol in which the switch asks. The zero value is ETSI CS-1.
type Dialect uint8

var dialects = []struct {
	name      string
	inap      inapv1.Dialect
	noContext bool
}{
	{name: "etsi-cs1", inap: inapv1.Dialect_DIALECT_ETSI_CS1},
	{name: "itu-cs1", inap: inapv1.Dialect_DIALECT_ITU_CS1},
	{name: "etsi-cs2", inap: inapv1.Dialect_DIALECT_ETSI_CS2},
	{name: "itu-cs2", inap: inapv1.Dialect_DIALECT_ITU_CS2},
	{name: "itu-cs3", inap: inapv1.Dialect_DIALECT_ITU_CS3},
	{name: "no-context", inap: inapv1.Dialect_DIALECT_ETSI_CS1, noContext: true},
	{name: "cap-v2", inap: inapv1.Dialect_DIALECT_CAP_V2},
}

// DialectNames lists what UnmarshalText takes.
func DialectNames() (names []string) {
	for _, d := range dialects {
		names = append(names, d.name)
	}
	return names
}

func (d Dialect) String() string { return dialects[d].name }

// UnmarshalText reads a dialect's name.
func (d *Dialect) UnmarshalText(text []byte) error {
	for i, known := range dialects {
		if strings.EqualFold(known.name, string(text)) {
			*d = Dialect(i)
			return nil
		}
	}
	return fmt.Errorf("dialect %q: use one of %s", text, strings.Join(DialectNames(), ", "))
}

// NumberDP returns the detection point at which a switch of this dialect triggers on dialled numbers.
func (d Dialect) NumberDP() DP {
	if d.mobile() {
		return CollectedInfo
	}
	return AnalysedInformation
}

func (d Dialect) inap() inapv1.Dialect { return dialects[d].inap }
func (d Dialect) mobile() bool         { return d.inap() == inapv1.Dialect_DIALECT_CAP_V2 }

func (d Dialect) ssn() uint8 {
	if d.mobile() {
		return 146
	}
	return 241
}

func (d Dialect) context() ber.OID {
	if dialects[d].noContext {
		return ""
	}
	oid, _ := inap.Context{Dialect: d.inap(), Interface: inapv1.Interface_INTERFACE_SSF_GENERIC}.OID() // every dialect has it
	return ber.MustOID(oid)
}
