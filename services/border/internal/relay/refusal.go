package relay

import (
	"fmt"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"google.golang.org/protobuf/proto"

	borderv1 "github.com/chappe/chappe/proto/chappe/border/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
)

// refusal is a reason for the border to answer a request itself.
type refusal struct {
	outcome string
	kind    sdfv1.ErrorKind
	problem sdfv1.Problem
	// text has a place for the name of the network that was asked.
	text string
}

const (
	security = sdfv1.ErrorKind_ERROR_KIND_SECURITY
	service  = sdfv1.ErrorKind_ERROR_KIND_SERVICE
)

var (
	noPartner   = &refusal{"unknown_partner", security, sdfv1.Problem_PROBLEM_NO_AGREEMENT, "%q is not under border.partners"}
	noOperation = &refusal{"unknown_operation", security, sdfv1.Problem_PROBLEM_INSUFFICIENT_ACCESS_RIGHTS, "no such operation crosses the border to %s"}
	linkDown    = &refusal{"link_down", service, sdfv1.Problem_PROBLEM_PARTNER_UNREACHABLE, "the link to %s is down"}
	linkLost    = &refusal{"link_down", service, sdfv1.Problem_PROBLEM_PARTNER_UNREACHABLE, "the link to %s is down, and was lost with the request on its way"}
	notServed   = &refusal{"not_served", service, sdfv1.Problem_PROBLEM_PARTNER_UNREACHABLE, "nothing at %s serves this operation now"}
	timedOut    = &refusal{"timed_out", service, sdfv1.Problem_PROBLEM_PARTNER_UNREACHABLE, "%s did not answer in time"}
	stillSilent = &refusal{"silent", service, sdfv1.Problem_PROBLEM_PARTNER_UNREACHABLE, "%s has stopped answering"}
	tooMany     = &refusal{"too_many", service, sdfv1.Problem_PROBLEM_BUSY, "too many requests wait for %s"}
	tooFast     = &refusal{"too_fast", service, sdfv1.Problem_PROBLEM_BUSY, "requests come faster than %s allows"}
	tooLarge    = &refusal{"too_large", service, sdfv1.Problem_PROBLEM_ADMINISTRATIVE_LIMIT_EXCEEDED, "a message to or from %s is over 128 KiB"}
	// A batch would get round the limits on requests, and could answer other questions than were put to the partner.
	batched = &refusal{"batch", service, sdfv1.Problem_PROBLEM_ADMINISTRATIVE_LIMIT_EXCEEDED, "a message to or from %s is a batch"}
)

func (r *refusal) answer(network string) []byte {
	e := &sdfv1.Error{Kind: r.kind, Problem: r.problem, Message: fmt.Sprintf(r.text, network)}
	e.Undelivered = r == linkDown || r == notServed || r == stillSilent
	data, _ := proto.Marshal(&borderv1.Refusal{Error: e}) // only text that is not UTF-8 fails, and %q has escaped that
	return data
}

type metrics struct {
	requests  *prometheus.CounterVec
	up, doors *prometheus.GaugeVec
}

func newMetrics(registry prometheus.Registerer) metrics {
	return metrics{
		promauto.With(registry).NewCounterVec(prometheus.CounterOpts{
			Name: "chappe_border_requests_total", Help: "Requests to partners (out) and from them (in), by what became of them.",
		}, []string{"partner", "direction", "outcome"}),
		promauto.With(registry).NewGaugeVec(prometheus.GaugeOpts{
			Name: "chappe_border_link_up", Help: "1 while connected to a partner's door (out), or to its account at ours (in).",
		}, []string{"partner", "direction"}),
		promauto.With(registry).NewGaugeVec(prometheus.GaugeOpts{
			Name: "chappe_border_doors", Help: "The doors of a partner to which this replica is connected.",
		}, []string{"partner"}),
	}
}
