package uptlogic

import (
	"strings"

	"github.com/chappe/chappe/internal/config"
	inapv1 "github.com/chappe/chappe/proto/chappe/inap/v1"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/uptlogic/internal/upt"
)

var triggerPoints = map[string]inapv1.EventTypeBCSM{
	"origination-attempt":  inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_ORIG_ATTEMPT,
	"collected-info":       inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_COLLECTED_INFO,
	"analysed-information": inapv1.EventTypeBCSM_EVENT_TYPE_BCSM_ANALYSED_INFORMATION,
}

// settings copies the configuration, whose types the service itself may not import.
func settings(c *config.Config) *upt.Settings {
	u, n := c.UPT, c.Network
	return &upt.Settings{
		Plan: upt.Plan{
			CountryCode: n.CountryCode, NationalPrefix: n.NationalPrefix, InternationalPrefix: n.InternationalPrefix,
			EmergencyNumbers: n.EmergencyNumbers,
		},
		AccessCodes: u.AccessCodes, OutgoingCode: u.OutgoingCode, OwnerCode: u.OwnerCode,
		Menu: upt.Menu(u.Menu), Assistance: u.Assistance,
		Attempts: u.Attempts, MaxProcedures: u.MaxProcedures, FirstDigit: u.FirstDigit, NextDigit: u.NextDigit,
		Card: upt.Card(u.Card),
		LineTrigger: upt.LineTrigger{
			Manage: u.LineTrigger.Manage, ServiceKey: u.LineTrigger.ServiceKey,
			Point: triggerPoints[u.LineTrigger.Point], Timeout: u.LineTrigger.Timeout,
		},
		Announcements: upt.Announcements(u.Announcements),
		Calls:         callSettings(c),
		Roaming:       upt.Roaming(u.Roaming),
	}
}

func callSettings(c *config.Config) upt.CallSettings {
	u := c.UPT.Calls
	s := upt.CallSettings{
		RecordAll: u.RecordAll, NoAnswer: u.NoAnswer, PickupTime: u.PickupTime,
		MaxForwardings: u.MaxForwardings, MaxFollowOn: u.MaxFollowOn, AlertingPattern: u.AlertingPattern, RingingTone: u.RingingTone,
		FollowOnKeys: u.FollowOnKeys, SplitAbroad: u.Split != "never", SplitRegistered: u.Split == "registered",
		CreditPeriod: u.CreditPeriod, RecordPatience: u.RecordPatience, Operations: upt.Operations(u.Operations),
	}
	for _, r := range u.Tariff {
		s.Tariff = append(s.Tariff, upt.Rate{
			Leg: sdfv1.Leg(sdfv1.Leg_value["LEG_"+strings.ToUpper(r.Leg)]), Prefix: r.Prefix,
			Connection: r.Connection, Price: r.Price, Period: r.Period,
		})
	}
	return s
}
