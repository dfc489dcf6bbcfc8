package upt

// CallSettings are those of the call procedures.
type CallSettings struct{}
