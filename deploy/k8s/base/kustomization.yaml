# One network. An overlay adds its namespace, its secrets, and chappe.yaml as the ConfigMap "chappe".
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - namespace.yaml
  - sigtran-gw.yaml
  - sccp.yaml
  - tcap.yaml
  - scf.yaml
  - upt-logic.yaml
  - sdf.yaml
  - isup.yaml
  - border.yaml
  - admin.yaml
  - nats.yaml
  - jaeger.yaml
  - budgets.yaml
  - policies.yaml
patches:
  - {path: every-service.yaml, target: {labelSelector: app.kubernetes.io/component=service}}
  - {path: every-pod.yaml, target: {group: apps}}
configMapGenerator:
  - name: nats
    files: [nats.conf, cluster.conf]
