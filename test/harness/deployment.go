package harness

import "testing"

// CallPath names the six services that a call passes.
var CallPath = []string{"sccp", "scf", "sdf", "sigtran-gw", "tcap", "upt-logic"}

// Deployment is NATS and every service, each in a process of its own.
type Deployment struct {
	NATS     *Process
	URL      string
	Services map[string]*Process

	t    testing.TB
	args []string
}

// Deploy starts all processes at once, and waits until they are ready. The configuration must have no sdf section.
func Deploy(t testing.TB, config string, args ...string) *Deployment {
	t.Helper()
	key := File(t, "sdf.key", "the key of a test, which guards no real PIN")
	d := &Deployment{t: t, Services: map[string]*Process{}}
	d.args = append([]string{"--config", File(t, "chappe.yaml", config+"\nsdf: {key_file: "+key+"}\n")}, args...)
	d.NATS, d.URL = NATS(t)
	for _, name := range append([]string{"admin"}, CallPath...) {
		d.Services[name] = d.Serve(name)
	}
	for _, p := range d.Services {
		p.Ready()
	}
	return d
}

// Serve starts one more replica of a service. It does not wait.
func (d *Deployment) Serve(service string) *Process {
	d.t.Helper()
	return Serve(d.t, service, d.URL, d.args...)
}

// M3UA returns the gateway's address.
func (d *Deployment) M3UA() string { return d.Services["sigtran-gw"].Addresses["m3ua"] }

// Admin returns the address of the admin API.
func (d *Deployment) Admin() string { return d.Services["admin"].Addresses["admin"] }
