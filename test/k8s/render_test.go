// Package k8s checks deploy/k8s without a cluster: it renders the overlays, and runs their pods as local processes.
package k8s

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"sigs.k8s.io/json"
	"sigs.k8s.io/kustomize/api/krusty"
	"sigs.k8s.io/kustomize/kyaml/filesys"

	"github.com/chappe/chappe/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

func succeed(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// cluster is a rendered overlay.
type cluster struct {
	t *testing.T
	// secrets has the folder of each namespace.
	secrets map[string]string
	objects []metav1.Object
	pods    []*pod
}

// pod is one replica of a workload, as its controller would make it.
type pod struct {
	namespace, name, app string
	labels               labels.Set
	spec                 corev1.PodSpec
	selector             *metav1.LabelSelector
	// subdomain and claims are those of a StatefulSet.
	subdomain string
	claims    []corev1.PersistentVolumeClaim

	local
}

func (p *pod) String() string               { return p.namespace + "/" + p.name }
func (p *pod) container() *corev1.Container { return &p.spec.Containers[0] }
func (p *pod) isService() bool              { return p.container().Name == "chappe" }

var kinds = map[string]func() metav1.Object{
	"v1 Namespace":                       func() metav1.Object { return new(corev1.Namespace) },
	"v1 ConfigMap":                       func() metav1.Object { return new(corev1.ConfigMap) },
	"v1 Secret":                          func() metav1.Object { return new(corev1.Secret) },
	"v1 Service":                         func() metav1.Object { return new(corev1.Service) },
	"apps/v1 Deployment":                 func() metav1.Object { return new(appsv1.Deployment) },
	"apps/v1 StatefulSet":                func() metav1.Object { return new(appsv1.StatefulSet) },
	"policy/v1 PodDisruptionBudget":      func() metav1.Object { return new(policyv1.PodDisruptionBudget) },
	"networking.k8s.io/v1 NetworkPolicy": func() metav1.Object { return new(networkingv1.NetworkPolicy) },
}

// render does in a copy of deploy/k8s what docs/kubernetes.md says to do. Each change gets the folder of the overlay first.
func render(t *testing.T, overlay string, changes ...func(dir string)) *cluster {
	t.Helper()
	top := t.TempDir()
	succeed(t, os.CopyFS(top, os.DirFS(filepath.Join(harness.Root(), "deploy/k8s"))))
	c := &cluster{t: t, secrets: map[string]string{}}
	generate := func(namespace, folder string, args ...string) {
		c.secrets[namespace] = filepath.Join(top, folder, "secrets")
		succeed(t, os.RemoveAll(c.secrets[namespace])) // the copy of a developer's own
		harness.Run(t, append([]string{"secrets", c.secrets[namespace]}, args...)...)
	}
	if overlay == "roaming" {
		generate("albion", "roaming/albion", "--network", "albion", "--partner", "gaul")
		generate("gaul", "roaming/gaul", "--network", "gaul", "--partner", "albion")
		for from, to := range map[string]string{"albion": "gaul", "gaul": "albion"} {
			succeed(t, os.CopyFS(filepath.Join(c.secrets[to], "partners"), os.DirFS(filepath.Join(c.secrets[from], "to", to))))
		}
	} else {
		generate("chappe", overlay)
	}
	for _, change := range changes {
		change(filepath.Join(top, overlay))
	}
	resources, err := krusty.MakeKustomizer(krusty.MakeDefaultOptions()).Run(filesys.MakeFsOnDisk(), filepath.Join(top, overlay))
	succeed(t, err)
	for _, r := range resources.Resources() {
		empty := kinds[r.GetApiVersion()+" "+r.GetKind()]
		if empty == nil {
			t.Fatalf("%s is of a kind that this test does not know", r.CurId())
		}
		data, err := r.MarshalJSON()
		succeed(t, err)
		object := empty()
		if strict, err := json.UnmarshalStrict(data, object); err != nil || len(strict) > 0 {
			t.Fatalf("%s: %v %v", r.CurId(), err, strict)
		}
		c.objects = append(c.objects, object)
		switch w := object.(type) {
		case *appsv1.Deployment:
			c.addPods(w, w.Spec.Replicas, w.Spec.Template, pod{selector: w.Spec.Selector})
		case *appsv1.StatefulSet:
			c.addPods(w, w.Spec.Replicas, w.Spec.Template, pod{selector: w.Spec.Selector, subdomain: w.Spec.ServiceName, claims: w.Spec.VolumeClaimTemplates})
		}
	}
	return c
}

func (c *cluster) addPods(workload metav1.Object, replicas *int32, template corev1.PodTemplateSpec, model pod) {
	if len(template.Spec.Containers) != 1 {
		c.t.Fatalf("%s has %d containers", workload.GetName(), len(template.Spec.Containers))
	}
	for i := range *cmp.Or(replicas, new(int32(1))) {
		p := model
		p.namespace, p.app, p.name = workload.GetNamespace(), workload.GetName(), fmt.Sprint(workload.GetName(), "-", i)
		p.labels, p.spec = maps.Clone(template.Labels), template.Spec
		if p.subdomain != "" {
			p.labels[appsv1.StatefulSetPodNameLabel] = p.name
		}
		c.pods = append(c.pods, &p)
	}
}

// all returns the objects of one kind in a namespace.
func all[T metav1.Object](c *cluster, namespace string) (found []T) {
	for _, o := range c.objects {
		if t, ok := o.(T); ok && o.GetNamespace() == namespace {
			found = append(found, t)
		}
	}
	return found
}

func named[T metav1.Object](c *cluster, namespace, name string) (none T) {
	c.t.Helper()
	for _, o := range all[T](c, namespace) {
		if o.GetName() == name {
			return o
		}
	}
	c.t.Fatalf("there is no %T %s/%s", none, namespace, name)
	return none
}

func (c *cluster) matches(selector *metav1.LabelSelector, set labels.Set) bool {
	s, err := metav1.LabelSelectorAsSelector(selector)
	succeed(c.t, err)
	return s.Matches(set)
}

func (c *cluster) selected(namespace string, selector *metav1.LabelSelector) (pods []*pod) {
	for _, p := range c.pods {
		if p.namespace == namespace && c.matches(selector, p.labels) {
			pods = append(pods, p)
		}
	}
	return pods
}

func (c *cluster) replicas(namespace, app string) []*pod {
	c.t.Helper()
	pods := c.selected(namespace, &metav1.LabelSelector{MatchLabels: labels.Set{"app.kubernetes.io/name": app}})
	if len(pods) == 0 {
		c.t.Fatalf("%s has no %s", namespace, app)
	}
	return pods
}

func (c *cluster) behind(s *corev1.Service) []*pod {
	return c.selected(s.Namespace, &metav1.LabelSelector{MatchLabels: s.Spec.Selector})
}

// resolve finds the pod and its port that SERVICE, SERVICE.NAMESPACE or POD.SERVICE names in a namespace.
func (c *cluster) resolve(namespace, host string, port int32) (*pod, int32) {
	c.t.Helper()
	service, rest, _ := strings.Cut(host, ".")
	only := ""
	if c.secrets[rest] != "" {
		namespace = rest
	} else if rest != "" {
		only, service = service, rest
	}
	s := named[*corev1.Service](c, namespace, service)
	for _, p := range c.behind(s) {
		for _, sp := range s.Spec.Ports {
			if sp.Port == port && (only == "" || only == p.name && p.subdomain == service) {
				return p, cmp.Or(sp.TargetPort.IntVal, sp.Port)
			}
		}
	}
	c.t.Fatalf("%s:%d leads to no pod", host, port)
	return nil, 0
}

// files returns what a pod has mounted, by path, and the folders that it may write.
func (c *cluster) files(p *pod) (files map[string][]byte, writable []string) {
	c.t.Helper()
	files = map[string][]byte{}
	volumes := map[string]corev1.VolumeSource{}
	for _, v := range p.spec.Volumes {
		volumes[v.Name] = v.VolumeSource
	}
	for _, claim := range p.claims {
		volumes[claim.Name] = corev1.VolumeSource{EmptyDir: new(corev1.EmptyDirVolumeSource)}
	}
	for _, m := range p.container().VolumeMounts {
		switch v := volumes[m.Name]; {
		case v.ConfigMap != nil:
			for name, text := range named[*corev1.ConfigMap](c, p.namespace, v.ConfigMap.Name).Data {
				files[m.MountPath+"/"+name] = []byte(text)
			}
		case v.Secret != nil:
			for name, data := range named[*corev1.Secret](c, p.namespace, v.Secret.SecretName).Data {
				files[m.MountPath+"/"+name] = data
			}
		case v.EmptyDir != nil && !m.ReadOnly:
			writable = append(writable, m.MountPath)
		default:
			c.t.Fatalf("%s mounts %s, which is no volume", p, m.Name)
		}
		delete(volumes, m.Name)
	}
	for name := range volumes {
		c.t.Errorf("%s does not mount its volume %s", p, name)
	}
	return files, writable
}
