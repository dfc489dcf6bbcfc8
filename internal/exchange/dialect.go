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

// INAP returns the version of the protocol.
func (d Dialect) INAP() inapv1.Dialect { return dialects[d].inap }

// SSN returns the usual subsystem.
func (d Dialect) SSN() uint8 {
	if d.mobile() {
		return 146
	}
	return 241
}

// HasDPSpecific reports whether the dialect has an operation for each detection point.
func (d Dialect) HasDPSpecific() bool {
	_, ok := d.context(inapv1.Interface_INTERFACE_SSF_DP_SPECIFIC)
	return ok && !dialects[d].noContext
}

func (d Dialect) mobile() bool { return d.INAP() == inapv1.Dialect_DIALECT_CAP_V2 }

// segmented reports whether the dialect has call party handling.
func (d Dialect) segmented() bool { return inap.Lookup(inap.OpSplitLeg).Has(d.INAP()) }

func (d Dialect) context(i inapv1.Interface) (ber.OID, bool) {
	oid, ok := inap.Context{Dialect: d.INAP(), Interface: i}.OID()
	if !ok || dialects[d].noContext {
		return "", ok
	}
	return ber.MustOID(oid), true
}
