package main

import (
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

// services is in the order of starting: each comes after those that it passes a call to.
var services = []platform.Service{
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
