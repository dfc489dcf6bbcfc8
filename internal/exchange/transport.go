package exchange

import (
	"fmt"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/ss7/inap"
	"github.com/chappe/chappe/internal/ss7/isup"
	"github.com/chappe/chappe/internal/ss7/isup/apm"
)

// What application transport does, as the Label of an Event.
const (
	SendsData = "sends data"
	// Delivers is APM_U_Data, and Reports is APM_U_Error, to an application at the switch.
	Delivers = "delivers"
	Reports  = "reports an error"
	// Discards is data that the switch could not deliver.
	Discards = "discards data"
)

// Address codes a number for explicit addressing. The empty one stays absent.
func Address(number string) (apm.Address, error) {
	n, err := inap.ToQ763(toNumber(number))
	if err != nil || number == "" {
		return "", err
	}
	return apm.NewAddress(n)
}

// DataDetails words application data. Its length is given if it has any, or if always is set.
func DataDetails(d apm.Data, always bool) []string {
	details := []string{fmt.Sprint("context ", d.Context)}
	if always || d.Info != nil {
		details = append(details, d.Size())
	}
	if n, err := d.Origin.Number(); err == nil {
		details = append(details, "from "+numberText(n))
	}
	if n, err := d.Destination.Number(); err == nil {
		details = append(details, "to "+numberText(n))
	}
	return details
}

// SendData has an application at a line's switch send data along the line's call.
func (x *Exchange) SendData(now time.Time, number string, d apm.Data) error {
	return x.sendData(now, number, nil, d)
}

// HangUpWith is HangUp after data that begins in a PRI.
func (x *Exchange) HangUpWith(now time.Time, number string, d apm.Data) error {
	if err := x.sendData(now, number, &isup.Message{Type: isup.PRI}, d); err != nil {
		return err
	}
	return x.HangUp(now, number)
}

func (x *Exchange) sendData(now time.Time, number string, in *isup.Message, d apm.Data) error {
	return x.onLine(now, number, func(l *line) error {
		out := l.leg.trunkBeyond()
		if out == nil {
			return fmt.Errorf("%s cannot send data: it is in no call with another switch", number)
		}
		x.hear(l, SendsData, DataDetails(d, true)...)
		to := isup.Succeeding
		if out.upstream {
			to = isup.Preceding
		}
		return x.trunks.Send(now, out.trunk, to, in, d)
	})
}

// trunkBeyond returns the nearest leg with a circuit in the same call, or nil.
func (l *leg) trunkBeyond() *leg {
	legs := []*leg{l}
	for i := 0; i < len(legs); i++ {
		at := legs[i]
		if at == nil || at.segment == nil {
			continue
		}
		if at.trunk != nil {
			return at
		}
		for _, next := range append(slices.Clone(at.segment.legs), at.far) {
			if !slices.Contains(legs, next) {
				legs = append(legs, next)
			}
		}
	}
	return nil
}

func (x *Exchange) indicateData(i *apm.Indication) {
	failure := []string{fmt.Sprint("context ", i.Data.Context), i.Reason.String()}
	switch i.Kind {
	case apm.UserData:
		x.emit(Event{Kind: Internal, Label: Delivers, Details: DataDetails(i.Data, true), Data: i.Data.Info})
	case apm.UserError:
		x.emit(Event{Kind: Internal, Label: Reports, Details: failure})
	case apm.LocalError:
		x.emit(Event{Kind: Internal, Label: Discards, Details: failure})
	case apm.Discarded:
		x.emit(Event{Kind: Internal, Label: Discards})
	}
}
