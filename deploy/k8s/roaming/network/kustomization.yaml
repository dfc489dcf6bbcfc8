# The base, with a way between the borders.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../base, policy.yaml]
