# Puts the gateways on the addresses of the nodes that have the label chappe/gateway=true, one on each.
# Nothing then translates or tracks their SCTP, so multihoming and associations that we open work too.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources: [policy.yaml]
patches:
  - path: gateway.yaml
  - patch: |
      $patch: delete
      apiVersion: v1
      kind: Service
      metadata: {name: sigtran-gw-0}
  # The restricted standard forbids the host's network. The pods meet it otherwise.
  - patch: |
      apiVersion: v1
      kind: Namespace
      metadata:
        name: chappe
        labels: {pod-security.kubernetes.io/enforce: privileged, pod-security.kubernetes.io/audit: restricted}
