package uptlogic

import (
	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/services/uptlogic/internal/upt"
)

func callSettings(c *config.Config) upt.CallSettings { return upt.CallSettings(c.UPT.Calls) }
