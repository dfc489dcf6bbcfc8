# First: chappe secrets deploy/k8s/roaming/albion/secrets --network albion --partner gaul
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: albion
resources: [../network, secrets]
configMapGenerator:
  - {name: chappe, files: [chappe.yaml]}
