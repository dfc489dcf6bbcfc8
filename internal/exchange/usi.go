package exchange

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/exchange/journal"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
)

// USI is information between a terminal and a service.
type USI struct {
	Service *inapv1.USIServiceIndicator
	Data    []byte
}

func (u *USI) details() []string {
	if u == nil {
		return nil
	}
	return []string{"service " + journal.Service(u.Service), "data " + hex.EncodeToString(u.Data)}
}

type usiRequest struct {
	leg     uint32
	service string
}

// SendUSI passes information from a phone in a call to each SCF that has asked for it.
func (x *Exchange) SendUSI(now time.Time, number string, u *USI) error {
	return x.onLine(now, number, func(from *line) error {
		if from.leg == nil {
			return fmt.Errorf("%s cannot send USI: it is not in a call", number)
		}
		x.hear(from, SendsUSI, u.details()...)
		for _, each := range x.all() {
			each.reportUSI(from, u)
		}
		return nil
	})
}

func (x *Exchange) reportUSI(from *line, u *USI) {
	for _, a := range x.associations {
		for _, l := range a.legs() {
			if slices.Contains(a.listens, usiRequest{l.id, journal.Service(u.Service)}) && slices.Contains(l.terminals(), from) {
				x.invoke(a.dialogue, &inapv1.Operation{Argument: &inapv1.Operation_ReportUtsi{
					ReportUtsi: &inapv1.ReportUTSIArg{UsiServiceIndicator: u.Service, LegId: l.id, UsiInformation: u.Data},
				}})
			}
		}
	}
}

// terminals returns the phones that signalling on a leg reaches, which a ringing one is among.
func (l *leg) terminals() []*line {
	lines := l.parties(nil)
	if len(lines) > 0 {
		return lines
	}
	for range maxHops {
		if l.line != nil {
			return []*line{l.line}
		}
		far := cmp.Or(l.far, l.across)
		if far == nil || far.segment == nil || len(far.segment.legs) != 2 {
			break
		}
		l = without(slices.Clone(far.segment.legs), far)[0]
	}
	return nil
}

// converse carries out the SCF's side of USI.
func (x *Exchange) converse(a *association, in invocation) error {
	if arg := in.op.GetSendStui(); arg != nil {
		l := a.leg(arg.GetLegId())
		if l == nil {
			return errNoLeg(arg.GetLegId())
		}
		u := &USI{arg.GetUsiServiceIndicator(), arg.GetUsiInformation()}
		for _, to := range l.terminals() {
			x.emit(Event{Kind: ToLine, Line: to.Number, Label: ReceivesUSI, Details: u.details(), Data: u.Data})
		}
		return nil
	}
	arg := in.op.GetRequestReportUtsi()
	if arg == nil {
		return errUnknown
	}
	if len(a.listens)+len(arg.GetRequestedUtsiList()) > maxRequests {
		return errTooMuch
	}
	for _, wanted := range arg.GetRequestedUtsiList() {
		r := usiRequest{cmp.Or(wanted.GetLegId(), arg.GetLegId(), callingLeg), journal.Service(wanted.GetUsiServiceIndicator())}
		if a.listens = without(a.listens, r); wanted.GetUsiMonitorMode() == inapv1.USIMonitorMode_USI_MONITOR_MODE_MONITORING_ACTIVE {
			a.listens = append(a.listens, r)
		}
	}
	return nil
}
