package logic

import (
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	logicv1 "github.com/chappe/chappe/proto/chappe/logic/v1"
)

// HandlesParties reports whether the switch's dialect has call party handling, as INAP has from CS-2 on.
func (c *Call) HandlesParties() bool {
	d := c.Switch().GetDialect()
	return d == inapv1.Dialect_DIALECT_ETSI_CS2 || d == inapv1.Dialect_DIALECT_ITU_CS2 || d == inapv1.Dialect_DIALECT_ITU_CS3
}

// Adopt takes charge of a call segment that another dialogue has moved into this one.
func (c *Call) Adopt(segment uint32, legs ...uint32) {
	c.effect(func() { c.result.Arrivals = append(c.result.Arrivals, &logicv1.Arrival{Segment: segment, Legs: legs}) })
}
