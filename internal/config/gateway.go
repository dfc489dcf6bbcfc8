package config

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/chappe/chappe/internal/sigtran"
	"github.com/chappe/chappe/internal/ss7/m3ua"
	"github.com/chappe/chappe/internal/ss7/pointcode"
	"github.com/chappe/chappe/internal/yamlfile"
)

// Limits of the gateway's tables.
const (
	MaxGatewayPeers  = 1024
	MaxGatewayRoutes = 4096
)

// Gateway configures the sigtran-gw service.
type Gateway struct {
	// Name tells gateways apart for the operator. It defaults to the host's name.
	Name string `yaml:"name"`
	// Listen is where peers connect. Empty means nowhere.
	Listen string `yaml:"listen"`
	// Transports are those of Listen. Empty means TCP, and SCTP where the kernel has it.
	Transports []sigtran.Transport `yaml:"transports"`
	// LoopbackGuests lets in any peer on loopback. By default it holds while no peer is listed.
	LoopbackGuests *bool `yaml:"loopback_guests"`
	// Transit passes on messages for other point codes than ours.
	Transit bool `yaml:"transit"`
	// UserParts are the service indicators that have a user on the bus.
	UserParts []uint8 `yaml:"user_parts"`

	Heartbeat    time.Duration `yaml:"heartbeat"`
	Recovery     time.Duration `yaml:"recovery"`
	Audit        time.Duration `yaml:"audit"`
	ReconnectMax time.Duration `yaml:"reconnect_max"`

	Peers   []GatewayPeer   `yaml:"peers"`
	Servers []GatewayServer `yaml:"application_servers"`
	Routes  []GatewayRoute  `yaml:"routes"`
}

// GatewayPeer is the other end of one association.
type GatewayPeer struct {
	Name string `yaml:"name"`
	// Gateway, if set, is the only gateway that has this peer.
	Gateway string `yaml:"gateway"`
	// Role is ours. It defaults to asp with Connect, and to sgp with From.
	Role m3ua.Role `yaml:"role"`
	// Transport defaults to SCTP with Connect, and to either with From.
	Transport sigtran.Transport `yaml:"transport"`

	Connect  string         `yaml:"connect"`
	Local    string         `yaml:"local"`
	From     []GatewayHosts `yaml:"from"`
	FromPort uint16         `yaml:"from_port"`

	ASPID         *uint32        `yaml:"asp_id"`
	PeerASPID     *uint32        `yaml:"peer_asp_id"`
	Heartbeat     *time.Duration `yaml:"heartbeat"`
	Registration  bool           `yaml:"registration"`
	DataOnStream0 bool           `yaml:"data_on_stream_0"`

	// GatewayTraffic is short for an application server with this peer alone, and its name.
	GatewayTraffic `yaml:",inline"`
}

// GatewayServer is an application server.
type GatewayServer struct {
	Name           string   `yaml:"name"`
	Peers          []string `yaml:"peers"`
	MinActive      int      `yaml:"min_active"`
	GatewayTraffic `yaml:",inline"`
}

// GatewayTraffic describes what an application server carries.
type GatewayTraffic struct {
	// PointCodes may send through the server, and are routed through it.
	PointCodes          []pointcode.Range `yaml:"point_codes"`
	RoutingContext      *uint32           `yaml:"routing_context"`
	LocalRoutingContext *uint32           `yaml:"local_routing_context"`
	NetworkAppearance   *uint32           `yaml:"network_appearance"`
	NetworkIndicator    *uint8            `yaml:"network_indicator"`
	TrafficMode         m3ua.TrafficMode  `yaml:"traffic_mode"`
}

// GatewayRoute leads to destinations through an application server. The lowest priority number wins.
type GatewayRoute struct {
	Destination pointcode.Range `yaml:"destination"`
	Via         string          `yaml:"via"`
	Priority    uint8           `yaml:"priority"`
}

// GatewayHosts is an IP address or a network of them.
type GatewayHosts struct{ netip.Prefix }

// UnmarshalText reads 192.0.2.1 or 192.0.2.0/24.
func (h *GatewayHosts) UnmarshalText(text []byte) (err error) {
	if ip, err := netip.ParseAddr(string(text)); err == nil {
		h.Prefix = netip.PrefixFrom(ip.Unmap(), ip.Unmap().BitLen())
		return nil
	}
	if h.Prefix, err = netip.ParsePrefix(string(text)); err != nil {
		return fmt.Errorf("%q: write an IP address or a network, such as 192.0.2.1 or 192.0.2.0/24; a port goes in from_port", text)
	}
	return nil
}

func defaultGateway() Gateway {
	return Gateway{
		Listen: "127.0.0.1:2905", Transit: true, UserParts: []uint8{m3ua.SISCCP, m3ua.SIISUP},
		Heartbeat: 10 * time.Second, Recovery: 2 * time.Second, Audit: 30 * time.Second, ReconnectMax: 5 * time.Second,
	}
}

