# First: chappe secrets deploy/k8s/roaming/gaul/secrets --network gaul --partner albion
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: gaul
resources: [../network, secrets]
configMapGenerator:
  - {name: chappe, files: [chappe.yaml]}
