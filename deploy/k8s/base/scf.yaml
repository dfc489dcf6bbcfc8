apiVersion: apps/v1
kind: Deployment
metadata:
  name: scf
  labels: {app.kubernetes.io/component: service}
spec:
  selector: {matchLabels: {app.kubernetes.io/name: scf}}
  template:
    metadata: {labels: {app.kubernetes.io/name: scf}}
    spec:
      containers:
        - name: chappe
          args: [serve, scf]
          resources: {requests: {cpu: 100m, memory: 64Mi}, limits: {memory: 1Gi}}
      volumes:
        - {name: bus, secret: {secretName: bus-scf, defaultMode: 288}}
