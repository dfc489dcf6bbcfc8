// Freephone sends a call to the office of the caller's area while that is open, and otherwise to a call centre.
package main

import (
	"strings"
	"time"
	_ "time/tzdata" // for a machine or an image that has no zones

	"github.com/chappe/chappe/logic"
)

type office struct {
	area, number, zone string
	opens, closes      int // hours, from Monday to Friday
}

var offices = []office{
	{area: "4420", number: "+44 20 7946 0001", zone: "Europe/London", opens: 8, closes: 18},
	{area: "331", number: "+33 1 99 00 00 01", zone: "Europe/Paris", opens: 9, closes: 17},
}

const callCentre = "+44 20 7946 0002"

// closed is the recording "Our office is closed. We are putting you through to our call centre."
var closed = logic.Message{ID: 801}

var service = logic.Service{Name: "freephone", Procedure: route}

func main() { service.Main() }

func route(c *logic.Call) {
	for _, o := range offices {
		if !strings.HasPrefix(c.Query().GetCaller(), o.area) {
			continue
		}
		zone, err := time.LoadLocation(o.zone)
		if err != nil {
			c.Fail(err)
		}
		now := c.Now().In(zone)
		if day := now.Weekday(); day >= time.Monday && day <= time.Friday && now.Hour() >= o.opens && now.Hour() < o.closes {
			c.Connect(o.number)
			return
		}
		_ = c.Play(closed) // the call goes on even if the switch cannot play it
		break
	}
	c.Connect(callCentre)
}
