package inap

import (
	"fmt"

	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// dialects is a set, with bit n for the dialect numbered n.
type dialects uint32

const (
	etsi1 dialects = 1 << inapv1.Dialect_DIALECT_ETSI_CS1
	itu1  dialects = 1 << inapv1.Dialect_DIALECT_ITU_CS1
	etsi2 dialects = 1 << inapv1.Dialect_DIALECT_ETSI_CS2
	itu2  dialects = 1 << inapv1.Dialect_DIALECT_ITU_CS2
	itu3  dialects = 1 << inapv1.Dialect_DIALECT_ITU_CS3
	cap2  dialects = 1 << inapv1.Dialect_DIALECT_CAP_V2

	everyDialect = etsi1 | itu1 | etsi2 | itu2 | itu3 | cap2

	// tolerated marks what ITU CS-1 has beyond ETSI CS-1. ETS 300 374-1 has an SCF
	// recognise such parameters, and a dialogue without a context may be either.
	tolerated dialects = 1
)

// setOf returns the empty set for a dialect that does not exist.
func setOf(dialect inapv1.Dialect) dialects { return 1 << uint32(dialect) & everyDialect }

// reads reports whether a reader of the dialect takes an operation or error that the set has.
func (set dialects) reads(dialect inapv1.Dialect) bool {
	return set&setOf(dialect) != 0 || setOf(dialect) == etsi1 && set&itu1 != 0
}

var dialectNames = map[inapv1.Dialect]string{
	inapv1.Dialect_DIALECT_ETSI_CS1: "ETSI CS-1",
	inapv1.Dialect_DIALECT_ITU_CS1:  "ITU CS-1",
	inapv1.Dialect_DIALECT_ETSI_CS2: "ETSI CS-2",
	inapv1.Dialect_DIALECT_ITU_CS2:  "ITU CS-2",
	inapv1.Dialect_DIALECT_ITU_CS3:  "ITU CS-3",
	inapv1.Dialect_DIALECT_CAP_V2:   "CAP v2",
}

// DialectName returns a name for people, such as "ITU CS-3".
func DialectName(dialect inapv1.Dialect) string {
	if name, ok := dialectNames[dialect]; ok {
		return name
	}
	return fmt.Sprintf("dialect %d", dialect)
}

// Context is what an application context says about a dialogue.
type Context struct {
	Dialect   inapv1.Dialect
	Interface inapv1.Interface
}

// ParseContext returns the meaning of an application context in dotted text. Empty
// text, for a dialogue without one, gives ETSI CS-1 and the generic interface.
func ParseContext(oid string) (Context, bool) {
	c, ok := contextByOID[oid]
	return c, ok
}

// OID returns the application context in dotted text, if the dialect has the interface.
func (c Context) OID() (string, bool) {
	oid, ok := oidByContext[c]
	return oid, ok
}

var contextByOID, oidByContext = contexts()

func contexts() (map[string]Context, map[Context]string) {
	const (
		ssfGeneric    = inapv1.Interface_INTERFACE_SSF_GENERIC
		ssfDPSpecific = inapv1.Interface_INTERFACE_SSF_DP_SPECIFIC
		ssfAssist     = inapv1.Interface_INTERFACE_SSF_ASSIST
		ssfService    = inapv1.Interface_INTERFACE_SSF_SERVICE_MANAGEMENT
		srf           = inapv1.Interface_INTERFACE_SRF
		scfGeneric    = inapv1.Interface_INTERFACE_SCF_GENERIC
		scfDPSpecific = inapv1.Interface_INTERFACE_SCF_DP_SPECIFIC
		scfTraffic    = inapv1.Interface_INTERFACE_SCF_TRAFFIC_MANAGEMENT
		scfService    = inapv1.Interface_INTERFACE_SCF_SERVICE_MANAGEMENT
		scfStatus     = inapv1.Interface_INTERFACE_SCF_STATUS_REPORTING
		scfTrigger    = inapv1.Interface_INTERFACE_SCF_TRIGGER_MANAGEMENT

		cusfGeneric       = inapv1.Interface_INTERFACE_CUSF_GENERIC
		cusfDPSpecific    = inapv1.Interface_INTERFACE_CUSF_DP_SPECIFIC
		scfCUSFGeneric    = inapv1.Interface_INTERFACE_SCF_CUSF_GENERIC
		scfCUSFDPSpecific = inapv1.Interface_INTERFACE_SCF_CUSF_DP_SPECIFIC
	)
	type arcs = map[int]inapv1.Interface
	fromCS2 := arcs{
		4: ssfGeneric, 5: ssfDPSpecific, 6: ssfAssist, 7: ssfService, 8: scfGeneric, 9: scfDPSpecific,
		10: scfTraffic, 11: scfService, 12: scfStatus, 13: scfTrigger, 14: srf,
	}
	byOID := map[string]Context{"": {inapv1.Dialect_DIALECT_ETSI_CS1, ssfGeneric}}
	byContext := map[Context]string{}
	add := func(dialect inapv1.Dialect, pattern string, interfaces arcs) {
		for arc, i := range interfaces {
			oid, c := fmt.Sprintf(pattern, arc), Context{dialect, i}
			byOID[oid], byContext[c] = c, oid
		}
	}
	add(inapv1.Dialect_DIALECT_ETSI_CS1, "0.4.0.1.1.1.%d.0", arcs{
		0: ssfGeneric, 1: ssfAssist, 2: srf, 3: scfGeneric, 4: scfTraffic, 5: scfService, 6: ssfService,
	})
	add(inapv1.Dialect_DIALECT_ITU_CS1, "0.0.17.1218.1.%d.0", arcs{
		0: ssfGeneric, 1: ssfDPSpecific, 2: ssfAssist, 3: srf, 4: scfGeneric, 5: scfDPSpecific,
		6: scfTraffic, 7: scfService, 8: ssfService, 9: scfStatus,
	})
	add(inapv1.Dialect_DIALECT_ETSI_CS2, "0.4.0.1.1.20.3.%d", arcs{
		4: ssfGeneric, 6: ssfAssist, 7: ssfService, 8: scfGeneric, 10: scfTraffic, 11: scfService, 13: scfTrigger,
	})
	add(inapv1.Dialect_DIALECT_ITU_CS2, "0.0.17.1228.2.3.%d", fromCS2)
	add(inapv1.Dialect_DIALECT_ITU_CS3, "0.0.17.1238.3.%d.0", fromCS2)
	add(inapv1.Dialect_DIALECT_CAP_V2, "0.4.0.0.1.0.%d.1", arcs{50: ssfGeneric, 51: ssfAssist, 52: srf})
	add(inapv1.Dialect_DIALECT_ETSI_CS2, "0.4.0.1.1.20.3.%d", arcs{25: scfCUSFGeneric, 26: cusfGeneric})
	add(inapv1.Dialect_DIALECT_ITU_CS2, "0.0.17.1228.2.3.%d", arcs{25: scfCUSFDPSpecific, 26: cusfDPSpecific})
	add(inapv1.Dialect_DIALECT_ITU_CS3, "0.0.17.1238.3.%d.0", arcs{
		25: scfCUSFDPSpecific, 26: cusfDPSpecific, 29: scfCUSFGeneric, 30: cusfGeneric,
	})
	// ETSI CS-2 keeps the ITU's context for the SRF.
	byContext[Context{inapv1.Dialect_DIALECT_ETSI_CS2, srf}] = byContext[Context{inapv1.Dialect_DIALECT_ITU_CS2, srf}]
	return byOID, byContext
}
