// Package lineup is the services of a whole platform, for the programs that run one: chappe and the test kit.
package lineup

import (
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/exchange"
	"github.com/chappe/chappe/internal/platform"
	"github.com/chappe/chappe/services/admin"
	"github.com/chappe/chappe/services/border"
	"github.com/chappe/chappe/services/isup"
	"github.com/chappe/chappe/services/sccp"
	"github.com/chappe/chappe/services/scf"
	"github.com/chappe/chappe/services/sdf"
	"github.com/chappe/chappe/services/sigtrangw"
	"github.com/chappe/chappe/services/tcap"
	"github.com/chappe/chappe/services/uptlogic"
)

// Services is in the order of starting: each comes after those that it passes a call to.
var Services = []platform.Service{
	{Name: "sdf", Run: sdf.Run},
	{Name: "upt-logic", Run: uptlogic.Run},
	{Name: "scf", Run: scf.Run},
	{Name: "border", Run: border.Run},
	{Name: "tcap", Run: tcap.Run},
	{Name: "sccp", Run: sccp.Run},
	{Name: "isup", Run: isup.Run},
	{Name: "sigtran-gw", Run: sigtrangw.Run},
	{Name: "admin", Run: admin.Run},
}

// Announcements returns the recordings that the services need, for the simulated switch.
func Announcements(c *config.Config) (all []exchange.Announcement) {
	for _, a := range uptlogic.Announcements(c) {
		all = append(all, exchange.Announcement{ID: a.ID, Name: a.Name, Language: a.Language, Text: a.Text})
	}
	return all
}