// AdmitsGuests reports whether a peer on loopback may come up without being listed.
func (g *Gateway) AdmitsGuests() bool {
	if g.LoopbackGuests != nil {
		return *g.LoopbackGuests
	}
	return len(g.Peers) == 0
}

// AllServers returns the application servers, with those that peers describe in short.
func (g *Gateway) AllServers() []GatewayServer {
	servers := slices.Clone(g.Servers)
	for _, p := range g.Peers {
		if p.hasServer() {
			servers = append(servers, GatewayServer{Name: p.Name, Peers: []string{p.Name}, GatewayTraffic: p.GatewayTraffic})
		}
	}
	return servers
}

// OurRole returns Role or its default.
func (p *GatewayPeer) OurRole() m3ua.Role {
	if p.Connect != "" {
		return cmp.Or(p.Role, m3ua.RoleASP)
	}
	return cmp.Or(p.Role, m3ua.RoleSGP)
}

// MayRegister reports whether the peer may register routing keys with us.
func (p *GatewayPeer) MayRegister() bool { return p.Registration && p.OurRole() == m3ua.RoleSGP }

// hasServer is false where the point codes only say what the peer may register.
func (p *GatewayPeer) hasServer() bool {
	return len(p.PointCodes) > 0 && (!p.MayRegister() || p.RoutingContext != nil)
}

func (g *Gateway) check(at yamlfile.Place) {
	g.checkListen(at)
	for i, si := range g.UserParts {
		if si < 3 || si > 15 {
			at.Key("user_parts").Index(i).Errorf("%d is no user part: use 3 for SCCP, 5 for ISUP, or another service indicator up to 15", si)
		}
	}
	checkAtLeast(at.Key("reconnect_max"), g.ReconnectMax, shortestTimer)
	if len(g.Peers) > MaxGatewayPeers || len(g.Servers) > MaxGatewayPeers || len(g.Routes) > MaxGatewayRoutes {
		at.Errorf("there may be %d peers, as many application servers, and %d routes: spread them over several gateways", MaxGatewayPeers, MaxGatewayRoutes)
		return
	}
	peers := map[string]*GatewayPeer{}
	for i := range g.Peers {
		p, place := &g.Peers[i], at.Key("peers").Index(i)
		if checkName(place.Key("name"), p.Name); peers[p.Name] != nil {
			place.Key("name").Errorf("two peers are called %q: rename one", p.Name)
		}
		peers[p.Name] = p
		p.check(place, g)
	}
	servers := g.checkServers(at, peers)
	type key struct {
		pointcode.Range
		via string
	}
	seen := map[key]bool{}
	for i, r := range g.Routes {
		place := at.Key("routes").Index(i)
		if place.Present() && !place.Key("destination").Present() {
			place.Errorf("the route has no destination: give a point code, a range such as 100..199, or any")
		}
		if !servers[r.Via] {
			place.Key("via").Errorf("%q: name an application server, or a peer that has point_codes", r.Via)
		}
		if seen[key{r.Destination, r.Via}] {
			place.Errorf("there are two routes to %v via %s: keep one", r.Destination, r.Via)
		}
		seen[key{r.Destination, r.Via}] = true
	}
}

func (g *Gateway) checkListen(at yamlfile.Place) {
	if g.Listen == "" {
		return
	}
	hosts, ok := checkSigtranAddress(at.Key("listen"), g.Listen)
	if len(hosts) > 1 && !slices.Equal(g.Transports, []sigtran.Transport{sigtran.SCTP}) {
		at.Key("listen").Errorf("only SCTP can use several addresses: set transports to [sctp]")
	}
	outside := func(host string) bool { return !Loopback("[" + host + "]:0") }
	if ok && len(g.Peers) == 0 && slices.ContainsFunc(hosts, outside) {
		at.Key("listen").Errorf("%q is not on loopback, so it needs a list of peers: add gateway.peers to the configuration file", g.Listen)
	}
}

func checkSigtranAddress(at yamlfile.Place, address string) ([]string, bool) {
	hosts, _, err := sigtran.SplitAddress(address)
	if err != nil {
		at.Errorf("%w", err)
	}
	return hosts, err == nil
}

