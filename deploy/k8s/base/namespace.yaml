apiVersion: v1
kind: Namespace
metadata:
  name: chappe
  labels: {pod-security.kubernetes.io/enforce: restricted}
