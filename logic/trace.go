package logic

import "go.opentelemetry.io/otel/propagation"

// JoinTrace makes the dialogue part of another's trace, given as a W3C traceparent, from this step on.
// It is not in the journal, so it may depend on whether the call is traced. An empty parent changes nothing.
func (c *Call) JoinTrace(parent string) {
	if parent == "" || c.replaying() {
		return
	}
	c.result.TraceParent = parent
	c.ctx = propagation.TraceContext{}.Extract(c.ctx, propagation.MapCarrier{"traceparent": parent})
}
