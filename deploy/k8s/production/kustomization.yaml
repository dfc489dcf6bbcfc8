# Two of each service, and three NATS servers. First: chappe secrets deploy/k8s/production/secrets
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: chappe
resources: [../base, secrets]
components: [../host-network]
images:
  - {name: chappe, newName: registry.example/chappe, newTag: dev}
configMapGenerator:
  - {name: chappe, files: [chappe.yaml]}
  - {name: nats, behavior: merge, files: [cluster.conf]}
patches:
  - {path: services.yaml, target: {labelSelector: app.kubernetes.io/component=service}}
  - {path: call-path.yaml, target: {group: apps, name: sigtran-gw|sccp|tcap|scf|upt-logic|sdf}}
  - path: nats.yaml
