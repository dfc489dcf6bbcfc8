package k8s

import (
	"cmp"
	"net/netip"
	"slices"

	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	"k8s.io/apimachinery/pkg/labels"
)

// gatewayNode is the address that a pod on the host's network has in these tests.
var gatewayNode = netip.MustParseAddr("198.51.100.1")

// checkPolicies compares what the policies let through, from each pod to each port of any other, with what is needed.
func (c *cluster) checkPolicies() {
	for _, from := range c.pods {
		for _, to := range c.pods {
			if from == to || to.spec.HostNetwork { // no policy holds for the host's network
				continue
			}
			for _, port := range to.container().Ports {
				var needed bool
				switch near := from.namespace == to.namespace; to.app + " " + port.Name {
				case "nats client", "jaeger otlp":
					needed = near && from.isService()
				case "nats route":
					needed = near && from.app == "nats"
				case "border door":
					needed = !near && from.app == "border"
				}
				passes := c.passes(networkingv1.PolicyTypeIngress, to, from, port) &&
					(from.spec.HostNetwork || c.passes(networkingv1.PolicyTypeEgress, from, to, port))
				if passes != needed {
					c.t.Errorf("from %s to the port %s of %s: passes is %v", from, port.Name, to, passes)
				}
			}
		}
	}
}

// passes applies the policies of p, in one direction, to a connection with other.
func (c *cluster) passes(direction networkingv1.PolicyType, p, other *pod, port corev1.ContainerPort) bool {
	isPeer := func(peer networkingv1.NetworkPolicyPeer) bool {
		if peer.IPBlock != nil || other.spec.HostNetwork {
			return peer.IPBlock != nil && other.spec.HostNetwork && netip.MustParsePrefix(peer.IPBlock.CIDR).Contains(gatewayNode)
		}
		inNamespace := other.namespace == p.namespace
		if peer.NamespaceSelector != nil {
			set := labels.Merge(named[*corev1.Namespace](c, "", other.namespace).Labels, labels.Set{corev1.LabelMetadataName: other.namespace})
			inNamespace = c.matches(peer.NamespaceSelector, set)
		}
		return inNamespace && (peer.PodSelector == nil || c.matches(peer.PodSelector, other.labels))
	}
	isPort := func(open networkingv1.NetworkPolicyPort) bool {
		return open.Port.IntVal == port.ContainerPort &&
			*cmp.Or(open.Protocol, new(corev1.ProtocolTCP)) == cmp.Or(port.Protocol, corev1.ProtocolTCP)
	}
	isolated, allowed := false, false
	rule := func(peers []networkingv1.NetworkPolicyPeer, ports []networkingv1.NetworkPolicyPort) {
		allowed = allowed || (len(peers) == 0 || slices.ContainsFunc(peers, isPeer)) && (len(ports) == 0 || slices.ContainsFunc(ports, isPort))
	}
	for _, policy := range all[*networkingv1.NetworkPolicy](c, p.namespace) {
		if !slices.Contains(policy.Spec.PolicyTypes, direction) || !c.matches(&policy.Spec.PodSelector, p.labels) {
			continue
		}
		isolated = true
		if direction == networkingv1.PolicyTypeIngress {
			for _, r := range policy.Spec.Ingress {
				rule(r.From, r.Ports)
			}
		} else {
			for _, r := range policy.Spec.Egress {
				rule(r.To, r.Ports)
			}
		}
	}
	return allowed || !isolated
}
