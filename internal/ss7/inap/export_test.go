package inap

// OIDs returns every application context that ParseContext knows, in no order.
func OIDs() []string {
	oids := make([]string, 0, len(contextByOID))
	for oid := range contextByOID {
		if oid != "" {
			oids = append(oids, oid)
		}
	}
	return oids
}
