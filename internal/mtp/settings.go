package mtp

// The sections of the settings that the admin API writes and the gateways follow.
const (
	LinkSettings  = "links"
	RouteSettings = "routes"
)