func (p *GatewayPeer) check(at yamlfile.Place, g *Gateway) {
	switch {
	case (p.Connect == "") == (len(p.From) == 0):
		at.Errorf("set either connect, for a peer that we call, or from, for one that calls us")
	case p.Connect == "" && g.Listen == "":
		at.Key("from").Errorf("the gateway listens nowhere: set gateway.listen")
	case p.Connect == "" && p.Local != "":
		at.Key("local").Errorf("this is for a peer that we call: remove it, or use gateway.listen")
	case p.Connect == "" && p.Transport != "" && len(g.Transports) > 0 && !slices.Contains(g.Transports, p.Transport):
		at.Key("transport").Errorf("the gateway does not listen on %s: add it to gateway.transports", p.Transport)
	case p.Connect != "" && p.FromPort != 0:
		at.Key("from_port").Errorf("this is for a peer that calls us: to bind our own port, use local")
	}
	for _, field := range [][2]string{{"connect", p.Connect}, {"local", p.Local}} {
		if field[1] == "" {
			continue
		}
		if hosts, _ := checkSigtranAddress(at.Key(field[0]), field[1]); len(hosts) > 1 && p.Transport == sigtran.TCP {
			at.Key(field[0]).Errorf("only SCTP can use several addresses: keep one")
		}
	}
	if hosts, port, err := sigtran.SplitAddress(p.Connect); err == nil && (port == 0 || hosts[0] == "") {
		at.Key("connect").Errorf("%q: give the peer's host and port; M3UA's own port is %d", p.Connect, m3ua.Port)
	}
	if role := p.OurRole(); p.Registration && role != m3ua.RoleASP && role != m3ua.RoleSGP {
		at.Key("registration").Errorf("this needs the role asp or sgp")
	}
	if t := p.GatewayTraffic; !p.hasServer() && (t.RoutingContext != nil || t.LocalRoutingContext != nil || t.NetworkAppearance != nil || t.NetworkIndicator != nil || t.TrafficMode != 0) {
		at.Errorf("the peer has no application server of its own: give it point_codes (and with registration a routing_context), or move its traffic keys to application_servers")
	}
	for i := range g.Peers {
		o := &g.Peers[i]
		same := o != p && o.FromPort == p.FromPort && o.Gateway == p.Gateway && len(p.From) > 0 && slices.Equal(o.From, p.From)
		if same && p.PeerASPID != nil {
			at.Key("peer_asp_id").Errorf("peers are told apart by address, and %s has the same: give each a from_port", o.Name)
		}
	}
}

// checkServers returns the servers' names.
func (g *Gateway) checkServers(at yamlfile.Place, peers map[string]*GatewayPeer) map[string]bool {
	names, contexts := map[string]bool{}, map[string][]*uint32{}
	for i, s := range g.AllServers() {
		place := at.Key("application_servers").Index(i)
		if i >= len(g.Servers) {
			place = at.Key("peers").Index(slices.IndexFunc(g.Peers, func(p GatewayPeer) bool { return p.Name == s.Name }))
		} else {
			checkName(place.Key("name"), s.Name)
		}
		if names[s.Name] {
			place.Key("name").Errorf("two application servers are called %q: rename one", s.Name)
		}
		names[s.Name] = true
		s.check(place, peers)
		for _, name := range s.Peers {
			clash := func(o *uint32) bool { return o == nil || s.RoutingContext == nil || *o == *s.RoutingContext }
			if slices.ContainsFunc(contexts[name], clash) {
				place.Key("routing_context").Errorf("the peer %s is in several application servers: give each its own routing_context", name)
			}
			contexts[name] = append(contexts[name], s.RoutingContext)
		}
	}
	for i, p := range g.Peers {
		if len(contexts[p.Name]) == 0 && len(p.PointCodes) == 0 {
			at.Key("peers").Index(i).Errorf("the peer %s may send from no point code: give it point_codes, or list it in an application server", p.Name)
		}
		if len(contexts[p.Name]) > 1 && p.Registration && p.OurRole() == m3ua.RoleASP {
			at.Key("peers").Index(i).Key("registration").Errorf("we register one routing key, our point code: keep the peer in one application server")
		}
	}
	return names
}

func (s *GatewayServer) check(at yamlfile.Place, peers map[string]*GatewayPeer) {
	if len(s.Peers) == 0 {
		at.Key("peers").Errorf("list the peers of the application server")
	}
	var role m3ua.Role
	for i, name := range s.Peers {
		if peers[name] == nil {
			at.Key("peers").Index(i).Errorf("there is no peer called %q: add it to gateway.peers", name)
		} else if role = cmp.Or(role, peers[name].OurRole()); peers[name].OurRole() != role {
			at.Key("peers").Index(i).Errorf("%s has another role than the peers before it: give them all the same", name)
		}
	}
	if s.LocalRoutingContext != nil && role != m3ua.RoleIPSPDouble {
		at.Key("local_routing_context").Errorf("only the role ipsp-double has two contexts: use routing_context")
	}
	if s.NetworkIndicator != nil {
		checkNetworkIndicator(at.Key("network_indicator"), *s.NetworkIndicator)
	}
	if s.MinActive < 0 || s.MinActive > len(s.Peers) {
		at.Key("min_active").Errorf("%d: use a number up to that of the peers, %d", s.MinActive, len(s.Peers))
	}
}
