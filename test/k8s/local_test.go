package k8s

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/chappe/chappe/test/harness"
)

// local is a pod as a process on this machine.
type local struct {
	*harness.Process
	// root stands in for its file system, and addresses for its ports.
	root      string
	addresses map[int32]string
}

// prepare gives each pod its ports on loopback and its files. A collector stands in for Jaeger.
func (c *cluster) prepare() *harness.Collector {
	if runtime.GOOS != "linux" {
		c.t.Skip("needs Linux, where all of 127.0.0.0/8 is loopback")
	}
	collector := harness.Collect(c.t)
	free := harness.FreeAddresses(c.t, 3*len(c.pods))
	for _, p := range c.pods {
		p.root, p.addresses = c.t.TempDir(), map[int32]string{}
		for _, port := range p.container().Ports {
			p.addresses[port.ContainerPort], free = free[0], free[1:]
			if port.Name == "otlp" {
				p.addresses[port.ContainerPort] = strings.TrimPrefix(collector.URL, "grpc://")
			}
		}
	}
	for _, p := range c.pods {
		files, writable := c.files(p)
		for _, dir := range writable {
			succeed(c.t, os.MkdirAll(p.root+dir, 0o700))
		}
		for path, data := range files {
			if strings.Contains(path, "/config/") {
				data = []byte(c.localise(p, string(data)))
			}
			succeed(c.t, os.MkdirAll(filepath.Dir(p.root+path), 0o700))
			succeed(c.t, os.WriteFile(p.root+path, data, 0o440))
		}
	}
	return collector
}

var (
	addressPattern = regexp.MustCompile(`(tls://)?([a-z0-9.-]+):(\d{4,5})\b`)
	pathPattern    = regexp.MustCompile(`/(etc|var)/`)
)

// localise changes all that differs from a cluster: paths move under the pod's root, and every address onto loopback.
func (c *cluster) localise(p *pod, text string) string {
	text = pathPattern.ReplaceAllStringFunc(text, func(top string) string { return p.root + top })
	text = strings.ReplaceAll(text, "192.0.2.", "127.0.0.")
	return addressPattern.ReplaceAllStringFunc(text, func(address string) string {
		parts := addressPattern.FindStringSubmatch(address)
		number, err := strconv.ParseUint(parts[3], 10, 16)
		succeed(c.t, err)
		scheme, host, target, port := parts[1], parts[2], p, int32(number)
		if host != "0.0.0.0" {
			target, port = c.resolve(p.namespace, host, port)
		}
		if scheme != "" && !c.certified(target, host) {
			c.t.Errorf("%s has a certificate that is not for %s", target, host)
		}
		if target.addresses[port] == "" { // the address of another service, in the file that all share
			return "127.0.0.1:0"
		}
		return scheme + target.addresses[port]
	})
}

// certified reports whether a pod's certificates as a server have a name, which is not tried on loopback.
func (c *cluster) certified(p *pod, host string) (ok bool) {
	files, _ := c.files(p)
	for _, data := range files {
		if block, _ := pem.Decode(data); block != nil && block.Type == "CERTIFICATE" {
			cert, err := x509.ParseCertificate(block.Bytes)
			succeed(c.t, err)
			if slices.Contains(cert.ExtKeyUsage, x509.ExtKeyUsageServerAuth) {
				if ok = cert.VerifyHostname(host) == nil; !ok {
					break
				}
			}
		}
	}
	return ok
}

func (c *cluster) environment(p *pod) map[string]string {
	env := map[string]string{}
	for _, v := range p.container().Env {
		switch from := v.ValueFrom; {
		case from == nil:
			env[v.Name] = v.Value
		case from.FieldRef != nil && from.FieldRef.FieldPath == "metadata.name":
			env[v.Name] = p.name
		case from.ResourceFieldRef != nil && from.ResourceFieldRef.Resource == "limits.memory":
			env[v.Name] = fmt.Sprint(p.container().Resources.Limits.Memory().Value())
		default:
			c.t.Fatalf("%s: this test does not know the source of %s", p, v.Name)
		}
	}
	return env
}

// start runs a pod's container, with no environment but its own. It does not wait.
func (c *cluster) start(p *pod) {
	var program string
	if p.isService() {
		program = harness.Chappe(c.t)
	} else if p.container().Name == "logic" {
		program = harness.Example(c.t, p.app)
	} else {
		program = harness.NATSServer(c.t)
	}
	cmd := exec.Command(program)
	cmd.Dir, cmd.Env = c.t.TempDir(), []string{"TMPDIR=" + p.root + "/tmp"}
	for name, value := range c.environment(p) {
		cmd.Env = append(cmd.Env, name+"="+c.localise(p, value))
	}
	for _, arg := range p.container().Args {
		cmd.Args = append(cmd.Args, c.localise(p, arg))
	}
	p.Process = harness.StartCommand(c.t, cmd)
}

// probe asks as the kubelet does.
func (c *cluster) probe(p *pod, probe *corev1.Probe) bool {
	c.t.Helper()
	if !p.Running() {
		c.t.Fatalf("%s has ended", p)
	}
	client := http.Client{Timeout: time.Duration(probe.TimeoutSeconds) * time.Second}
	resp, err := client.Get("http://" + p.addresses[p.port(probe.HTTPGet.Port, "")] + probe.HTTPGet.Path)
	if err != nil {
		return false
	}
	_ = resp.Body.Close()
	return resp.StatusCode < http.StatusBadRequest
}

func (c *cluster) pick(ok func(*pod) bool) []*pod {
	return slices.DeleteFunc(slices.Clone(c.pods), func(p *pod) bool { return !ok(p) })
}

func isNATS(p *pod) bool { return p.app == "nats" }
func runs(p *pod) bool   { return p.Process != nil }

// awaitUnready waits until all services are alive but not ready.
func (c *cluster) awaitUnready() {
	c.t.Helper()
	for _, p := range c.pick((*pod).isService) {
		harness.Eventually(c.t, p.String()+" is alive and not ready", func() bool {
			return !c.probe(p, p.container().ReadinessProbe) && c.probe(p, p.container().LivenessProbe)
		})
	}
}

func (c *cluster) awaitReady() {
	c.t.Helper()
	for _, p := range c.pick(runs) {
		container := p.container()
		harness.Eventually(c.t, p.String()+" passes its probes", func() bool {
			return c.probe(p, container.StartupProbe) && c.probe(p, container.LivenessProbe) && c.probe(p, container.ReadinessProbe)
		})
	}
}

// up starts the services before NATS, as a cluster may.
func (c *cluster) up() {
	c.t.Helper()
	for _, p := range c.pick((*pod).isService) {
		c.start(p)
	}
	c.awaitUnready()
	for _, p := range c.pick(isNATS) {
		c.start(p)
	}
	c.awaitReady()
}

// down stops the services as the kubelet does, and looks through all logs.
func (c *cluster) down() {
	c.t.Helper()
	for _, p := range c.pick((*pod).isService) {
		if code := p.Stop(); code != 0 {
			c.t.Errorf("%s: exit %d after SIGTERM", p, code)
		}
	}
	for _, p := range c.pick(runs) {
		c.checkLog(p)
	}
}

func (c *cluster) checkLog(p *pod) {
	c.t.Helper()
	key, err := os.ReadFile(filepath.Join(c.secrets[p.namespace], "sdf.key"))
	succeed(c.t, err)
	for line := range strings.Lines(p.Output()) {
		if strings.Contains(line, "Violation") || strings.Contains(line, "PRIVATE KEY") || strings.Contains(line, string(key[:16])) {
			c.t.Errorf("%s logs %s", p, line)
		}
	}
}
