package uptlogic

import (
	"strings"

	"github.com/chappe/chappe/internal/config"
	sdfv1 "github.com/chappe/chappe/proto/chappe/sdf/v1"
	"github.com/chappe/chappe/services/uptlogic/internal/upt"
)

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
