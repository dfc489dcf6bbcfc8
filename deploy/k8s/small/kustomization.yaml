# One of everything. First: chappe secrets deploy/k8s/small/secrets
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: chappe
resources: [../base, secrets]
images:
  - {name: chappe, newName: registry.example/chappe, newTag: dev}
configMapGenerator:
  - {name: chappe, files: [chappe.yaml]}
