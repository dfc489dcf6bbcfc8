package harness

import (
	"fmt"
	"net/netip"
	"os"
	"strings"
	"testing"

	"github.com/chappe/chappe/internal/reference"
	"github.com/chappe/chappe/internal/sigtran"
)

// STPClient is one of the two places that the STP has for an ASP. The STP knows
// a client by its source port, so it must bind Local.
type STPClient struct {
	Local          string
	PointCode      uint32
	RoutingContext uint32
}

// STP is osmo-stp, on SCTP and loopback, with two application servers in override mode.
type STP struct {
	*Process
	Address string
	// A has the point code 185 and B has 186, unless StartSTP was given others.
	A, B STPClient

	config string
}

const stpPreamble = `log stderr
 logging filter all 1
 logging color 0
 logging print category 1
 logging level set-all notice
line vty
 no login
 bind 127.1.%d.%d
`

const stpConfig = `cs7 instance 0
 point-code format 14
 point-code 191
 asp asp1 %[2]d %[1]d m3ua
  local-ip 127.0.0.1
  remote-ip 127.0.0.1
 asp asp2 %[3]d %[1]d m3ua
  local-ip 127.0.0.1
  remote-ip 127.0.0.1
 as as1 m3ua
  asp asp1
  traffic-mode override
  routing-key %[6]d %[4]d
 as as2 m3ua
  asp asp2
  traffic-mode override
  routing-key %[7]d %[5]d
 route-table system
  update route %[4]d 16383 linkset as1
  update route %[5]d 16383 linkset as2
 listen m3ua %[1]d
  local-ip 127.0.0.1
  accept-asp-connections pre-configured
`

// WithSTP is WithSCTP for a test that needs osmo-stp too.
func WithSTP(t *testing.T) bool {
	t.Helper()
	reference.Program(t, "osmo-stp")
	return WithSCTP(t)
}

// StartSTP runs the STP on free ports, after WithSTP. It takes the point codes of A and B, or none.
func StartSTP(t testing.TB, pointCodes ...uint32) *STP {
	t.Helper()
	if len(pointCodes) == 0 {
		pointCodes = []uint32{185, 186}
	}
	ports := freeSCTPPorts(t, 3)
	address := func(i int) string { return fmt.Sprintf("127.0.0.1:%d", ports[i]) }
	s := &STP{Address: address(0), A: STPClient{address(1), pointCodes[0], 1}, B: STPClient{address(2), pointCodes[1], 2}}
	s.Run(t, fmt.Sprintf(stpConfig, ports[0], ports[1], ports[2], s.A.PointCode, s.B.PointCode, s.A.RoutingContext, s.B.RoutingContext))
	return s
}

// Run starts the STP with the cs7 section of a configuration, which must listen on Address.
func (s *STP) Run(t testing.TB, cs7 string) {
	t.Helper()
	// The port of its terminal is fixed, so each STP takes a loopback address of its own.
	port := netip.MustParseAddrPort(s.Address).Port()
	s.config = File(t, "osmo-stp.cfg", fmt.Sprintf(stpPreamble, port>>8, port&0xff)+cs7)
	s.start(t)
}

// Restart kills the STP if it runs, and starts it again on the same ports.
func (s *STP) Restart() {
	s.t.Helper()
	s.Kill()
	s.start(s.t)
}

func (s *STP) start(t testing.TB) {
	t.Helper()
	s.Process = Start(t, reference.Program(t, "osmo-stp"), "-c", s.config)
	port := s.Address[strings.LastIndexByte(s.Address, ':')+1:]
	Eventually(t, "osmo-stp listens", func() bool {
		if !s.Running() {
			t.Fatal("osmo-stp has ended")
		}
		endpoints, _ := os.ReadFile("/proc/net/sctp/eps")
		for line := range strings.Lines(string(endpoints)) {
			// The columns are ENDPT, SOCK, STY, SST (10 is listening), HBKT and LPORT.
			if f := strings.Fields(line); len(f) > 5 && f[3] == "10" && f[5] == port {
				return true
			}
		}
		return false
	})
}

// ChappeConfig returns the sections network and gateway of a Chappe that takes place A and reaches B.
func (s *STP) ChappeConfig() string {
	return fmt.Sprintf(`network:
  point_code: %d
gateway:
  peers:
    - name: stp
      connect: %s
      local: %s
      routing_context: %d
      traffic_mode: override
      point_codes: [%d]
`, s.A.PointCode, s.Address, s.A.Local, s.A.RoutingContext, s.B.PointCode)
}

func freeSCTPPorts(t testing.TB, count int) (ports []uint16) {
	t.Helper()
	for range count {
		l, err := sigtran.Listen(t.Context(), sigtran.SCTP, anyPort)
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = l.Close() }()
		ports = append(ports, l.Address().Port)
	}
	return ports
}
