package k8s

import (
	"bytes"
	"cmp"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	"k8s.io/apimachinery/pkg/util/intstr"
	"k8s.io/apimachinery/pkg/util/validation"

	"github.com/chappe/chappe/test/harness"
)

func TestOverlays(t *testing.T) {
	services := strings.Split(regexp.MustCompile(`Runs one of (.*)\.`).FindStringSubmatch(harness.Run(t, "serve", "--help"))[1], ", ")
	for overlay, want := range map[string]struct{ replicas, servers int }{"small": {1, 1}, "production": {2, 3}, "roaming": {1, 1}} {
		t.Run(overlay, func(t *testing.T) {
			c := render(t, overlay)
			for _, o := range c.objects {
				if _, isNamespace := o.(*corev1.Namespace); !isNamespace {
					named[*corev1.Namespace](c, "", o.GetNamespace())
				}
				if problems := validation.IsDNS1123Label(o.GetName()); problems != nil {
					t.Errorf("%s: %v", o.GetName(), problems)
				}
			}
			for namespace := range c.secrets {
				for _, service := range services {
					if pods := c.replicas(namespace, service); len(pods) != want.replicas || !slices.Equal(pods[0].container().Args, []string{"serve", service}) {
						t.Errorf("%s has %d replicas, with the arguments %v", service, len(pods), pods[0].container().Args)
					}
				}
				if n := len(c.replicas(namespace, "nats")); n != want.servers {
					t.Errorf("%d NATS servers", n)
				}
				c.checkServices(namespace)
				c.checkGateways(namespace)
				c.checkSecrets(namespace)
				c.checkNATS(c.replicas(namespace, "nats")[0])
				for _, policy := range all[*networkingv1.NetworkPolicy](c, namespace) {
					if len(c.selected(namespace, &policy.Spec.PodSelector)) == 0 {
						t.Errorf("the policy %s is for no pod", policy.Name)
					}
				}
			}
			for _, p := range c.pods {
				c.checkPod(p)
				c.checkSpreading(p)
			}
			c.checkPolicies()
		})
	}
}

func is(b *bool, want bool) bool { return b != nil && *b == want }

// port finds a container's port by its number or name.
func (p *pod) port(port intstr.IntOrString, protocol corev1.Protocol) int32 {
	for _, have := range p.container().Ports {
		if (have.ContainerPort == port.IntVal || port.Type == intstr.String && have.Name == port.StrVal) &&
			cmp.Or(have.Protocol, corev1.ProtocolTCP) == cmp.Or(protocol, corev1.ProtocolTCP) {
			return have.ContainerPort
		}
	}
	return 0
}

func (c *cluster) checkPod(p *pod) {
	container := p.container()
	outer, inner := cmp.Or(p.spec.SecurityContext, new(corev1.PodSecurityContext)), cmp.Or(container.SecurityContext, new(corev1.SecurityContext))
	probed := func(probe *corev1.Probe) bool {
		return probe != nil && probe.HTTPGet != nil && p.port(probe.HTTPGet.Port, "") != 0
	}
	requests, limits := container.Resources.Requests, container.Resources.Limits
	for what, ok := range map[string]bool{
		"match its workload's selector": c.matches(p.selector, p.labels),
		"run as a user other than root": is(outer.RunAsNonRoot, true) && outer.RunAsUser != nil && *outer.RunAsUser != 0 && outer.FSGroup != nil,
		"have a seccomp profile":        outer.SeccompProfile != nil,
		"have a read-only root":         is(inner.ReadOnlyRootFilesystem, true),
		"drop all privileges":           is(inner.AllowPrivilegeEscalation, false) && inner.Capabilities != nil && slices.Contains(inner.Capabilities.Drop, "ALL"),
		"do without a token":            is(p.spec.AutomountServiceAccountToken, false),
		"have three probes":             probed(container.StartupProbe) && probed(container.LivenessProbe) && probed(container.ReadinessProbe),
		"request CPU and memory":        !requests.Cpu().IsZero() && !requests.Memory().IsZero() && requests.Memory().Cmp(*limits.Memory()) <= 0,
		"name its image's version":      strings.Contains(container.Image, ":") && !strings.HasSuffix(container.Image, ":latest") && !strings.HasPrefix(container.Image, "chappe:"),
	} {
		if !ok {
			c.t.Errorf("%s does not %s", p, what)
		}
	}
	c.files(p)
	if p.subdomain != "" && named[*corev1.Service](c, p.namespace, p.subdomain).Spec.ClusterIP != corev1.ClusterIPNone {
		c.t.Errorf("the Service of %s is not headless", p)
	}
	if level := named[*corev1.Namespace](c, "", p.namespace).Labels["pod-security.kubernetes.io/enforce"]; p.spec.HostNetwork && level != "privileged" {
		c.t.Errorf("%s is on the host's network, which the level %s forbids", p, level)
	}
}

func (c *cluster) checkSpreading(p *pod) {
	budgets := 0
	for _, b := range all[*policyv1.PodDisruptionBudget](c, p.namespace) {
		if c.matches(b.Spec.Selector, p.labels) && b.Spec.MaxUnavailable.IntValue() == 1 {
			budgets++
		}
	}
	if budgets != 1 && p.app != "jaeger" {
		c.t.Errorf("%s has %d disruption budgets", p, budgets)
	}
	apart := slices.ContainsFunc(p.spec.TopologySpreadConstraints, func(s corev1.TopologySpreadConstraint) bool {
		return s.TopologyKey == corev1.LabelHostname && s.WhenUnsatisfiable == corev1.DoNotSchedule && s.MaxSkew == 1 && c.matches(s.LabelSelector, p.labels)
	})
	if a := p.spec.Affinity; a != nil {
		apart = c.matches(a.PodAntiAffinity.RequiredDuringSchedulingIgnoredDuringExecution[0].LabelSelector, p.labels)
	}
	if !apart && len(c.replicas(p.namespace, p.app)) > 1 {
		c.t.Errorf("%s may share a node with its other replicas", p)
	}
}

