# Two small networks, each with its own namespace, NATS and secrets. Only their borders meet.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [albion, gaul]
images:
  - {name: chappe, newName: registry.example/chappe, newTag: dev}
