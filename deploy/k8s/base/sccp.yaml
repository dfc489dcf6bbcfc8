apiVersion: apps/v1
kind: Deployment
metadata:
  name: sccp
  labels: {app.kubernetes.io/component: service}
spec:
  selector: {matchLabels: {app.kubernetes.io/name: sccp}}
  template:
    metadata: {labels: {app.kubernetes.io/name: sccp}}
    spec:
      containers:
        - name: chappe
          args: [serve, sccp]
          resources: {requests: {cpu: 100m, memory: 64Mi}, limits: {memory: 1Gi}}
      volumes:
        - {name: bus, secret: {secretName: bus-sccp, defaultMode: 288}}
