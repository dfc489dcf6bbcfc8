// Package secrets makes the keys and certificates of one network, and what hands them to NATS and Kubernetes.
package secrets

import (
	"cmp"
	"crypto/rand"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"maps"
	"net"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/chappe/chappe/internal/config"
	"github.com/chappe/chappe/internal/door"
	"github.com/chappe/chappe/internal/subject"
	"github.com/chappe/chappe/internal/yamlfile"
)

// Options say what a folder is for. The folder remembers them, and a later run adds to them.
type Options struct {
	Network  string   `yaml:"network"`
	Logic    []string `yaml:"logic"`
	Partners []string `yaml:"partners"`
	// The hosts are further names for the certificates of servers.
	NATSHosts  []string `yaml:"nats_hosts"`
	AdminHosts []string `yaml:"admin_hosts"`
	DoorHosts  []string `yaml:"door_hosts"`
}

// Report names files, and never shows what is in them.
type Report struct {
	Made []string `json:"made"`
	// Awaited are the files that partners have still to send.
	Awaited []string `json:"awaited"`
	// Expires is when the first certificate ends.
	Expires time.Time `json:"expires"`
}

const optionsFile = "options.yaml"

// Make adds what is missing to dir, and checks the rest. New certificates last for life.
func Make(dir string, given Options, life time.Duration) (Report, error) {
	f := &folder{dir: dir, report: Report{Made: []string{}, Awaited: []string{}}}
	o, err := f.options(given)
	if err != nil {
		return Report{}, err
	}
	remembered, err := yaml.Marshal(o)
	if err != nil {
		return Report{}, err
	}
	if !f.has(".gitignore") {
		f.derive(".gitignore", "*\n")
	}
	f.derive(optionsFile, "# What `chappe secrets` was told. Take a name out, and run it again, to drop it.\n"+string(remembered))

	if !f.has("sdf.key") {
		var key [32]byte
		_, _ = rand.Read(key[:]) // never fails
		f.create("sdf.key", append(hex.AppendEncode(nil, key[:]), '\n'))
	}
	// Each kind of connection has its own authority: a service that could pose as a NATS server would have no limits.
	local := []string{"localhost", "127.0.0.1"} // for kubectl port-forward
	bus, users := f.authority(o.Network, "bus", life), subject.Users(o.Network, o.Logic...)
	bus.issue("nats/server", asServer, slices.Concat([]string{"nats", "*.nats"}, local, o.NATSHosts)...)
	for _, name := range slices.Sorted(maps.Keys(users)) {
		bus.issue("bus/"+name, asClient, name)
	}
	f.authority(o.Network, "routes", life).issue("nats/route", asBoth, slices.Concat([]string{"nats", "*.nats"}, local, o.NATSHosts)...)
	admin := f.authority(o.Network, "admin", life)
	admin.issue("admin/server", asServer, slices.Concat([]string{"admin"}, local, o.AdminHosts)...)
	admin.issue("admin/operator", asClient, "operator")
	admin.issue("admin/viewer", asClient, "viewer")
	doors := f.authority(o.Network, "door", life)
	doors.issue("border/door", asServer, slices.Concat([]string{"border", "border." + o.Network}, local, o.DoorHosts)...)
	for _, partner := range o.Partners {
		f.partner(o.Network, partner, doors)
	}
	f.derive("nats/users.conf", natsUsers(users))
	f.derive("kustomization.yaml", kustomization(users, o.Partners))
	return f.report, f.err
}

var hostPattern = regexp.MustCompile(`^(\*\.)?[a-zA-Z0-9]([a-zA-Z0-9-]*[a-zA-Z0-9])?(\.[a-zA-Z0-9]([a-zA-Z0-9-]*[a-zA-Z0-9])?)*$`)

// options joins what is given to what the folder remembers.
func (f *folder) options(given Options) (o Options, err error) {
	if f.has(optionsFile) {
		if _, err := yamlfile.Load(f.path(optionsFile), &o); err != nil {
			return o, err
		}
		if o.Network == "" && given.Network == "" {
			return o, fmt.Errorf("%s names no network: say which with --network", f.path(optionsFile))
		}
	} else if entries, _ := os.ReadDir(f.dir); slices.ContainsFunc(entries, foreign) {
		return o, fmt.Errorf("%s has other files, and no %s: name a folder for the secrets alone", f.dir, optionsFile)
	}
	if o.Network = cmp.Or(o.Network, given.Network, config.Default().Network.Name); given.Network != "" && given.Network != o.Network {
		return o, fmt.Errorf("%s has the secrets of the network %s: give %s a folder of its own", f.dir, o.Network, given.Network)
	}
	join := func(a, b []string) []string { return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b)))) }
	o.Logic, o.Partners = join(o.Logic, given.Logic), join(o.Partners, given.Partners)
	o.NATSHosts, o.AdminHosts, o.DoorHosts = join(o.NATSHosts, given.NATSHosts), join(o.AdminHosts, given.AdminHosts), join(o.DoorHosts, given.DoorHosts)

	for _, name := range slices.Concat([]string{o.Network}, o.Logic, o.Partners) {
		if !config.IsName(name) || strings.HasSuffix(name, "-") {
			err = errors.Join(err, fmt.Errorf("name %q: use up to 32 small letters, digits and dashes, starting with a letter and not ending with a dash", name))
		}
	}
	for _, name := range o.Logic {
		if _, taken := subject.Users(o.Network)[name]; taken {
			err = errors.Join(err, fmt.Errorf("%s is one of Chappe's services: give the logic another name", name))
		}
	}
	if slices.Contains(o.Partners, o.Network) {
		err = errors.Join(err, fmt.Errorf("%s is this network, and so no partner", o.Network))
	}
	for _, host := range slices.Concat(o.NATSHosts, o.AdminHosts, o.DoorHosts) {
		if net.ParseIP(host) == nil && !hostPattern.MatchString(host) {
			err = errors.Join(err, fmt.Errorf("host %q: write a DNS name or an IP address, without a port", host))
		}
	}
	return o, errors.Join(err, f.err)
}

// foreign is false for what an operator may put in a new folder: the key of an older store, or authorities of their own.
func foreign(e os.DirEntry) bool {
	return !strings.HasPrefix(e.Name(), ".") && !slices.Contains([]string{"sdf.key", "authorities", "partners"}, e.Name())
}

// partner makes our key for a partner, and under to/ the two files that it needs from us.
func (f *folder) partner(network, partner string, doors authority) {
	seed := "border/" + partner + ".nk"
	if !f.has(seed) && f.err == nil {
		if _, f.err = door.NewKey(f.path(seed)); f.err == nil {
			f.report.Made = append(f.report.Made, seed)
		}
	}
	if f.err != nil {
		return
	}
	var key door.Key
	key, f.err = door.ReadKey(f.path(seed))
	f.derive("to/"+partner+"/"+network+".pub", key.Public+"\n")
	f.derive("to/"+partner+"/"+network+".crt", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: doors.cert.Raw})))
	if f.err == nil {
		f.err = os.MkdirAll(f.path("partners"), 0o700)
	}
	for _, theirs := range []string{"partners/" + partner + ".pub", "partners/" + partner + ".crt"} {
		if !f.has(theirs) {
			f.report.Awaited = append(f.report.Awaited, theirs)
		}
	}
}