func (c *cluster) checkServices(namespace string) {
	for _, s := range all[*corev1.Service](c, namespace) {
		pods := c.behind(s)
		if len(pods) == 0 {
			c.t.Errorf("the Service %s has no pod", s.Name)
		}
		for _, p := range pods {
			for _, port := range s.Spec.Ports {
				if p.port(cmp.Or(port.TargetPort, intstr.FromInt32(port.Port)), port.Protocol) != port.Port {
					c.t.Errorf("the port %s of the Service %s is not the same port of %s", port.Name, s.Name, p)
				}
			}
		}
	}
}

// checkGateways wants for each gateway an address that outlives it, and that no other gateway shares.
func (c *cluster) checkGateways(namespace string) {
	for _, p := range c.replicas(namespace, "sigtran-gw") {
		stable := p.spec.HostNetwork && len(p.spec.NodeSelector) > 0 && p.spec.DNSPolicy == corev1.DNSClusterFirstWithHostNet
		for _, s := range all[*corev1.Service](c, namespace) {
			if s.Spec.ClusterIP == corev1.ClusterIPNone || !slices.Contains(c.behind(s), p) {
				continue
			}
			if s.Spec.Selector["statefulset.kubernetes.io/pod-name"] != p.name || s.Spec.ExternalTrafficPolicy != corev1.ServiceExternalTrafficPolicyLocal {
				c.t.Errorf("the Service %s may spread an association, or hide its source", s.Name)
			}
			stable = true
		}
		if m3ua := intstr.FromInt32(2905); !stable || p.port(m3ua, corev1.ProtocolSCTP) == 0 || p.port(m3ua, corev1.ProtocolTCP) == 0 {
			c.t.Errorf("%s has no stable address for SCTP and TCP", p)
		}
	}
}

// checkSecrets wants each key with one workload at most, and those that sign or administer with none.
func (c *cluster) checkSecrets(namespace string) {
	keys, err := filepath.Glob(filepath.Join(c.secrets[namespace], "*", "*.[kn]*"))
	succeed(c.t, err)
	for _, path := range append(keys, filepath.Join(c.secrets[namespace], "sdf.key")) {
		key, err := os.ReadFile(path)
		succeed(c.t, err)
		var holders []string
		for _, p := range c.pods {
			files, _ := c.files(p)
			for _, data := range files {
				if bytes.Contains(data, key) && !slices.Contains(holders, p.namespace+"/"+p.app) {
					holders = append(holders, p.namespace+"/"+p.app)
				}
			}
		}
		name := strings.TrimSuffix(strings.TrimPrefix(path, c.secrets[namespace]+"/"), ".key")
		owner, _, _ := strings.Cut(strings.TrimPrefix(name, "bus/"), "/")
		want := []string{namespace + "/" + owner}
		if owner == "authorities" || name == "admin/operator" || name == "admin/viewer" {
			want = nil
		}
		if !slices.Equal(holders, want) {
			c.t.Errorf("the key %s is with %v, want %v", name, holders, want)
		}
	}
}

func (c *cluster) checkNATS(p *pod) {
	files, _ := c.files(p)
	harness.Contains(c.t, string(files["/etc/nats/config/nats.conf"]), "sync_interval: always", "max_file_store: $MAX_FILE_STORE")
	// To NATS, GB is 2^30.
	limit := resource.MustParse(strings.Replace(c.environment(p)["MAX_FILE_STORE"], "GB", "Gi", 1))
	if volume := p.claims[0].Spec.Resources.Requests.Storage(); limit.Value() > volume.Value()*9/10 {
		c.t.Errorf("NATS may store %v on a volume of %v", &limit, volume)
	}
	_, version, _ := strings.Cut(p.container().Image, ":")
	harness.Contains(c.t, source(c.t, "go.mod"), "github.com/nats-io/nats-server/v2 v"+version+"\n")
}

func source(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(harness.Root(), name))
	succeed(t, err)
	return string(text)
}

// Building the image takes a container engine. This much can be seen without one.
func TestTheImageIsGivenItsSourcesAndNoSecrets(t *testing.T) {
	t.Setenv("GOWORK", "off")
	t.Setenv("CGO_ENABLED", "0")
	r := harness.Exec(t, "go", "-C", harness.Root(), "list", "-deps", "-f", "{{if .Module}}{{if .Module.Main}}{{.Dir}}{{end}}{{end}}", "./cmd/chappe")
	if r.Code != 0 || r.Stdout == "" {
		t.Fatal(r.Stderr)
	}
	ignore := source(t, ".dockerignore")
	for dir := range strings.Lines(r.Stdout) {
		top, _, _ := strings.Cut(strings.TrimPrefix(strings.TrimSpace(dir), harness.Root()+"/"), "/")
		harness.Contains(t, ignore, "\n!"+top+"\n")
	}
	if !strings.Contains(ignore, "\n*\n") || strings.Contains(ignore, "!deploy") {
		t.Error("the builder gets deploy/, and the secrets in it")
	}
	version := regexp.MustCompile(`(?m)^go (\d+\.\d+)`).FindStringSubmatch(source(t, "go.mod"))[1]
	harness.Contains(t, source(t, "Dockerfile"), "golang:"+version+" ")
}
